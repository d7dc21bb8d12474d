// An entry watches its file, and on any change joins the set's list. A wait looks only at those on
// the list, and leaves a level-triggered one on it for as long as it is ready.
//
// A change wakes one waiter, who wakes the next if it leaves anything on the list.
#include "kernel/files/epoll.hpp"

#include "kernel/sched/preemption.hpp"

namespace kernel {
namespace {

// Which file is in which set. It comes before any set's lock, as an outer set's does before an
// inner one's, and that before any file's.
constinit wait::Mutex structure;
constinit uint64_t walks = 0;

// As on Linux. It bounds the recursion of readiness() and longest_chain().
constexpr int deepest_nesting = 5;
constexpr int cost_of_an_entry = 500;

// No event of any file, so only the set's waiters hear of it.
constexpr readiness::Events next_turn = EPOLLET;
// All hear of this one, and look again.
constexpr readiness::Events for_everyone = POLLHUP;

EpollEntry::Key key_of(File& file, int number) {
    return {file.as<Epoll>() == nullptr, &file, number};
}

}  // namespace

// An exclusive entry leaves the change to another set, unless it gives an idle thread work.
bool EpollEntry::on_change() {
    readiness::lock.assert_held();
    const bool is_news = !has_changed;
    set.set_changed(*this, true);
    set.watchers_.pass_on(readiness::readable);
    return is_news && set.idle_waiters_.load(Order::relaxed) != 0;
}

void Epoll::set_changed(EpollEntry& entry, bool has_changed) {
    if (std::exchange(entry.has_changed, has_changed) == has_changed) return;
    has_changed ? changed_.push_back(entry) : changed_.remove(entry);
    has_changed ? ++changed_count_ : --changed_count_;
}

size_t Epoll::count_changed() {
    const Guard guard(readiness::lock);
    return changed_count_;
}

// Before the look at its file, so that a change during the look lists it again.
EpollEntry& Epoll::take_changed() {
    const Guard guard(readiness::lock);
    EpollEntry& entry = *changed_.first();
    set_changed(entry, false);
    return entry;
}

void Epoll::put_back(EpollEntry& entry) {
    const Guard guard(readiness::lock);
    set_changed(entry, true);
}

// Whether a wait for this set can be a deadlock is up to `inputs_`, so all who wait must look
// again.
void Epoll::note_input(EpollEntry& entry, bool awaits_input) {
    if (std::exchange(entry.awaits_input, awaits_input) == awaits_input) return;
    const int others = awaits_input ? inputs_.fetch_add(1, Order::seq_cst)
                                    : inputs_.fetch_sub(1, Order::seq_cst) - 1;
    if (others == 0) watchers_.announce(for_everyone);
}

uint32_t Epoll::look_at(EpollEntry& entry) {
    sched::pace(cost_of_an_entry);
    File& file = *entry.key.file;
    const uint32_t wanted = entry.request.events;
    note_input(entry, (wanted & readiness::readable) != 0 && file.is_console_input());
    return readiness::with_synonyms(file.readiness()) & (wanted | readiness::unmaskable);
}

void Epoll::arm(EpollEntry& entry, const epoll_event& request) {
    entry.request = request;
    entry.watch(*entry.key.file->watchers(), request.events & ~next_turn,
                (request.events & EPOLLEXCLUSIVE) != 0);
    if (look_at(entry) == 0) return;
    put_back(entry);
    watchers_.announce(readiness::readable);
}

void Epoll::disarm(EpollEntry& entry) {
    entry.stop_watching();
    note_input(entry, false);
    const Guard guard(readiness::lock);
    set_changed(entry, false);
}

void Epoll::discard(EpollEntry& entry) {
    disarm(entry);
    entries_.remove(entry);
    entry.key.file->enrolments.remove(entry);
    heap::destroy(&entry);
    sched::pace(cost_of_an_entry);
}

EpollEntry* Epoll::find(File& file, int number) {
    const EpollEntry::Key key = key_of(file, number);
    EpollEntry* entry = entries_.first_where([&](const EpollEntry& e) { return e.key >= key; });
    return entry != nullptr && entry->key == key ? entry : nullptr;
}

// In sets, this one included. One that reaches `forbidden` is too long.
int Epoll::longest_chain(Way way, const Epoll* forbidden) {
    if (this == forbidden) return deepest_nesting;
    if (std::exchange(walk_, walks) == walks) return chain_;
    chain_ = 1;
    const auto follow = [&](Epoll& next) {
        sched::pace(100);
        chain_ = std::max(chain_, 1 + next.longest_chain(way, forbidden));
    };
    if (way == Way::outward) {
        for (Enrolment& entry : enrolments) follow(static_cast<EpollEntry&>(entry).set);
        return chain_;
    }
    for (const EpollEntry& entry : entries_) {
        if (entry.key.is_no_set) break;
        follow(*entry.key.file->as<Epoll>());
    }
    return chain_;
}

bool Epoll::may_hold(Epoll& inner) {
    ++walks;
    const int inside = inner.longest_chain(Way::inward, this);
    ++walks;
    return inside + longest_chain(Way::outward, nullptr) <= deepest_nesting;
}

Status Epoll::add(File& file, int number, const epoll_event& request) {
    const Guard outer(structure);
    Epoll* inner = file.as<Epoll>();
    if (inner != nullptr && !may_hold(*inner)) return Status::link_loop;
    const Guard guard(lock_);
    if (find(file, number) != nullptr) return Status::exists;
    auto* entry = heap::make<EpollEntry>(*this, key_of(file, number));
    if (entry == nullptr) return Status::no_memory;
    entries_.insert(*entry);
    file.enrolments.push_back(*entry);
    file.was_enrolled = true;
    arm(*entry, request);
    return Status::ok;
}

Status Epoll::change(File& file, int number, const epoll_event& request) {
    const Guard guard(lock_);
    EpollEntry* entry = find(file, number);
    if (entry == nullptr) return Status::not_found;
    if ((entry->request.events & EPOLLEXCLUSIVE) != 0) return Status::invalid;
    arm(*entry, request);
    return Status::ok;
}

Status Epoll::remove(File& file, int number) {
    const Guard outer(structure), guard(lock_);
    EpollEntry* entry = find(file, number);
    if (entry == nullptr) return Status::not_found;
    discard(*entry);
    return Status::ok;
}

// These two let others have the structure between one entry and the next.
Epoll::~Epoll() {
    for (;;) {
        const Guard outer(structure), guard(lock_);
        if (entries_.empty()) return;
        discard(*entries_.first());
    }
}

void leave_epoll_sets(File& file) {
    for (;;) {
        const Guard outer(structure);
        auto* entry = static_cast<EpollEntry*>(file.enrolments.first());
        if (entry == nullptr) return;
        Epoll& set = entry->set;
        const Guard guard(set.lock_);
        set.discard(*entry);
    }
}

int Epoll::readiness() {
    const Guard guard(lock_);
    for (size_t left = count_changed(); left > 0; --left) {
        EpollEntry& entry = take_changed();
        if (look_at(entry) == 0) continue;
        // Asking must not change the order of the events.
        const Guard inner(readiness::lock);
        set_changed(entry, true);
        changed_.remove(entry);
        changed_.push_front(entry);
        return POLLIN;
    }
    return 0;
}

// Those that join the list meanwhile are left for the next time, so none is reported twice.
Result<int> Epoll::collect(AppBuffer& to) {
    const Guard guard(lock_);
    int count = 0;
    for (size_t left = count_changed(); left > 0 && to.left() != 0; --left) {
        EpollEntry& entry = take_changed();
        const epoll_event event{look_at(entry), entry.request.data};
        if (event.events == 0) continue;
        if (const Status status = to.give(&event, sizeof event); status != Status::ok) {
            put_back(entry);
            return count != 0 ? Result(count) : Result<int>(status);
        }
        ++count;
        if ((entry.request.events & EPOLLONESHOT) != 0) {
            disarm(entry);
        } else if ((entry.request.events & EPOLLET) == 0) {
            put_back(entry);
        }
    }
    return count;
}

// For a waiter that leaves without looking. Exclusive entries may have kept changes from other
// sets for its sake. Those are no news here any more, so this time they go further.
void Epoll::give_up_claims() {
    const Guard guard(lock_);
    for (size_t left = count_changed(); left > 0; --left) {
        EpollEntry& entry = take_changed();
        put_back(entry);
        sched::pace(cost_of_an_entry);
        if ((entry.request.events & EPOLLEXCLUSIVE) == 0) continue;
        entry.key.file->watchers()->announce(entry.request.events & (POLLIN | POLLOUT));
    }
}

Result<int> Epoll::await(AppBuffer& to, Instant deadline) {
    Result<int> count = 0;
    bool is_idle = false;
    const auto set_idle = [&](bool now) {
        if (std::exchange(is_idle, now) != now) {
            idle_waiters_.fetch_add(now ? 1 : -1, Order::seq_cst);
        }
    };
    const auto look = [&](WaitTerms& terms) {
        set_idle(false);
        count = collect(to);
        terms.for_input = is_console_input();
        set_idle(count && *count == 0);
        return !is_idle;
    };
    waiters_.fetch_add(1, Order::seq_cst);
    const WaitTerms terms{.what = "epoll", .deadline = deadline, .kind = WaitTerms::Kind::in_relay};
    const Status status = readiness::await(watchers_, POLLIN | next_turn, terms, look, true);
    set_idle(false);
    if (status != Status::ok) give_up_claims();
    if (waiters_.fetch_sub(1, Order::seq_cst) > 1) {
        const Guard guard(lock_);  // Or a look might have the last entry off the list just now.
        if (count_changed() != 0) watchers_.announce(next_turn);
    }
    return status == Status::interrupted ? status : count;
}

}  // namespace kernel
