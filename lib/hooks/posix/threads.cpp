// What the functions of POSIX and C11 threads order. A release is noted before the real function,
// and an acquire after it, so that whoever comes in between can only find more order, never less.
// libc calls its own functions by other names, so its inner locks order nothing.
#include <cerrno>

#include "lib/hooks/notes.hpp"

namespace weft::hooks {
namespace {

// So that its use races with its destruction, and with nothing else.
[[gnu::always_inline]] inline void use(const void* object) {
    note_use(object, 1, Stamp::is_atomic);
}

// All of these functions return 0 for success, and so does none for anything else.
[[gnu::always_inline]] inline int after_taking(int result, Step which, const void* object) {
    if (result == 0) step(which, object);
    if (result == EOWNERDEAD) step(Step::inherit, object);
    return result;
}

// The routine takes no argument, and this is read before it can call another.
constinit thread_local struct {
    void* flag;
    void (*routine)();
} once{};

void run_once() {
    const auto [flag, routine] = once;
    step(Step::begin_once, flag);
    routine();
    step(Step::release, flag);
}

}  // namespace

// None has more than four arguments, and they are all passed on as they are.
#define WEFT_WRAP_ANY(name) WEFT_WRAP(int, name, void* object, void* b, void* c, void* d)
#define WEFT_REAL(name) __real_##name(object, b, c, d)

#define WEFT_TAKES(name, which)                                    \
    WEFT_WRAP_ANY(name) {                                          \
        use(object);                                               \
        return after_taking(WEFT_REAL(name), Step::which, object); \
    }

// The use of taking it is on record.
#define WEFT_UNLOCKS(name, which)            \
    WEFT_WRAP_ANY(name) {                    \
        note_life(object, Stamp::is_atomic); \
        step(Step::which, object);           \
        return WEFT_REAL(name);              \
    }

// A wait may end without a signal, so only the mutex orders.
#define WEFT_SIGNALS(name)      \
    WEFT_WRAP_ANY(name) {       \
        use(object);            \
        return WEFT_REAL(name); \
    }

#define WEFT_WAITS(name)                                               \
    WEFT_WRAP_ANY(name) {                                              \
        use(object);                                                   \
        step(Step::release, b);                                        \
        weft_view.own.relocks = b;                                     \
        const int result = WEFT_REAL(name);                            \
        weft_view.own.relocks = nullptr;                               \
        step(result == EOWNERDEAD ? Step::inherit : Step::acquire, b); \
        use(b);                                                        \
        return result;                                                 \
    }

#define WEFT_DESTROYS(name)                 \
    WEFT_WRAP_ANY(name) {                   \
        note_use(object, 1, Stamp::writes); \
        return WEFT_REAL(name);             \
    }

#define WEFT_JOINS(name)                                              \
    WEFT_WRAP_ANY(name) {                                             \
        step(Step::aim_join, object);                                 \
        return after_taking(WEFT_REAL(name), Step::end_join, object); \
    }

#define WEFT_ONCE(name)                                   \
    WEFT_WRAP(int, name, void* flag, void (*routine)()) { \
        once = {flag, routine};                           \
        const int result = __real_##name(flag, run_once); \
        step(Step::acquire, flag);                        \
        return result;                                    \
    }

WEFT_TAKES(pthread_mutex_lock, acquire)
WEFT_TAKES(pthread_mutex_trylock, acquire)
WEFT_TAKES(pthread_mutex_timedlock, acquire)
WEFT_TAKES(pthread_mutex_clocklock, acquire)
WEFT_UNLOCKS(pthread_mutex_unlock, release)
WEFT_DESTROYS(pthread_mutex_destroy)
WEFT_TAKES(mtx_lock, acquire)
WEFT_TAKES(mtx_trylock, acquire)
WEFT_TAKES(mtx_timedlock, acquire)
WEFT_UNLOCKS(mtx_unlock, release)
WEFT_DESTROYS(mtx_destroy)

WEFT_TAKES(pthread_spin_lock, acquire)
WEFT_TAKES(pthread_spin_trylock, acquire)
WEFT_UNLOCKS(pthread_spin_unlock, release)

WEFT_TAKES(pthread_rwlock_rdlock, acquire)
WEFT_TAKES(pthread_rwlock_tryrdlock, acquire)
WEFT_TAKES(pthread_rwlock_timedrdlock, acquire)
WEFT_TAKES(pthread_rwlock_clockrdlock, acquire)
WEFT_TAKES(pthread_rwlock_wrlock, lock_for_writing)
WEFT_TAKES(pthread_rwlock_trywrlock, lock_for_writing)
WEFT_TAKES(pthread_rwlock_timedwrlock, lock_for_writing)
WEFT_TAKES(pthread_rwlock_clockwrlock, lock_for_writing)
WEFT_UNLOCKS(pthread_rwlock_unlock, unlock_either)
WEFT_DESTROYS(pthread_rwlock_destroy)

WEFT_WAITS(pthread_cond_wait)
WEFT_WAITS(pthread_cond_timedwait)
WEFT_WAITS(pthread_cond_clockwait)
WEFT_SIGNALS(pthread_cond_signal)
WEFT_SIGNALS(pthread_cond_broadcast)
WEFT_DESTROYS(pthread_cond_destroy)
WEFT_WAITS(cnd_wait)
WEFT_WAITS(cnd_timedwait)
WEFT_SIGNALS(cnd_signal)
WEFT_SIGNALS(cnd_broadcast)
WEFT_DESTROYS(cnd_destroy)

WEFT_TAKES(sem_wait, acquire)
WEFT_TAKES(sem_trywait, acquire)
WEFT_TAKES(sem_timedwait, acquire)
WEFT_TAKES(sem_clockwait, acquire)
WEFT_DESTROYS(sem_destroy)

WEFT_JOINS(pthread_join)
WEFT_JOINS(pthread_tryjoin_np)
WEFT_JOINS(pthread_timedjoin_np)
WEFT_JOINS(pthread_clockjoin_np)
WEFT_JOINS(thrd_join)

WEFT_ONCE(pthread_once)
WEFT_ONCE(call_once)

WEFT_WRAP(int, sem_post, void* semaphore) {
    use(semaphore);
    step(Step::release, semaphore);
    return __real_sem_post(semaphore);
}

WEFT_WRAP(int, sem_getvalue, void* semaphore, int* value) {
    return after_taking(__real_sem_getvalue(semaphore, value), Step::acquire, semaphore);
}

WEFT_WRAP(int, pthread_barrier_init, void* barrier, const void* attributes, unsigned count) {
    step(Step::set_up_barrier, barrier, count);
    return __real_pthread_barrier_init(barrier, attributes, count);
}

WEFT_WRAP(int, pthread_barrier_wait, void* barrier) {
    use(barrier);
    step(Step::arrive, barrier);
    const int result = __real_pthread_barrier_wait(barrier);
    step(Step::depart, nullptr);
    return result;
}

WEFT_WRAP(void, flockfile, void* stream) {
    __real_flockfile(stream);
    step(Step::acquire, stream);
}
WEFT_TAKES(ftrylockfile, acquire)
WEFT_UNLOCKS(funlockfile, release)

}  // namespace weft::hooks
