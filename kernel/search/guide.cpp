#include "kernel/search/guide.hpp"

#include <algorithm>
#include <bit>

namespace kernel::search {
namespace {

constexpr uint64_t lot_of_first_goal = UINT64_MAX, lot_of_oldest = UINT64_MAX / 2, lot_of_last = 0;

bool has_no_goal(const Actor& actor) {
    return actor.lot <= lot_of_oldest && actor.lot != lot_of_last;
}

}  // namespace

Guide::Guide(std::span<const Goal> goals, base::Arena& arena)
    : Search(0),
      goals_(goals),
      next_of_thread_(arena.make<uint32_t>(goals.size())),
      slots_(arena.make<Slot>(std::bit_ceil(4 * goals.size()))) {
    for (size_t index = goals.size(); index-- != 0;) {
        const Goal& goal = goals[index];
        Slot& thread = add({goal.thread, 0, 0});
        if (goal.misses == 0) next_of_thread_[index] = std::exchange(thread.goal, index);
        if (goal.site == 0) continue;
        add({goal.thread, goal.site, 0});
        Slot& step = add({goal.thread, goal.site, goal.visit});
        if (goal.misses == 0) step.goal = index;
        step.misses = std::max(step.misses, goal.misses);
        has_misses_ |= goal.misses != 0;
    }
}

// Its own, or else a free one. No thread has the id 0.
Guide::Slot& Guide::slot_for(Key key) const {
    for (uint64_t at = mix(key.thread, uint64_t{key.site} << 32 | key.visit);; ++at) {
        Slot& slot = slots_[at & (slots_.size() - 1)];
        if (slot.key == key || slot.key.thread == 0) return slot;
    }
}

Guide::Slot* Guide::find(Key key) const {
    Slot& slot = slot_for(key);
    return slot.key.thread != 0 ? &slot : nullptr;
}

Guide::Slot& Guide::add(Key key) {
    Slot& slot = slot_for(key);
    slot.key = key;
    return slot;
}

bool Guide::is_open(uint32_t goal) const {
    return goals_[goal].misses == 0 && !goals_[goal].has(Goal::comes_last) &&
           find({goals_[goal].thread, 0, 0})->goal <= goal;
}

void Guide::rank(Actor& actor, uint32_t goal) {
    if (goal == none) {
        actor.lot = lot_of_oldest - actor.number;
    } else {
        actor.lot = goals_[goal].has(Goal::comes_last) ? lot_of_last : lot_of_first_goal - goal;
    }
    while (first_open_ < goals_.size() && !is_open(first_open_)) ++first_open_;
}

void Guide::pass_goals(Slot& thread, bool has_moved_on) {
    if (thread.goal == none) return;
    for (; thread.goal != none; thread.goal = next_of_thread_[thread.goal]) {
        const Goal& goal = goals_[thread.goal];
        if (goal.has(Goal::comes_last) || goal.site != thread.site || goal.visit != thread.visit ||
            (goal.wakes > thread.wakes && !has_moved_on)) {
            break;
        }
    }
    rank(*thread.actor, thread.goal);
    // It is meant to stop here, even if the thread of the next goal needs help first.
    if (first_open_ < goals_.size() && previous_ == thread.actor) previous_ = nullptr;
}

void Guide::on_birth(Actor& child, Actor* /*parent*/) {
    Slot* thread = thread_of(child);
    if (thread != nullptr) thread->actor = &child;
    rank(child, thread != nullptr ? thread->goal : none);
}

void Guide::on_death(const Actor& actor) {
    if (previous_ == &actor) previous_ = nullptr;
    Slot* thread = thread_of(actor);
    if (thread == nullptr) return;
    thread->goal = none;
    rank(*std::exchange(thread->actor, nullptr), none);
}

void Guide::on_arrival(Actor& actor) {
    Slot* thread = thread_of(actor);
    if (thread != nullptr && actor.next.kind != Kind::wake) pass_goals(*thread, true);
}

void Guide::on_spinning(Actor& actor) {
    Slot* thread = thread_of(actor);
    if (thread == nullptr || thread->goal == none) return;
    if (!goals_[thread->goal].has(Goal::ends_in_spin)) return;
    thread->goal = next_of_thread_[thread->goal];
    rank(actor, thread->goal);
}

Actor& Guide::choose(Actors offered) {
    Actor* best = &Search::choose(offered);
    const auto previous = std::find(offered.begin(), offered.end(), previous_);
    if (has_no_goal(*best) && previous != offered.end() && has_no_goal(**previous)) {
        best = *previous;
    }
    // Earlier goals that are still open belong to threads that wait.
    constexpr uint64_t furthest_look = 16;
    const uint64_t end =
        std::min({lot_of_first_goal - best->lot, first_open_ + furthest_look, goals_.size()});
    awaits_timer_ = false;
    for (uint32_t goal = first_open_; goal < end; ++goal) {
        awaits_timer_ |= goals_[goal].has(Goal::awaits_timer) && is_open(goal);
    }
    return *best;
}

// A goal that the thread has passed by on another path is given up when it reaches a later one.
void Guide::on_step(Actor& actor, Actors /*ready*/) {
    previous_ = &actor;
    misses_ = 0;
    Slot* thread = thread_of(actor);
    if (thread == nullptr) return;
    if (actor.next.kind == Kind::wake) return ++thread->wakes, pass_goals(*thread, false);
    Slot* site = find({actor.id, actor.next.site, 0});
    thread->site = actor.next.site;
    thread->visit = site != nullptr ? ++site->visits : 0;
    thread->wakes = 0;
    const Slot* step = site != nullptr ? find({actor.id, thread->site, thread->visit}) : nullptr;
    if (step == nullptr) return;
    misses_ = step->misses;
    if (step->goal != none) thread->goal = std::max(thread->goal, step->goal);
    pass_goals(*thread, false);
}

bool Guide::is_stalling(const Actor& actor) const {
    return awaits_timer_ || actor.lot == lot_of_last;
}

Actor* Guide::favourite() const {
    return first_open_ < goals_.size() ? find({goals_[first_open_].thread, 0, 0})->actor : nullptr;
}

}  // namespace kernel::search
