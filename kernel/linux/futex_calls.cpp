// futex(2), and the calls that name the words that the kernel looks after when a thread exits.
#include <linux/futex.h>

#include "kernel/futex/owned_word.hpp"
#include "kernel/futex/plain_mutex.hpp"
#include "kernel/futex/word.hpp"
#include "kernel/lifecycle/threads.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/time/clocks.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::linux_abi {
namespace {

constexpr int lock_pi_by_any_clock = 13;  // FUTEX_LOCK_PI2, which older headers lack.

Result<WaitKey> key_of(Pointer word, int operation) {
    return futex::key_of(word, (operation & FUTEX_PRIVATE_FLAG) != 0);
}

Result<Instant> read_deadline(Pointer from, bool realtime) {
    if (from == 0) return never;
    const Result<Duration> time = read_duration(from);
    WEFT_TRY(time.status());
    return realtime ? clocks::when_date_is(*time) : clocks::when_monotonic_is(*time);
}

[[gnu::always_inline]] inline int64_t wait_on(WaitKey key, Pointer word, uint32_t expected,
                                              Instant deadline, uint32_t mask) {
    Thread& self = current_thread();
    if (deadline != never) self.signals.restart = Restart::unless_handled;
    // glibc's mutexes name no mask. Its other waits do, and are spared the look.
    const bool is_for_mutex = mask == 0 && deadline == never && plain_mutex::is_being_locked();
    const WaitTerms terms{.what = "futex",
                          .deadline = deadline,
                          .for_plain_mutex = is_for_mutex,
                          .mask = mask != 0 ? mask : ~0U,
                          .address = word};
    return to_register(futex::wait_while(self, key, terms, word, expected));
}

[[gnu::noinline]] int64_t wait_on(WaitKey key, Pointer word, uint32_t expected,
                                  Result<Instant> deadline, uint32_t mask) {
    return deadline ? wait_on(key, word, expected, *deadline, mask)
                    : to_register(deadline.status());
}

Status lock_inheriting(WaitKey key, Pointer word, Result<Instant> deadline) {
    WEFT_TRY(deadline.status());
    current_thread().signals.restart = Restart::always;
    const Status status = owned_word::lock(key, word, {.what = "mutex", .deadline = *deadline});
    if (status == Status::would_deadlock || status == Status::no_such_id) {
        current_thread().linux_state.refused_mutex = word;
    }
    return status;
}

Result<int> requeue(WaitKey from, Result<WaitKey> to, int wakes, int moves, Pointer word,
                    std::optional<uint32_t> expected) {
    WEFT_TRY(wakes >= 0 && moves >= 0 ? to.status() : Status::invalid);
    auto check = [&] {
        const Result<uint32_t> value = app_memory::load_word(word);
        return value && expected && *value != *expected ? Status::try_again : value.status();
    };
    return wait::requeue(
        from, *to, wakes, moves, [](void* c) { return (*static_cast<decltype(check)*>(c))(); },
        &check);
}

// FUTEX_WAKE_OP's change to the second word. Returns whether its waiters are to be woken.
Result<bool> apply_operation(Pointer word, uint32_t code) {
    const uint32_t operation = code >> 28 & 7, comparison = code >> 24 & 15;
    auto operand = static_cast<uint32_t>(static_cast<int32_t>(code << 8) >> 20);
    const int32_t bound = static_cast<int32_t>(code << 20) >> 20;
    if ((code >> 28 & FUTEX_OP_OPARG_SHIFT) != 0) operand = 1U << operand % 32;
    if (operation > FUTEX_OP_XOR || comparison > FUTEX_OP_CMP_GE) return Status::not_implemented;
    for (Result<uint32_t> seen = app_memory::load_word(word);;) {
        WEFT_TRY(seen.status());
        const uint32_t old = *seen;
        const uint32_t results[] = {operand, old + operand, old | operand, old & ~operand,
                                    old ^ operand};
        seen = app_memory::compare_exchange(word, old, results[operation]);
        if (!seen || *seen != old) continue;
        const auto order = static_cast<int32_t>(old) <=> bound;
        const bool verdicts[] = {std::is_eq(order),   std::is_neq(order), std::is_lt(order),
                                 std::is_lteq(order), std::is_gt(order),  std::is_gteq(order)};
        return verdicts[comparison];
    }
}

[[gnu::noinline]] int64_t wake(WaitKey key, uint32_t count, uint32_t mask = ~0U) {
    return wait::wake(key, std::max(static_cast<int>(count), 1), mask);
}

[[gnu::noinline]] int64_t any_operation(Pointer word, int operation, uint32_t value,
                                        Pointer timeout, Pointer other, uint32_t extra) {
    const Result<WaitKey> found = key_of(word, operation);
    if (!found) return to_register(found.status());
    const WaitKey key = *found;
    const bool realtime = (operation & FUTEX_CLOCK_REALTIME) != 0;
    const int command = operation & FUTEX_CMD_MASK;
    switch (command) {
        case FUTEX_WAIT: return wait_on(key, word, value, read_timeout(timeout), 0);
        case FUTEX_WAIT_BITSET:
            if (extra == 0) return to_register(Status::invalid);
            return wait_on(key, word, value, read_deadline(timeout, realtime), extra);
        case FUTEX_WAKE: return wake(key, value);
        case FUTEX_WAKE_BITSET:
            return extra != 0 ? wake(key, value, extra) : to_register(Status::invalid);
        case FUTEX_REQUEUE:
        case FUTEX_CMP_REQUEUE:
            return to_register(requeue(
                key, key_of(other, operation), static_cast<int>(value), static_cast<int>(timeout),
                word, command == FUTEX_CMP_REQUEUE ? std::optional(extra) : std::nullopt));
        case FUTEX_WAKE_OP: {
            const Result<WaitKey> second = key_of(other, operation);
            const Result<bool> both = second ? apply_operation(other, extra) : second.status();
            if (!both) return to_register(both.status());
            return wake(key, value) + (*both ? wake(*second, static_cast<uint32_t>(timeout)) : 0);
        }
        case FUTEX_LOCK_PI:
        case lock_pi_by_any_clock:
            return to_register(lock_inheriting(
                key, word, read_deadline(timeout, realtime || command == FUTEX_LOCK_PI)));
        case FUTEX_TRYLOCK_PI: {
            const Status status = lock_inheriting(key, word, Instant{});
            return to_register(status == Status::timed_out ? Status::try_again : status);
        }
        case FUTEX_UNLOCK_PI:
            return to_register(owned_word::unlock(key, word, owned_word::Release::hand_over));
        default: return to_register(unsupported("this operation"));
    }
}

// Nearly every call wakes on a private word, or waits without a deadline.
[[gnu::always_inline]] inline int64_t futex_call(Pointer word, int operation, uint32_t value,
                                                 Pointer timeout, Pointer other, uint32_t extra) {
    const AddressSpace& space = *current_thread().space;
    const bool is_private = (operation & FUTEX_PRIVATE_FLAG) != 0;
    if (word % sizeof value == 0) {
        if (operation == FUTEX_WAKE_PRIVATE && value == 1) {
            return wait::wake(space.private_key(word), 1);
        }
        if (operation == FUTEX_WAKE_PRIVATE) return wake(space.private_key(word), value);
        if ((operation & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET && timeout == 0 && extra != 0 &&
            (is_private || !space.has_ever_shared())) {
            return wait_on(space.private_key(word), word, value, never, extra);
        }
    }
    return any_operation(word, operation, value, timeout, other, extra);
}

Status set_robust_list(Pointer head, size_t size) {
    if (size != sizeof(robust_list_head)) return Status::invalid;
    current_thread().linux_state.robust_list = head;
    return Status::ok;
}

Status get_robust_list(ThreadId id, Pointer head, Pointer size) {
    const Ref<Thread> thread = thread_table::find_living(id);
    if (!thread) return Status::no_such_id;
    WEFT_TRY(app_memory::put(size, sizeof(robust_list_head)));
    return app_memory::put(head, thread->linux_state.robust_list);
}

ThreadId set_tid_address(Pointer word) {
    current_thread().linux_state.clear_on_exit = word;
    return current_thread().id;
}

constexpr Call calls[] = {
    call<futex_call>(SYS_futex),
    call<set_robust_list>(SYS_set_robust_list),
    call<get_robust_list>(SYS_get_robust_list),
    call<set_tid_address>(SYS_set_tid_address),
};

}  // namespace

std::span<const Call> futex_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
