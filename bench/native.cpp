// The benchmark over the native API.
#include <weft/weft.hpp>

namespace api {

using Thread = weft::ThreadId;
using Condition = weft::ConditionVariable;
using weft::Barrier;
using weft::Mutex;
using weft::yield;

struct Semaphore : weft::Semaphore {
    void acquire_within_an_hour() { WEFT_EXPECT(try_acquire_for(weft::seconds(3600))); }
};

bool create(Thread& thread, weft::ThreadRoutine routine, void* argument) {
    return weft::thread_create(&thread, routine, argument) == weft::Status::ok;
}

void* join(Thread thread) {
    void* value = nullptr;
    WEFT_EXPECT(weft::thread_join(thread, &value));
    return value;
}

void pin(int cpu) {
    WEFT_EXPECT(weft::pin_to_cpu(cpu));
}

int cpus() {
    return weft::cpu_count();
}

// Above all ordinary threads, and above those of a lower rank.
void become_real_time(int rank) {
    WEFT_EXPECT(weft::set_priority(weft::Priority(int(weft::Priority::normal) + rank)));
}

int64_t now() {
    return weft::now().ns;
}

void sleep(int64_t ns) {
    weft::sleep_for({ns});
}

long free_bytes() {
    return static_cast<long>(weft::memory_info().free_pages) * 4096;
}

int status_of_forked_exit(int code) {
    const weft::Result<weft::ProcessId> child = weft::fork();
    WEFT_EXPECT(child);
    if (*child == weft::ProcessId::none) weft::exit(code);
    weft::ExitStatus status;
    WEFT_EXPECT(weft::wait(*child, &status));
    return status.value();
}

void parallel_regions(long) {
    weft::abort("native apps have no OpenMP");
}

struct Pipe {
    Pipe() { WEFT_EXPECT(weft::pipe(ends)); }
    void put(char byte) const { WEFT_EXPECT(weft::write(ends[1], &byte, 1)); }
    char get() const {
        char byte = 0;
        WEFT_EXPECT(weft::read(ends[0], &byte, 1));
        return byte;
    }
    int ends[2];
};

}  // namespace api

#include "cases.hpp"

int main(int argc, char** argv) {
    return bench::run(bench::cases, argc, argv);
}
