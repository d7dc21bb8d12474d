// Telling when a thread is spinning: it goes round a loop, and finds every place as it was.
//
// That is a guess, since a loop that computes in registers looks the same. A wrong one costs the
// search a little, for the thread then runs only when the others have had their turn.
#pragma once

#include <algorithm>
#include <utility>

#include "kernel/search/event.hpp"

namespace kernel::search {

// One thread's.
struct Spin {
    bool is_spinning = false;
    uint16_t events = 0;
    uint16_t began = 0;                 // Tells one spin from the next.
    uint16_t repeats = 0;               // Events in a row that found nothing new.
    uint16_t stale = 0;                 // The same, whatever has stopped it meanwhile.
    uint32_t lowest_site = UINT32_MAX;  // Of the repeats.
    uint64_t watched = 0;               // A bit for each place of the repeats.

    static uint64_t bit_of(uintptr_t address) { return uint64_t{1} << mix(address / 8, 0) % 64; }
    // It is given another look.
    void stop() { *this = {.events = events, .began = events, .stale = stale}; }
};

class SpinWatch {
public:
    // A patient watch waits for many more repeats.
    constexpr void be_patient() { is_patient_ = true; }

    // `actor` is at its next event, whose place holds `value`. Both numbers may be hashes.
    void note(Spin& spin, const Actor& actor, uint64_t value, uint64_t registers) {
        const Event& event = actor.next;
        const uint64_t where = mix(actor.name + event.site, event.address);
        const Sight sight{static_cast<uint16_t>(where >> 48),
                          static_cast<uint16_t>(mix(where, value)),
                          static_cast<uint16_t>(mix(registers, 0)), ++spin.events};
        const Sight last = std::exchange(
            slot_for(sight, sets_[actor.number % std::size(sets_)][where % sets_a_thread]), sight);
        spin.stale = sight.where == last.where && sight.value == last.value
                         ? std::min(spin.stale + 1, INT16_MAX)
                         : 0;
        if (spin.stale == 0) return spin.stop();
        const bool is_full_lap = static_cast<uint16_t>(sight.event - last.event) <= spin.repeats;
        spin.repeats = std::min(spin.repeats + 1, INT16_MAX);
        spin.watched |= Spin::bit_of(event.address);
        if (!is_full_lap) return;
        spin.lowest_site = std::min(spin.lowest_site, event.site);
        const bool is_idle = sight.registers == last.registers || event.kind == Kind::yield;
        constexpr uint16_t streaks[2][2] = {{32, 0}, {2048, 32}};
        spin.is_spinning |= spin.repeats >= streaks[is_patient_][is_idle];
    }

private:
    static constexpr size_t sets_a_thread = 16;

    struct Sight {
        uint16_t where, value, registers, event;
    };
    using Set = Sight[4];

    // Its own, or else the oldest.
    static Sight& slot_for(Sight sight, Set& set) {
        const auto age = [&](Sight old) { return static_cast<uint16_t>(sight.event - old.event); };
        Sight* oldest = set;
        for (Sight& slot : set) {
            if (slot.where == sight.where) return slot;
            if (age(slot) > age(*oldest)) oldest = &slot;
        }
        return *oldest;
    }

    bool is_patient_ = false;
    Set sets_[128][sets_a_thread] = {};  // A loop with more events than fit goes unnoticed.
};

}  // namespace kernel::search
