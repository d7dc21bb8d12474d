// Many threads, all alive at once, add to one plain counter under a lock.
#include "apps/common/lock_names.hpp"

using namespace apps;

namespace {

long threads = 10, iterations = 10;
bool locks_each = false;
volatile long shared = 0;
Semaphore go;
bool is_called_off = false;

template <class Lock>
void* add(void* argument) {
    Lock& lock = *static_cast<Lock*>(argument);
    go.acquire();
    const long sections = is_called_off ? 0 : (locks_each ? iterations : 1);
    const long additions = locks_each ? 1 : iterations;
    for (long section = 0; section < sections; ++section) {
        const LockGuard guard(lock);
        for (long i = 0; i < additions; ++i) shared = shared + 1;
    }
    return nullptr;
}

int count(ThreadRoutine routine, void* lock) {
    auto* ids = static_cast<ThreadId*>(calloc(threads, sizeof(ThreadId)));
    const size_t free_before = memory_info().free_pages;
    const Instant start = now();
    Status status = ids != nullptr ? Status::ok : Status::no_memory;
    long started = 0;
    while (status == Status::ok && started < threads) {
        status = thread_create(&ids[started], routine, lock);
        started += status == Status::ok ? 1 : 0;
    }
    const size_t bytes = (free_before - memory_info().free_pages) * 4096;
    is_called_off = status != Status::ok;
    go.release(started);
    for (const ThreadId id : std::span(ids, started)) WEFT_EXPECT(thread_join(id));
    if (is_called_off) {
        print_error("lock_counter: cannot create thread %ld of %ld: %s\n", started + 1, threads,
                    describe(status));
        return 1;
    }
    print("shared: %ld\n", shared);
    print("# %ld threads, each %zu bytes and %ld ns\n", threads, bytes / threads,
          (now() - start).ns / threads);
    return shared == threads * iterations ? 0 : 1;
}

}  // namespace

int main(int argc, char** argv) {
    const char* name = "cas-backoff";
    for (int i = 1, numbers = 0; i < argc; ++i) {
        const std::string_view word = argv[i];
        if (word == "--each") {
            locks_each = true;
        } else if (word == "--lock" && i + 1 < argc) {
            name = lock_argument(argv[++i]);
        } else if (numbers == 0 && word.find("--") != 0) {
            threads = number_argument("THREADS", argv[i], ++numbers, 100'000'000);
        } else if (numbers++ == 1 && word.find("--") != 0) {
            iterations = number_argument("ITERS", argv[i], 0, INT_MAX);
        } else {
            print_error("usage: lock_counter THREADS ITERS [--each] [--lock NAME]\n");
            return 2;
        }
    }
    int status = 2;
    for_each_lock([&]<class Lock>(Listed<Lock> lock) {
        if (strcmp(lock.name, name) != 0) return;
        if (threads <= lock.max_threads()) {
            status = count(add<Lock>, lock.make(static_cast<int>(threads)));
        } else {
            print_error("%s takes at most %d threads\n", name, lock.max_threads());
        }
    });
    return status;
}
