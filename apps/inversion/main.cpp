// Priority inversion. Low holds a lock that High wants, and Medium wants only the CPU. Without
// donation Medium keeps Low from releasing, and so finishes before High.
#include "apps/common/order.hpp"

using namespace apps;

namespace {

// A semaphore has no holder, so there is nobody to donate to.
struct SemaphoreLock {
    void lock() { semaphore.acquire(); }
    void unlock() { semaphore.release(); }
    Semaphore semaphore{1};
};

template <class Lock>
void play(const char* title, const char* expected) {
    print("%s\n", title);
    OneCpuScenario finishers;
    Lock lock;
    become(10);
    lock.lock();
    const ThreadId high = start_at(30, [&] {
        const LockGuard guard(lock);
        finishers.note('H');
    });
    const ThreadId medium = start_at(20, [&] {
        spin_until(now() + tick * 3);
        finishers.note('M');
    });
    lock.unlock();
    finishers.note('L');
    join({high, medium});
    finishers.expect(expected);
}

}  // namespace

int main() {
    play<SemaphoreLock>("without donation", "MHL");
    play<Mutex>("with donation", "HML");
    return 0;
}
