// A schedule that is spelt out, as a list of goals: "this thread has made that step".
//
// The ready thread whose goal comes first in the list runs. So a list that was taken from a run
// repeats it, and any part of the list still means something: where a goal is left out, its thread
// does that work later, and where a thread has to wait, the next ones help it out.
#pragma once

#include "kernel/search/search.hpp"
#include "lib/base/arena.hpp"

namespace kernel::search {

// As tools/weft/story/schedule.py writes it.
struct Goal {
    enum Flag : uint8_t {
        awaits_timer = 1,  // Those with later goals are held back while its thread sleeps.
        ends_in_spin = 2,  // It is also reached when its thread spins.
        comes_last = 4,    // No goal: from here on its thread runs only when no other can.
    };

    bool has(Flag flag) const { return (flags & flag) != 0; }

    uint32_t thread = 0;
    // The thread's step at `site` number `visit`, counted from 1, and then so many wake-ups.
    uint32_t site = 0, visit = 0;
    uint16_t wakes = 0;
    uint8_t flags = 0;
    uint8_t misses = 0;  // If not 0, no goal either: that step is to miss so many stores.
};

class Guide final : public Search {
public:
    Guide(std::span<const Goal> goals, base::Arena& arena);

    void on_birth(Actor& child, Actor* parent) override;
    void on_death(const Actor& actor) override;
    void on_arrival(Actor& actor) override;
    // Threads without a goal come after the others. They are not preempted, and the oldest is next.
    Actor& choose(Actors offered) override;
    void on_step(Actor& actor, Actors ready) override;
    bool is_stalling(const Actor& actor) const override;

    void on_spinning(Actor& actor);
    // The thread of the first goal that is still open, if it lives.
    Actor* favourite() const;
    // Of the latest step.
    uint8_t misses() const { return misses_; }
    bool has_misses() const { return has_misses_; }

private:
    static constexpr uint32_t none = UINT32_MAX;

    struct Key {
        bool operator==(const Key&) const = default;
        uint32_t thread, site, visit;
    };
    // With no visit it counts those at its site, and with no site it stands for its thread.
    struct Slot {
        Key key;
        uint32_t goal = none;  // A step's first goal, or a thread's present one.
        uint32_t visits = 0;
        uint8_t misses = 0;
        // A thread's latest step.
        uint32_t site = 0, visit = 0, wakes = 0;
        Actor* actor = nullptr;
    };

    Slot& slot_for(Key key) const;
    Slot* find(Key key) const;
    Slot& add(Key key);
    Slot* thread_of(const Actor& actor) const { return find({actor.id, 0, 0}); }
    bool is_open(uint32_t goal) const;
    void pass_goals(Slot& thread, bool has_moved_on);
    void rank(Actor& actor, uint32_t goal);

    std::span<const Goal> goals_;
    std::span<uint32_t> next_of_thread_;
    std::span<Slot> slots_;
    uint32_t first_open_ = 0;
    const Actor* previous_ = nullptr;
    bool awaits_timer_ = false, has_misses_ = false;
    uint8_t misses_ = 0;
};

}  // namespace kernel::search
