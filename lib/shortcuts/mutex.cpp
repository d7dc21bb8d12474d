// The uncontended path of a default pthread mutex, linked in front of glibc's. It leaves the mutex
// as glibc would, and passes every other case on untouched: glibc sorts out a dozen kinds first.
#include <pthread.h>
#include <sys/single_threaded.h>

#include <weft/detail/calls.hpp>

extern "C" {
int glibc_lock(pthread_mutex_t* mutex) noexcept asm("__pthread_mutex_lock");
int glibc_unlock(pthread_mutex_t* mutex) noexcept asm("__pthread_mutex_unlock");
}

namespace {

constexpr int unlocked = 0, locked = 1;  // With waiters it is 2.

// In a process with one thread glibc needs no atomic instruction, and is quicker.
bool is_for_us(const pthread_mutex_t& mutex) {
    return __atomic_load_n(&mutex.__data.__kind, __ATOMIC_RELAXED) == PTHREAD_MUTEX_TIMED_NP &&
           __libc_single_threaded == 0;
}

bool change(pthread_mutex_t& mutex, int from, int to) {
    return __atomic_compare_exchange_n(&mutex.__data.__lock, &from, to, false, __ATOMIC_ACQ_REL,
                                       __ATOMIC_RELAXED);
}

}  // namespace

// They are weak, so that a program may have its own. Their calls of glibc's compile to jumps.

[[gnu::weak]] int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept {
    if (!is_for_us(*mutex) || !change(*mutex, unlocked, locked)) {
        return glibc_lock(mutex);
    }
    mutex->__data.__owner = weft::detail::read_cpu_word<weft::detail::CpuWord::thread_id>();
    ++mutex->__data.__nusers;
    return 0;
}

[[gnu::weak]] int pthread_mutex_unlock(pthread_mutex_t* mutex) noexcept {
    if (is_for_us(*mutex) && __atomic_load_n(&mutex->__data.__lock, __ATOMIC_RELAXED) == locked) {
        mutex->__data.__owner = 0;
        --mutex->__data.__nusers;
        if (change(*mutex, locked, unlocked)) return 0;
        ++mutex->__data.__nusers;  // A waiter has just come.
    }
    return glibc_unlock(mutex);
}
