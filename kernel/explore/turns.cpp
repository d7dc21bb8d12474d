#include "kernel/explore/turns.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/explore/cpus.hpp"
#include "kernel/explore/hangs.hpp"
#include "kernel/explore/journal.hpp"
#include "kernel/explore/peephole.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/time/timer.hpp"
#include "kernel/watch/watch.hpp"

namespace kernel::explore::turns {
namespace {

using search::Actor;
using search::Actors;

// A choice costs by the number of threads that are looked at. So in a crowd, or when a run has
// looked at very many, it is made at random among the few that have waited longest.
constexpr size_t most_in_view = 1024, in_view_of_a_crowd = 16;
constexpr uint64_t most_looks = 2'000'000;

// A thread that makes no events is interrupted this often, if others are ready.
constexpr Duration glance = weft::milliseconds(1);

constinit Runner* chosen = nullptr;
constinit uint64_t event_count = 0, switch_count = 0, looks = 0;
constinit Duration late;
constinit uintptr_t last_exit_word = 0;

// The last event, if it may have ended somebody's spin.
constinit struct {
    uint64_t bit = 0;  // As in Spin::watched.
    Peephole place;
    uint64_t old_value = 0;
} last_write;

// A search may hold a thread back for ever, and a spin may go unnoticed. So after this much the
// thread is overdue and runs anyway, and the next has to wait only half as long.
constinit uint64_t patience_in_events = 0;
constinit Duration patience_in_time;

constinit Actor *ready[most_in_view + 2], *allowed[most_in_view + 2], *offered[most_in_view + 2];

// A guide's choice stands for some events, as long as nothing has changed that it rests on.
constinit struct {
    uint64_t lot = 0;
    int load = 0, events_left = 0;
} last_choice;

Runner& as_runner(Actor* actor) {
    return *static_cast<Runner*>(actor);
}

void begin_to_wait(Runner& runner) {
    runner.ready_at_event = event_count;
    runner.ready_at = hangs::running_time();
}

void give_event(Runner& runner) {
    runner.is_under_way = false;
    plan.search->on_arrival(runner);
}

// What it does first after a wait happens inside the library, at the place of its last event.
void notice_waking(Runner& runner) {
    if (std::exchange(runner.waits, runner.thread->waits) == runner.thread->waits) return;
    begin_to_wait(runner);
    runner.next.kind = Kind::wake;
    give_event(runner);
    // Nobody can tell how soon a join returns.
    const WaitTerms& terms = runner.thread->terms;
    runner.is_under_way =
        terms.address == 0 ? terms.on_thread != ThreadId::none : terms.address == last_exit_word;
    if (runner.thread->outcome == Status::ok) return;
    runner.spin.stop();  // One that sleeps between its looks holds nobody up.
    hangs::on_tick();
}

bool is_crowded() {
    const size_t most = looks > most_looks ? in_view_of_a_crowd : most_in_view;
    return static_cast<size_t>(sched::load(0)) > most;
}

std::span<Actor*> gather() {
    const size_t most = is_crowded() ? in_view_of_a_crowd : most_in_view;
    size_t count = 0;
    for (Task* task = sched::next_ready(); task != nullptr && count < most;
         task = sched::next_ready(task)) {
        ready[count++] = &runner_of(*task);
    }
    ready[count++] = &current_runner();
    Actor* favourite = plan.guide != nullptr && is_crowded() ? plan.guide->favourite() : nullptr;
    if (favourite != nullptr && std::count(ready, ready + count, favourite) == 0 &&
        as_runner(favourite).thread->state.load(Order::relaxed) == ThreadState::ready) {
        ready[count++] = favourite;
    }
    uint64_t changed = std::exchange(last_write.bit, 0);
    if (changed != 0 && last_write.place.still_holds(last_write.old_value)) changed = 0;
    for (Actor* actor : std::span(ready, count)) {
        Runner& runner = as_runner(actor);
        notice_waking(runner);
        if ((runner.spin.watched & changed) != 0 && &runner != chosen) runner.spin.stop();
    }
    return {ready, count};
}

template <class Test>
Runner* first_of(Actors actors, Test test) {
    for (Actor* actor : actors) {
        if (test(as_runner(actor))) return &as_runner(actor);
    }
    return nullptr;
}

template <class Test>
Actors offer(Actors actors, Test test) {
    return {offered, std::copy_if(actors.begin(), actors.end(), offered,
                                  [&](Actor* actor) { return test(as_runner(actor)); })};
}

Runner& any_of(Actors actors) {
    return as_runner(actors[dice.below(actors.size())]);
}

Runner* find_overdue(Actors actors) {
    const Instant now = hangs::running_time();
    const Duration round = glance * static_cast<int64_t>(actors.size() - 1);
    Runner* oldest = nullptr;
    for (Actor* actor : actors) {
        Runner& runner = as_runner(actor);
        if (&runner == chosen) continue;
        if (runner.is_resting && now - runner.ready_at < round) continue;
        if (oldest == nullptr || runner.ready_at < oldest->ready_at) oldest = &runner;
    }
    if (oldest == nullptr) return nullptr;
    // The dice keep two threads from falling into a step in which one never gets its lock.
    const uint64_t events = std::max(patience_in_events, 32 * actors.size()) + dice.below(16);
    if (event_count - oldest->ready_at_event > events) {
        patience_in_events /= 2;
        return oldest;
    }
    const Duration waited = now - oldest->ready_at;
    if (waited <= round) return nullptr;
    // A timer may be a timeout, which must not expire for want of the CPU.
    if (waited > most_lateness && timers::next_deadline(0) != never) {
        patience_in_time = std::min(patience_in_time, most_lateness);
    }
    if (waited <= patience_in_time) return nullptr;
    patience_in_time = patience_in_time / 2;
    return oldest;
}

// Lets the next timer go first, if the search would like that and there is time for it.
bool dawdle(const Runner& runner) {
    if (!plan.lets_time_pass || runner.thread->priority.load(Order::relaxed) > Priority::normal) {
        return false;
    }
    if (runner.next.kind != Kind::exit && !plan.search->is_stalling(runner)) return false;
    const Instant start = arch::now(), timer = timers::next_deadline(0);
    if (timer == never || timer - start > most_lateness - late) return false;
    do {
        hangs::pause(timer);
    } while (arch::now() < timer);
    late += arch::now() - start;
    return true;
}

bool is_among(Actors actors, const Runner* runner) {
    return std::find(actors.begin(), actors.end(), runner) != actors.end();
}

// These two return null if they have to be asked again.

Runner* choose_among_the_idle(Actors actors) {
    const auto has_work = [](const Runner& runner) { return !runner.spin.is_spinning; };
    if (Runner* resting = first_of(actors, has_work)) return resting;
    constexpr int longest_lap = 64;
    constinit static int steps_of_lap = 0;
    // Each stops at the same point of its loop, so that a state of them all can come round again.
    if (is_among(actors, chosen) && chosen->next.site != chosen->spin.lowest_site &&
        ++steps_of_lap < longest_lap) {
        return chosen;
    }
    steps_of_lap = 0;
    return hangs::on_standstill(actors) ? nullptr : &any_of(actors);
}

Runner* choose_among(Actors actors) {
    const auto is_free = [](const Runner& runner) {
        return !runner.spin.is_spinning && !runner.is_resting;
    };
    const auto goes_on = [&](const Runner& runner) {
        return runner.is_under_way && is_free(runner);
    };
    if (is_crowded() && plan.guide == nullptr) return &any_of(actors);
    if (Runner* overdue = find_overdue(actors)) {
        // One that makes no events would be back at the other's very next.
        if (chosen != nullptr) chosen->is_resting = chosen->is_under_way;
        return overdue;
    }
    if (is_among(actors, chosen) && goes_on(*chosen)) return chosen;
    if (Runner* runner = first_of(actors, goes_on)) return runner;

    Actors offers = offer(actors, [&](const Runner& runner) {
        return is_free(runner) && !(runner.next.kind == Kind::exit && plan.exits_last);
    });
    if (offers.empty()) offers = offer(actors, is_free);
    if (offers.empty()) return choose_among_the_idle(actors);
    Runner& runner = as_runner(&plan.search->choose(offers));
    return dawdle(runner) ? nullptr : &runner;
}

// One that may run up to its first event, if that can be told without a look at all the others.
Runner* find_newborn() {
    if (chosen != nullptr && chosen->is_under_way) return nullptr;
    Task* first = sched::next_ready();
    if (first == nullptr || !cpus::surely_has_one(*first)) return nullptr;
    Runner& runner = runner_of(*first);
    return runner.has_run ? nullptr : &runner;
}

bool choice_holds() {
    return chosen != nullptr && is_chosen(*chosen) && cpus::surely_has_one(*chosen->thread);
}

Runner* repeat_choice() {
    const bool stands = plan.guide != nullptr && --last_choice.events_left > 0 &&
                        chosen == &current_runner() && !chosen->is_under_way &&
                        !chosen->spin.is_spinning && chosen->lot == last_choice.lot &&
                        sched::load(0) == last_choice.load && choice_holds();
    return stands ? chosen : nullptr;
}

// One that is merely under way has not been the guide's choice.
void remember_choice(const Runner& runner, Actors all) {
    constexpr int longest_streak = 64;
    const auto is_waiting = [&](const Runner& other) {
        return other.spin.is_spinning || other.is_under_way;
    };
    last_choice = {runner.lot, sched::load(0),
                   first_of(all, is_waiting) == nullptr ? longest_streak : 0};
}

void choose() {
    std::span<Actor*> all;
    Runner* next = find_newborn();
    if (next == nullptr) next = repeat_choice();
    while (next == nullptr) {
        all = gather();
        next = first_of(all, [](Runner& runner) { return runner.thread->has(Interruption::kill); });
        if (next == nullptr) next = choose_among({allowed, cpus::select(all, allowed)});
    }
    if (plan.guide != nullptr && !all.empty()) remember_choice(*next, all);
    if (next != chosen) {
        journal::lose_track();
        if (all.empty()) last_choice = {};
        if (chosen != nullptr) {
            begin_to_wait(*chosen);
            cpus::leave_seat(*chosen);
        }
        ++switch_count;
        chosen = next;
    }
    cpus::take_seat(*next);
    next->has_run = true;
    next->is_resting = false;
    if (!next->spin.is_spinning) {
        looks += plan.guide == nullptr ? all.size() : 0;
        hangs::on_step(*next);
    }
    if (std::exchange(next->is_under_way, true)) return;
    ++event_count;
    plan.search->on_step(*next, all);
    if (next->next.kind == Kind::wake) journal::add_waking(*next);
}

void pass_on(Runner& self) {
    for (;;) {
        sched::run_now(*chosen->thread);
        if (self.thread->has(Interruption::kill)) return;
        if (chosen == &self) break;
        if (!choice_holds()) choose();
    }
    WEFT_CPU_WORD(apparent_index) = self.thread->imagined_cpu;
    if (sched::load(0) > 1 && !hangs::is_frozen()) timers::interrupt_by(arch::now() + glance);
}

}  // namespace

void begin_run() {
    // No passing run of the profile has had as many events, or taken as long.
    const Lessons& lessons = plan.lessons;
    patience_in_events = 1000 + 2 * lessons.most.events;
    patience_in_time =
        lessons.is_partial ? weft::milliseconds(800) : lessons.most.busy_time * 2 + glance;
    if (plan.guide == nullptr) return;
    // A thread that is overdue spoils the schedule, so that is left for a spin that nobody notices.
    patience_in_events = 4 * patience_in_events + 50'000;
    patience_in_time = patience_in_time * 4 + weft::milliseconds(500);
}

void add(Runner& runner, Runner* parent) {
    plan.search->on_birth(runner, parent);
    begin_to_wait(runner);
    runner.is_under_way = true;  // Nobody can tell when it runs up to its first event.
}

void remove(Runner& runner) {
    plan.search->on_death(runner);
    last_exit_word = runner.thread->linux_state.clear_on_exit;
    if (chosen == &runner) chosen = nullptr;
}

bool is_chosen(const Runner& runner) {
    return chosen == &runner && runner.waits == runner.thread->waits;
}

bool wait_with_event(Runner& self) {
    if (self.thread->has(Interruption::kill)) return false;
    const uint64_t switches_before = switch_count;
    self.waits = self.thread->waits;
    give_event(self);
    if (plan.guide != nullptr && self.spin.is_spinning) plan.guide->on_spinning(self);
    choose();
    if (chosen != &self) watch::hide_stores();
    pass_on(self);
    watch::reveal_stores();
    return switch_count != switches_before;
}

void wait_after_interrupt(Runner& self) {
    choose();
    pass_on(self);
}

void wait(Runner& self) {
    if (self.thread->has(Interruption::kill)) return;
    if (is_chosen(self) && !self.spin.is_spinning && sched::load(0) == 1) {
        WEFT_CPU_WORD(apparent_index) = self.thread->imagined_cpu;
        return;
    }
    // A spinner that has just woken another thread gives way to it, or might never.
    if (!choice_holds() || (self.spin.is_spinning && chosen == &self)) choose();
    pass_on(self);
}

void note_write(const Event& event) {
    const Peephole place(event);
    last_write = {search::Spin::bit_of(event.address), place, place.value()};
}

uint64_t events() {
    return event_count;
}

Duration lateness() {
    return late;
}

}  // namespace kernel::explore::turns
