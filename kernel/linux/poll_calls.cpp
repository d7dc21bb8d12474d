// Waiting for any of several files: poll(2), select(2) and epoll(7).
#include <sys/select.h>

#include "kernel/files/epoll.hpp"
#include "kernel/linux/open_files.hpp"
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
        terms_.for_input |= (*file)->is_console_input();
        return readiness::with_synonyms((*file)->readiness()) & (wanted | POLLNVAL);
    }

    // Until `count()`, which looks at every file, finds something ready or fails. A timeout is 0.
    template <class Count>
    Result<int> await(Instant deadline, Count count) {
        terms_.deadline = deadline;
        Result<int> ready = count();
        if (!ready || *ready != 0) return ready;
        // Even with no time to wait, the call's own mask lets a signal in.
        if (current_thread().has(Interruption::signal)) return Status::interrupted;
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
    if (count > static_cast<unsigned>(Descriptors::limit())) {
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

Instant deadline_in(int milliseconds) {
    return milliseconds < 0 ? never : deadline_after(weft::milliseconds(milliseconds));
}

Result<int> poll(Pointer list, unsigned count, int milliseconds) {
    return poll_until(list, count, deadline_in(milliseconds), 0);
}

Result<int> ppoll(Pointer list, unsigned count, Pointer timeout, Pointer mask) {
    return poll_until(list, count, read_timeout(timeout), mask);
}

Result<int> select_until(int count, const Pointer (&sets)[3], Result<Instant> deadline,
                         Pointer mask) {
    if (count < 0) return Status::invalid;
    // Programs pass their limit of descriptors with sets of the usual size.
    if (count > FD_SETSIZE) {
        count =
            descriptors().first_from(FD_SETSIZE) ? std::min(count, Descriptors::most) : FD_SETSIZE;
    }
    constexpr int conditions[] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};
    const size_t bytes = base::align_up(count, 64) / 8;
    const heap::Buffer room(6 * bytes + 1);
    if (!room) return Status::no_memory;
    char *asked[3], *found[3];
    for (int set = 0; set < 3; ++set) {
        asked[set] = room.data() + 2 * bytes * set;
        found[set] = asked[set] + bytes;
        std::fill_n(asked[set], 2 * bytes, 0);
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
            found[set][number / 8] |= static_cast<char>(1 << number % 8);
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

Result<int> epoll_create1(int flags) {
    return (flags & ~EPOLL_CLOEXEC) == 0 ? add_file(make_file<Epoll>(O_RDWR), flags)
                                         : Status::invalid;
}

Result<int> epoll_create(int size) {
    return size > 0 ? epoll_create1(0) : Status::invalid;
}

Status edit(Epoll& set, int operation, File& file, int number, const epoll_event& request) {
    constexpr uint32_t with_exclusive =
        EPOLLIN | EPOLLOUT | EPOLLERR | EPOLLHUP | EPOLLWAKEUP | EPOLLET | EPOLLEXCLUSIVE;
    const bool may_be_exclusive = operation == EPOLL_CTL_ADD && file.as<Epoll>() == nullptr &&
                                  (request.events & ~with_exclusive) == 0;
    if ((request.events & EPOLLEXCLUSIVE) != 0 && !may_be_exclusive) return Status::invalid;
    switch (operation) {
        case EPOLL_CTL_ADD: return set.add(file, number, request);
        case EPOLL_CTL_MOD: return set.change(file, number, request);
        case EPOLL_CTL_DEL: return set.remove(file, number);
        default: return Status::invalid;
    }
}

Status epoll_ctl(int set_number, int operation, int number, Pointer event) {
    const Result<epoll_event> request =
        operation != EPOLL_CTL_DEL ? app_memory::get<epoll_event>(event) : epoll_event{};
    WEFT_TRY(request.status());
    const Result<Ref<File>> set = descriptors().get(set_number), file = descriptors().get(number);
    if (!set || !file) return Status::bad_descriptor;
    if ((*file)->watchers() == nullptr) return Status::not_permitted;
    if ((*set)->as<Epoll>() == nullptr || set->get() == file->get()) return Status::invalid;
    return edit(*(*set)->as<Epoll>(), operation, **file, number, *request);
}

Result<int> epoll_until(int number, Pointer out, int most, Result<Instant> deadline, Pointer mask,
                        size_t mask_size) {
    WEFT_TRY(deadline.status());
    if (mask != 0 && mask_size != sizeof(signals::Set)) return Status::invalid;
    WEFT_TRY(set_mask_if_given(mask));
    return with_kind<Epoll>(number, Status::invalid, [&](Epoll& set) -> Result<int> {
        if (most <= 0 || static_cast<size_t>(most) > INT_MAX / sizeof(epoll_event)) {
            return Status::invalid;
        }
        AppBuffer to(out, most * sizeof(epoll_event));
        return set.await(to, *deadline);
    });
}

Result<int> epoll_pwait(int number, Pointer out, int most, int milliseconds, Pointer mask,
                        size_t size) {
    return epoll_until(number, out, most, deadline_in(milliseconds), mask, size);
}

Result<int> epoll_pwait2(int number, Pointer out, int most, Pointer timeout, Pointer mask,
                         size_t size) {
    return epoll_until(number, out, most, read_timeout(timeout), mask, size);
}

Result<int> epoll_wait(int number, Pointer out, int most, int milliseconds) {
    return epoll_pwait(number, out, most, milliseconds, 0, 0);
}

constexpr Call calls[] = {
    call<poll>(SYS_poll, Restart::unless_handled),
    call<ppoll>(SYS_ppoll, Restart::unless_handled),
    call<select>(SYS_select, Restart::unless_handled),
    call<pselect6>(SYS_pselect6, Restart::unless_handled),
    call<epoll_create>(SYS_epoll_create),
    call<epoll_create1>(SYS_epoll_create1),
    call<epoll_ctl>(SYS_epoll_ctl),
    call<epoll_wait>(SYS_epoll_wait, Restart::unless_handled),
    call<epoll_pwait>(SYS_epoll_pwait, Restart::unless_handled),
    call<epoll_pwait2>(SYS_epoll_pwait2, Restart::unless_handled),
};

}  // namespace

std::span<const Call> poll_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
