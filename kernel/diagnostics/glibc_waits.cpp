#include "kernel/diagnostics/glibc_waits.hpp"

#include <linux/futex.h>
#include <pthread.h>

#include "kernel/diagnostics/backtrace.hpp"
#include "kernel/process/thread_table.hpp"

// Around the code of pthread_cond_wait() and its kin; see boot/image.ld.
extern "C" const char weft_libc_text_start[], weft_condition_wait_end[];

namespace kernel::reports {

void explain_wait(const Thread& thread, WaitTerms& terms) {
    if (terms.what != std::string_view("futex")) return;
    const auto word_at = [&](uintptr_t address) { return peek_word(&thread, address).value_or(0); };
    const auto blame = [&](const char* what, uint32_t id, uintptr_t object) {
        terms.what = what;
        terms.on_thread = ThreadId(id);
        terms.address = object;
    };

    const Thread* named = thread_table::find_stopped(ThreadId(terms.expected));
    if (named != nullptr && named->linux_state.clear_on_exit == terms.address) {
        return blame("join", terms.expected, 0);
    }
    // A contended mutex holds 2, or if it is robust its owner's id and a flag.
    const uint32_t owner = word_at(terms.address + offsetof(pthread_mutex_t, __data.__owner));
    const bool is_used = word_at(terms.address + offsetof(pthread_mutex_t, __data.__nusers)) != 0;
    const bool waits_plainly = (thread.context.frame().rsi & FUTEX_CMD_MASK) == FUTEX_WAIT;
    if (owner != 0 && is_used &&
        ((terms.expected == 2 && (waits_plainly || terms.deadline != never)) ||
         terms.expected == (owner | FUTEX_WAITERS))) {
        return blame("mutex", owner, terms.address);
    }
    const VirtualRange condition_wait{reinterpret_cast<uintptr_t>(weft_libc_text_start),
                                      reinterpret_cast<uintptr_t>(weft_condition_wait_end)};
    if (!waits_plainly && is_called_from(condition_wait, thread)) {
        // The word is one of two, and the first of them is aligned as the whole is.
        constexpr size_t words = offsetof(pthread_cond_t, __data.__g_signals);
        return blame("condition variable", 0,
                     base::align_down(terms.address - words, alignof(pthread_cond_t)));
    }
    for (const size_t offset : {offsetof(pthread_rwlock_t, __data.__wrphase_futex),
                                offsetof(pthread_rwlock_t, __data.__writers_futex)}) {
        const uintptr_t lock = terms.address - offset;
        const uint32_t writer = word_at(lock + offsetof(pthread_rwlock_t, __data.__cur_writer));
        constexpr uint32_t held_and_waited_for = 3;
        if (terms.expected == held_and_waited_for && lock % alignof(pthread_rwlock_t) == 0 &&
            thread_table::find_stopped(ThreadId(writer)) != nullptr) {
            return blame("reader-writer lock", writer, lock);
        }
    }
}

}  // namespace kernel::reports
