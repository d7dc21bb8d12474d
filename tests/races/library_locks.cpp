// A native app that passes plain data through every lock of the library, by every way of taking it:
// library_locks [NAME...]. It is for `weft explore --memory-model c++`.
#include <weft/shared_mutex.hpp>

#include "apps/common/lock_catalogue.hpp"
#include "apps/common/support.hpp"

using namespace apps;

namespace {

constexpr int rounds = 3;

template <class Lock>
void take(Lock& lock, int way) {
    if constexpr (requires { lock.try_lock_for(tick); }) {
        if (way % 3 == 2 && lock.try_lock_for(microseconds(20))) return;
    }
    if constexpr (requires { lock.try_lock(); }) {
        if (way % 3 == 1 && lock.try_lock()) return;
    }
    lock.lock();
}

template <class Lock>
void take_turns(Listed<Lock> listed) {
    const int threads = std::min(3, listed.max_threads());
    Lock* lock = listed.make(threads);
    int total = 0;
    in_parallel(threads, [&](int thread) {
        for (int round = 0; round < rounds; ++round) {
            take(*lock, thread + round);
            ++total;
            lock->unlock();
        }
    });
    WEFT_EXPECT(total == threads * rounds);
    delete lock;
}

void readers_and_writers() {
    SharedMutex lock;
    int one = 0, other = 0;
    in_parallel(4, [&](int thread) {
        for (int round = 0; round < rounds; ++round) {
            if (thread < 2) {
                take(lock, thread + round);
                ++one, ++other;
                lock.unlock();
            } else {
                if (round != 1 || !lock.try_lock_shared()) lock.lock_shared();
                WEFT_EXPECT(one == other);
                lock.unlock_shared();
            }
        }
    });
}

void semaphore() {
    Semaphore turn(1);
    int total = 0;
    in_parallel(3, [&](int thread) {
        for (int round = 0; round < rounds; ++round) {
            if (round != thread || !turn.try_acquire_for(microseconds(20))) turn.acquire();
            ++total;
            turn.release();
        }
    });
    WEFT_EXPECT(total == 3 * rounds);
}

void condition_variable() {
    Mutex mutex;
    ConditionVariable changed;
    int turn = 0;
    in_parallel(3, [&](int thread) {
        for (int round = 0; round < rounds; ++round) {
            {
                const LockGuard guard(mutex);
                changed.wait(mutex, [&] { return turn % 3 == thread; });
                ++turn;
            }
            changed.broadcast();
        }
    });
}

void barrier() {
    Barrier phase(3);
    int done[3] = {};
    in_parallel(3, [&](int thread) {
        for (int round = 1; round <= rounds; ++round) {
            done[thread] = round;
            phase.arrive_and_wait();
            WEFT_EXPECT(done[(thread + 1) % 3] == round);
            phase.arrive_and_wait();
        }
    });
}

void kernel_calls() {
    int data = 0, ends[2];
    WEFT_EXPECT(pipe(ends));
    Atomic<ThreadId> sleeper;
    in_parallel(2, [&](int thread) {
        char byte = 0;
        if (thread == 0) {
            setpark();
            sleeper.store(thread_self(), Order::relaxed);
            WEFT_EXPECT(park());
            ++data;
            WEFT_EXPECT(write(ends[1], &byte, 1));
        } else {
            while (sleeper.load(Order::relaxed) == ThreadId::none) yield();
            ++data;
            WEFT_EXPECT(unpark(sleeper.load(Order::relaxed)));
            WEFT_EXPECT(read(ends[0], &byte, 1));
            WEFT_EXPECT(data == 2);
        }
    });
}

void local_static() {
    in_parallel(3, [](int) {
        static const int* const number = new int(cpu_count());
        WEFT_EXPECT(*number == cpu_count());
    });
}

}  // namespace

int main(int argc, char** argv) {
    int count = 0;
    const auto run = [&](const char* name, auto body) {
        const auto is_it = [&](const char* word) { return strcmp(word, name) == 0; };
        if (argc == 1 || std::any_of(argv + 1, argv + argc, is_it)) body(), ++count;
    };
    for_each_lock([&](auto listed) {
        if (listed.should_hold(cpu_count())) run(listed.name, [&] { take_turns(listed); });
    });
    run("shared-mutex", readers_and_writers);
    run("semaphore", semaphore);
    run("condition-variable", condition_variable);
    run("barrier", barrier);
    run("kernel-calls", kernel_calls);
    run("local-static", local_static);
    print("%d passed\n", count);
    return count != 0 ? 0 : 2;
}
