#include "kernel/search/search.hpp"

#include <algorithm>

namespace kernel::search {

Actor& Search::choose(Actors offered) {
    return **std::max_element(offered.begin(), offered.end(),
                              [](const Actor* a, const Actor* b) { return a->lot < b->lot; });
}

void Search::cast(const Script& script, Actor& child, Actor* parent) {
    child.role = parent != nullptr ? parent->next_child : 0;
    if (child.role == no_role) return;
    child.next_child = script.roles[child.role].first_child;
    if (parent != nullptr) parent->next_child = script.roles[child.role].next_sibling;
}

void PartialOrder::on_arrival(Actor& actor) {
    actor.lot = dice_.next();
}

void PartialOrder::on_step(Actor& actor, Actors ready) {
    for (Actor* other : ready) {
        if (other != &actor && other->next.conflicts_with(actor.next)) other->lot = dice_.next();
    }
}

ChangePoints::ChangePoints(uint64_t seed, size_t expected_steps) : Search(seed) {
    const uint64_t count = 1 + dice_.below(most_points);
    for (uint64_t i = 0; i < count; ++i) points_[i] = 1 + dice_.below(expected_steps + 1);
}

void ChangePoints::on_birth(Actor& child, Actor* /*parent*/) {
    child.lot = most_points + dice_.next() / 2;
}

Actor& ChangePoints::choose(Actors offered) {
    for (uint64_t i = 0; i < most_points; ++i) {
        if (points_[i] == 0 || points_[i] > steps_) continue;
        points_[i] = 0;
        Search::choose(offered).lot = i;
    }
    return Search::choose(offered);
}

void ChangePoints::on_step(Actor& actor, Actors /*ready*/) {
    if (actor.next.touches_memory()) ++steps_;
}

bool ChangePoints::is_stalling(const Actor& actor) const {
    return actor.lot < most_points;
}

constexpr uint64_t length_of_a_step = 256;

Rotation::Rotation(uint64_t seed)
    : Search(seed),
      jitter_(length_of_a_step / 4 << (dice_.below(3) != 0 ? 0 : 2 + dice_.below(3))),
      head_start_(dice_.below(uint64_t{4} << dice_.below(3))) {}

void Rotation::on_arrival(Actor& actor) {
    if (&actor == leader_ && actor.next.kind == Kind::wake) head_start_ = 0;
    if (&actor == leader_ && head_start_ != 0) {
        --head_start_;
        actor.lot = UINT64_MAX;
        return;
    }
    // One that has slept has waited the longest.
    actor.lot =
        clock_ + dice_.below(jitter_) + (actor.next.kind == Kind::wake ? length_of_a_step / 2 : 0);
}

// Look-alikes are mostly workers, and much goes wrong only if one is there before its work.
Actor& Rotation::choose(Actors offered) {
    if (leader_ != nullptr || dice_.below(3) == 0) return Search::choose(offered);
    Actor* twin = nullptr;
    for (Actor* actor : offered) {
        const auto is_alike = [&](const Actor* other) {
            return other->next.site == actor->next.site;
        };
        if (twin != nullptr && twin->lot > actor->lot) continue;
        if (std::count_if(offered.begin(), offered.end(), is_alike) > 1) twin = actor;
    }
    return twin != nullptr ? *twin : Search::choose(offered);
}

// Look-alikes fall back, so that unlike threads come between them.
void Rotation::on_step(Actor& actor, Actors ready) {
    if (leader_ == nullptr && ready.size() > 1 && actor.next.touches_memory()) leader_ = &actor;
    clock_ -= length_of_a_step;
    for (Actor* other : ready) {
        if (other != &actor && other->next.site == actor.next.site) on_arrival(*other);
    }
    clock_ -= length_of_a_step;
}

SiteOrder::SiteOrder(uint64_t seed)
    : PartialOrder(seed),
      grain_(Grain(dice_.below(static_cast<int>(Grain::count)))),
      salt_(dice_.next()),
      stalling_below_(UINT64_MAX >> (1 + dice_.below(5))) {}

uint64_t SiteOrder::lot_of_site(const Actor& actor) const {
    const uint64_t details[] = {0, actor.next.address, actor.name};
    const uint64_t site = uint64_t{actor.next.site} << 32 | uint64_t{actor.next.depth} << 8 |
                          static_cast<uint8_t>(actor.next.kind);
    return mix(salt_ + details[static_cast<int>(grain_)], site);
}

Actor& SiteOrder::choose(Actors offered) {
    Actor* best = nullptr;
    std::pair<uint64_t, uint64_t> highest;
    for (Actor* actor : offered) {
        const std::pair lots(lot_of_site(*actor), actor->lot);
        if (best != nullptr && lots <= highest) continue;
        best = actor;
        highest = lots;
    }
    return *best;
}

bool SiteOrder::is_stalling(const Actor& actor) const {
    return lot_of_site(actor) < stalling_below_;
}

}  // namespace kernel::search
