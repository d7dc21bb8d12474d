// poll(2) and select(2).
#include <sys/select.h>

#include "kernel/files/readiness.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/signal/signals.hpp"

namespace kernel::linux_abi {
namespace {

int look_at(int number, WaitTerms& terms) {
    sched::pace(200);
    const Result<Ref<File>> file = descriptors().get(number);
    if (!file) return POLLNVAL;
    const int ready = (*file)->readiness();
    terms.for_input |= (*file)->is_console_input();
    return ready | ((ready & POLLIN) != 0 ? POLLRDNORM : 0) |
           ((ready & POLLOUT) != 0 ? POLLWRNORM : 0);
}

// Until `count(terms)` finds something ready or fails. A timeout is a count of 0.
template <class Count>
Result<int> await_any(Result<Instant> deadline, Pointer mask, Count count) {
    WEFT_TRY(deadline.status());
    if (mask != 0) {
        const Result<signals::Set> set = app_memory::get<signals::Set>(mask);
        WEFT_TRY(set.status());
        signals::set_mask_for_call(*set);
    }
    Result<int> ready = 0;
    const Status status =
        readiness::await({.what = "poll", .deadline = *deadline}, [&](WaitTerms& terms) {
            ready = count(terms);
            return !ready || *ready != 0;
        });
    return status == Status::interrupted ? status : ready;
}

Result<int> poll_until(Pointer list, unsigned count, Result<Instant> deadline, Pointer mask) {
    if (count > static_cast<unsigned>(descriptors().limit.load(Order::relaxed))) {
        return Status::invalid;
    }
    return await_any(deadline, mask, [&](WaitTerms& terms) -> Result<int> {
        int ready = 0;
        for (Pointer at = list; at < list + count * sizeof(pollfd); at += sizeof(pollfd)) {
            sched::pace(150);
            const Result<pollfd> entry = app_memory::get<pollfd>(at);
            WEFT_TRY(entry.status());
            const int wanted = entry->events | POLLERR | POLLHUP | POLLNVAL;
            const auto found =
                static_cast<short>(entry->fd >= 0 ? look_at(entry->fd, terms) & wanted : 0);
            WEFT_TRY(app_memory::put(at + offsetof(pollfd, revents), found));
            ready += found != 0 ? 1 : 0;
        }
        return ready;
    });
}

Result<int> poll(Pointer list, unsigned count, int milliseconds) {
    return poll_until(list, count,
                      milliseconds < 0 ? never : deadline_after(weft::milliseconds(milliseconds)),
                      0);
}

Result<int> ppoll(Pointer list, unsigned count, Pointer timeout, Pointer mask) {
    return poll_until(list, count, read_timeout(timeout), mask);
}

Result<int> select_until(int count, const Pointer (&sets)[3], Result<Instant> deadline,
                         Pointer mask) {
    if (count < 0 || count > FD_SETSIZE) return Status::invalid;
    constexpr int conditions[] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};
    const size_t bytes = base::align_up(count, 64) / 8;
    uint8_t asked[3][FD_SETSIZE / 8] = {}, found[3][FD_SETSIZE / 8] = {};
    for (int set = 0; set < 3; ++set) {
        if (sets[set] != 0) WEFT_TRY(app_memory::read(asked[set], sets[set], bytes));
    }
    const Result<int> result = await_any(deadline, mask, [&](WaitTerms& terms) -> Result<int> {
        int ready = 0;
        for (int i = 0; i < 3 * count; ++i) {
            sched::pace(20);
            const int set = i / count, number = i % count;
            if ((asked[set][number / 8] >> number % 8 & 1) == 0) continue;
            const int state = look_at(number, terms);
            if (state == POLLNVAL) return Status::bad_descriptor;
            if ((state & conditions[set]) == 0) continue;
            found[set][number / 8] |= 1 << number % 8;
            ++ready;
        }
        return ready;
    });
    for (int set = 0; set < 3 && result; ++set) {
        if (sets[set] != 0) WEFT_TRY(app_memory::write(sets[set], found[set], bytes));
    }
    return result;
}

Result<int> select(int count, Pointer in, Pointer out, Pointer other, Pointer timeout) {
    const Result<Instant> deadline = read_timeout<timeval>(timeout);
    const Result<int> ready = select_until(count, {in, out, other}, deadline, 0);
    if (deadline) (void)put_if_wanted(timeout, to_timeval(time_left(*deadline)));
    return ready;
}

Result<int> pselect6(int count, Pointer in, Pointer out, Pointer other, Pointer timeout,
                     Pointer mask_and_size) {
    const Result<Pointer> mask =
        mask_and_size != 0 ? app_memory::get<Pointer>(mask_and_size) : Pointer{0};
    WEFT_TRY(mask.status());
    const Result<Instant> deadline = read_timeout(timeout);
    const Result<int> ready = select_until(count, {in, out, other}, deadline, *mask);
    if (deadline) (void)put_if_wanted(timeout, to_timespec(time_left(*deadline)));
    return ready;
}

constexpr Call calls[] = {
    call<poll>(SYS_poll, Restart::unless_handled),
    call<ppoll>(SYS_ppoll, Restart::unless_handled),
    call<select>(SYS_select, Restart::unless_handled),
    call<pselect6>(SYS_pselect6, Restart::unless_handled),
};

}  // namespace

std::span<const Call> poll_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
