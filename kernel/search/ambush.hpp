// Most bugs need one thread to stop at one point while the others go on. This search picks the
// point, so its chances depend neither on the length of the run nor on the number of threads.
#pragma once

#include "kernel/search/forecast.hpp"
#include "kernel/search/search.hpp"

namespace kernel::search {

class Ambush final : public PartialOrder {
public:
    // `forecast` has a point. Successive values of `round` spread evenly over them all.
    Ambush(uint64_t seed, uint64_t round, const Forecast& forecast);

    void on_birth(Actor& child, Actor* parent) override;
    void on_arrival(Actor& actor) override;
    Actor& choose(Actors offered) override;
    void on_step(Actor& actor, Actors ready) override;
    bool is_stalling(const Actor& actor) const override { return actor.lot == stopped; }

private:
    static constexpr uint64_t stopped = 0, rushed = UINT64_MAX;

    bool leads_to_victim(Role role) const;

    const Forecast& forecast_;
    const Forecast::Point& point_;
    const Script& script_;
    Role victim_ = no_role;  // The thread that the script has there.
    bool stops_all_;         // Every thread that gets there, and not just one.
    bool rushes_;            // The victim runs first, until the trap has sprung.
    bool keeps_order_;       // The others keep their lots from one event to the next.
    bool is_victim_born_ = false, has_sprung_ = false;
    uint64_t to_let_pass_ = 0;  // Arrivals before that.
    uint64_t until_release_;    // Conflicting events after it. Mostly there is no such limit.
};

}  // namespace kernel::search
