#include "kernel/futex/thread_exit.hpp"

#include <linux/futex.h>

#include "kernel/futex/owned_word.hpp"
#include "kernel/futex/word.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::futex {
namespace {

// `link` points at a list entry, with its lowest bit set if the mutex inherits priority.
void abandon(uintptr_t link, int64_t offset, bool was_in_progress) {
    const uintptr_t word = (link & ~1UL) + offset;
    const Result<WaitKey> key = key_of(word);
    if (!key) return;
    if ((link & 1) != 0) {
        return (void)owned_word::unlock(*key, word, owned_word::Release::owner_died);
    }
    for (Result<uint32_t> seen = app_memory::load_word(word); seen;) {
        const uint32_t old = *seen;
        // It may have died between releasing the mutex and waking the next.
        if (was_in_progress && old == 0) wait::wake(*key, 1);
        if ((old & FUTEX_TID_MASK) != static_cast<uint32_t>(current_thread().id)) return;
        seen = app_memory::compare_exchange(word, old, (old & FUTEX_WAITERS) | FUTEX_OWNER_DIED);
        if (seen && *seen == old) return (void)wait::wake(*key, 1);
    }
}

[[gnu::noinline]] void abandon_robust_mutexes(uintptr_t list) {
    struct Head {
        uintptr_t first;
        int64_t offset;
        uintptr_t in_progress;
    };
    const Result<Head> head = app_memory::get<Head>(list);
    if (!head) return;
    Result<uintptr_t> link = head->first;
    for (int count = 0; link && (*link & ~1UL) != list && count < ROBUST_LIST_LIMIT; ++count) {
        sched::pace(500);
        const uintptr_t current = *link;
        link = app_memory::get<uintptr_t>(current & ~1UL);
        if (current != head->in_progress) abandon(current, head->offset, false);
    }
    if (head->in_progress != 0) abandon(head->in_progress, head->offset, true);
}

[[gnu::noinline]] void clear_and_wake(uintptr_t word) {
    const Result<WaitKey> key = key_of(word, !current_thread().space->has_ever_shared());
    if (key && app_memory::put(word, uint32_t{0}) == Status::ok) wait::wake(*key, 1);
}

}  // namespace

[[gnu::always_inline]] void release_thread_words(Thread& thread) {
    LinuxThread& words = thread.linux_state;
    if (words.robust_list != 0) abandon_robust_mutexes(std::exchange(words.robust_list, 0));
    if (words.clear_on_exit != 0) clear_and_wake(std::exchange(words.clear_on_exit, 0));
}

}  // namespace kernel::futex
