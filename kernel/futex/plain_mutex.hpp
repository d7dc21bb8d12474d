// glibc's mutexes that do not donate. Their futex calls name no holder, so that is read from the
// mutex itself, to notice a cycle as it forms.
#pragma once

#include <linux/futex.h>
#include <pthread.h>

#include "kernel/process/thread.hpp"
#include "kernel/wait/chain.hpp"

namespace kernel::plain_mutex {

// Whether the running thread's futex call comes from pthread_mutex_lock() or its kin.
bool is_being_locked();

// As the mutex at `address` has it, which `word_at(address)` reads. ThreadId::none while it changes
// hands.
template <class Read>
ThreadId recorded_holder(uintptr_t address, Read word_at) {
    constexpr uint32_t robust = 16, inheriting = 32;  // PTHREAD_MUTEX_..._NP in glibc's pthreadP.h
    const uint32_t kind = word_at(address + offsetof(pthread_mutex_t, __data.__kind));
    if ((kind & (robust | inheriting)) != 0) return ThreadId(word_at(address) & FUTEX_TID_MASK);
    return ThreadId(word_at(address + offsetof(pthread_mutex_t, __data.__owner)));
}

// The thread of `process` that an id in its private memory stands for: what a thread held as it
// forked is the child's first thread's to release.
ThreadId after_fork(ThreadId holder, const Process& process);

// The mutex of either sort that a thread waits for without a deadline, if the running thread can
// tell who holds it.
struct Link : chain::Step {
    uintptr_t mutex = 0;
};
Link link_from(Waiter& thread);

}  // namespace kernel::plain_mutex
