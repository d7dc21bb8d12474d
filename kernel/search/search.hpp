// A search says which thread makes the next event. Fairness, spinning and priorities are not its
// business: it is offered only threads that may run, and may be overruled.
#pragma once

#include <span>

#include "kernel/search/script.hpp"

namespace kernel::search {

using Actors = std::span<Actor* const>;

class Search {
public:
    // `parent` is null for the first thread.
    virtual void on_birth(Actor& /*child*/, Actor* /*parent*/) {}
    virtual void on_death(const Actor& /*actor*/) {}

    // Its next event has become known.
    virtual void on_arrival(Actor& /*actor*/) {}

    // One of `offered`, which is not empty. By default that with the highest lot.
    virtual Actor& choose(Actors offered);

    // It makes its event, while the others in `ready` wait with theirs.
    virtual void on_step(Actor& /*actor*/, Actors /*ready*/) {}

    // Whether it is chosen only for want of another, and would rather have a sleeper wake first.
    virtual bool is_stalling(const Actor& /*actor*/) const { return false; }

protected:
    constexpr explicit Search(uint64_t seed) : dice_(mix(seed, 0)) {}
    ~Search() = default;

    // Gives a new thread the role that has the same place in its family, if there is one.
    static void cast(const Script& script, Actor& child, Actor* parent);

    base::Random dice_;
};

// The oldest thread runs for as long as it can. Few programs fail under that.
class Seniority final : public Search {
public:
    constexpr Seniority() : Search(0) {}

    void on_birth(Actor& child, Actor* /*parent*/) override { child.lot = next_lot_--; }

private:
    uint64_t next_lot_ = UINT64_MAX;
};

// Partial-order sampling (Yuan, Yang and Gu, CAV 2018). Each event draws a lot, and draws again
// when one that conflicts with it has run. It needs no forecast.
class PartialOrder : public Search {
public:
    constexpr explicit PartialOrder(uint64_t seed) : Search(seed) {}

    void on_arrival(Actor& actor) override;
    void on_step(Actor& actor, Actors ready) override;
};

// Probabilistic concurrency testing (Burckhardt and others, ASPLOS 2010). Each thread draws a lot,
// and at a few steps the one that is about to run drops below all others.
class ChangePoints final : public Search {
public:
    ChangePoints(uint64_t seed, size_t expected_steps);

    void on_birth(Actor& child, Actor* parent) override;
    Actor& choose(Actors offered) override;
    void on_step(Actor& actor, Actors ready) override;
    bool is_stalling(const Actor& actor) const override;

private:
    static constexpr uint64_t most_points = 3;

    uint64_t points_[most_points] = {};
    uint64_t steps_ = 0;
};

// Threads take turns, an event at a time, much as on CPUs of nearly the same speed. The first has a
// head start.
class Rotation final : public Search {
public:
    explicit Rotation(uint64_t seed);

    void on_arrival(Actor& actor) override;
    Actor& choose(Actors offered) override;
    void on_step(Actor& actor, Actors ready) override;

private:
    uint64_t jitter_, head_start_;
    const Actor* leader_ = nullptr;
    uint64_t clock_ = UINT64_MAX / 2;  // It runs backwards, since the highest lot goes first.
};

// Each site draws a lot, so all threads wait at the lowest until nothing else can run. A window
// between two lines then opens as often among a hundred look-alike threads as among two.
class SiteOrder final : public PartialOrder {
public:
    explicit SiteOrder(uint64_t seed);

    Actor& choose(Actors offered) override;
    bool is_stalling(const Actor& actor) const override;

private:
    // What tells two visits to a site apart, besides the depth of the stack.
    enum class Grain : uint8_t { site, address, thread, count };

    uint64_t lot_of_site(const Actor& actor) const;

    Grain grain_;
    uint64_t salt_, stalling_below_;
};

}  // namespace kernel::search
