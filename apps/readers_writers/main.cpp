// Readers and writers: readers share the lock, and never see a write half done.
#include "apps/common/support.hpp"

using namespace apps;

int main() {
    constexpr int readers = 4, writers = 2, writes_each = 200;
    SharedMutex lock;
    int first_half = 0, second_half = 0;

    Barrier all_inside(readers);
    in_parallel(readers, [&](int) {
        lock.lock_shared();
        all_inside.arrive_and_wait();
        lock.unlock_shared();
    });
    print("%d readers were inside at once\n", readers);

    const Team writing(writers, [&](int) {
        for (int i = 0; i < writes_each; ++i) {
            const LockGuard guard(lock);
            ++first_half;
            yield();
            ++second_half;
        }
    });
    // The readers never pause, so this ends only if they cannot starve the writers.
    in_parallel(readers, [&](int) {
        for (int seen = 0; seen < writers * writes_each; lock.unlock_shared()) {
            lock.lock_shared();
            seen = first_half;
            WEFT_EXPECT(seen == second_half);
        }
    });
    print("%d writes, none seen half done\n", second_half);
    return 0;
}
