// Selectively uniform random walk (Zhao, Wolff, Mathur and Roychoudhury, ASPLOS 2025).
//
// One shared place is picked, and all orders of the accesses to it are equally likely: the thread
// to make the next is drawn by how many it has left, counting those of its unborn descendants, and
// others that reach one wait. All else is ordered by partial-order sampling.
#pragma once

#include "kernel/search/forecast.hpp"
#include "kernel/search/search.hpp"
#include "lib/base/arena.hpp"

namespace kernel::search {

class UniformWalk final : public PartialOrder {
public:
    // `forecast` has a point.
    UniformWalk(uint64_t seed, const Forecast& forecast, base::Arena& arena);

    void on_birth(Actor& child, Actor* parent) override;
    void on_death(const Actor& actor) override;
    Actor& choose(Actors offered) override;
    void on_step(Actor& actor, Actors ready) override;

private:
    struct Part {
        uint32_t own, heirs;
    };
    // How accesses to the place are recognised.
    enum class Sign : uint8_t { address, site, any_lock };

    const Event& pick(const Forecast& forecast);
    bool is_picked(const Event& event) const;
    void draw_next(Actors among, bool only_waiting);

    const Forecast::Point& point_;
    const Script& script_;
    std::span<Part> parts_;
    Sign sign_ = Sign::address;
    uintptr_t address_ = 0;
    uint32_t sites_[16] = {};
    size_t site_count_ = 0;
    const Actor* next_ = nullptr;
};

}  // namespace kernel::search
