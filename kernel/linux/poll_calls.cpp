// poll(2) and select(2).
#include <sys/select.h>

#include "kernel/linux/times.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/signal/signals.hpp"

namespace kernel::linux_abi {
namespace {

// Looks at the files of one call. While it waits it holds them open, as Linux does.
class Lookout {
public:
    ~Lookout() {
        while (Post* post = posts_.pop_front()) {
            heap::destroy(post);
            sched::pace(cost_of_a_post);
        }
    }

    // Which of `wanted` the descriptor is ready for, or POLLNVAL.
    Result<int> look_at(int number, int wanted) {
        sched::pace(200);
        const Result<Ref<File>> file = descriptors().get(number);
        if (!file) return POLLNVAL;
        if (is_posting_) WEFT_TRY(watch(*file, wanted));
        const int found = readiness::with_synonyms((*file)->readiness()) & wanted;
        terms_.for_input |= (*file)->is_console_input();
        return found;
    }

    // Until `count()`, which looks at every file, finds something ready or fails. A timeout is 0.
    template <class Count>
    Result<int> await(Instant deadline, Count count) {
        terms_.deadline = deadline;
        Result<int> ready = count();
        if (!ready || *ready != 0) return ready;
        Status status = wait::may_go_on(terms_);
        is_posting_ = true;
        const auto look = [&](WaitTerms& terms) {
            terms.for_input = false;
            ready = count();
            is_posting_ = false;
            return !ready || *ready != 0;
        };
        if (status == Status::ok) status = sleeper_.await(terms_, look);
        return status == Status::interrupted ? status : ready;
    }

private:
    static constexpr int cost_of_a_post = 500;

    struct Post {
        Post(Ref<File> watched, readiness::Sleeper& sleeper)
            : file(std::move(watched)), alarm(sleeper) {}

        base::ListLink link;
        Ref<File> file;
        readiness::Alarm alarm;
    };

    Status watch(const Ref<File>& file, int wanted) {
        readiness::Watchers* watchers = file->watchers();
        if (watchers == nullptr) return Status::ok;
        Post* post = heap::make<Post>(file, sleeper_);
        if (post == nullptr) return Status::no_memory;
        posts_.push_back(*post);
        post->alarm.watch(*watchers, wanted);
        work::spend(cost_of_a_post);
        return Status::ok;
    }

    WaitTerms terms_{.what = "poll"};
    readiness::Sleeper sleeper_;
    base::List<Post, &Post::link> posts_;
    bool is_posting_ = false;  // Most calls find something at once, and need no watchers.
};

Status set_mask_if_given(Pointer mask) {
    if (mask == 0) return Status::ok;
    const Result<signals::Set> set = app_memory::get<signals::Set>(mask);
    if (set) signals::set_mask_for_call(*set);
    return set.status();
}

template <class Count>
Result<int> await_any(Result<Instant> deadline, Pointer mask, Count count) {
    WEFT_TRY(deadline.status());
    WEFT_TRY(set_mask_if_given(mask));
    Lookout lookout;
    return lookout.await(*deadline, [&] { return count(lookout); });
}

Result<int> poll_until(Pointer list, unsigned count, Result<Instant> deadline, Pointer mask) {
    if (count > static_cast<unsigned>(descriptors().limit.load(Order::relaxed))) {
        return Status::invalid;
    }
    return await_any(deadline, mask, [&](Lookout& lookout) -> Result<int> {
        int ready = 0;
        for (Pointer at = list; at < list + count * sizeof(pollfd); at += sizeof(pollfd)) {
            sched::pace(150);
            const Result<pollfd> entry = app_memory::get<pollfd>(at);
            WEFT_TRY(entry.status());
            const int wanted = static_cast<uint16_t>(entry->events) | POLLERR | POLLHUP;
            const Result<int> found = entry->fd >= 0 ? lookout.look_at(entry->fd, wanted) : 0;
            WEFT_TRY(found.status());
            WEFT_TRY(app_memory::put(at + offsetof(pollfd, revents), static_cast<short>(*found)));
            ready += *found != 0 ? 1 : 0;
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
    const Result<int> result = await_any(deadline, mask, [&](Lookout& lookout) -> Result<int> {
        int ready = 0;
        for (int i = 0; i < 3 * count; ++i) {
            sched::pace(20);
            const int set = i / count, number = i % count;
            if ((asked[set][number / 8] >> number % 8 & 1) == 0) continue;
            const Result<int> state = lookout.look_at(number, conditions[set]);
            WEFT_TRY(*state != POLLNVAL ? state.status() : Status::bad_descriptor);
            if (*state == 0) continue;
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
