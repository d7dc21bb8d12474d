#include "kernel/search/uniform_walk.hpp"

#include <algorithm>

namespace kernel::search {

UniformWalk::UniformWalk(uint64_t seed, const Forecast& forecast, base::Arena& arena)
    : PartialOrder(seed),
      point_(forecast.points()[dice_.below(forecast.points().size())]),
      script_(forecast.script_for(point_, dice_)),
      parts_(arena.make<Part>(script_.roles.size())) {
    const Event& picked = pick(forecast);
    address_ = picked.address;
    if (picked.kind == Kind::lock && dice_.below(2) == 0) {
        sign_ = Sign::any_lock;
    } else if (!forecast.is_stable(address_) && dice_.below(2) == 0) {
        sign_ = Sign::site;
        for (const Script::Line& line : script_.lines) {
            if (line.event.address == address_ && !is_picked(line.event) &&
                site_count_ < std::size(sites_)) {
                sites_[site_count_++] = line.event.site;
            }
        }
    }
    for (const Script::Line& line : script_.lines) {
        if (is_picked(line.event)) ++parts_[line.role].own;
    }
    for (size_t role = parts_.size(); role-- > 1;) {
        parts_[script_.roles[role].parent].heirs += parts_[role].own + parts_[role].heirs;
    }
}

// Either each contested line has the same chance, or each point, so that a hot counter does not get
// all the attention.
const Event& UniformWalk::pick(const Forecast& forecast) {
    const bool is_by_point = dice_.below(2) == 0;
    const Event* picked = nullptr;
    uint64_t count = 0;
    for (const Script::Line& line : script_.lines) {
        if (!line.is_contested) continue;
        if (is_by_point && !forecast.is_same_point(line.event, point_.event)) continue;
        if (dice_.below(++count) == 0) picked = &line.event;
    }
    return *picked;
}

bool UniformWalk::is_picked(const Event& event) const {
    if (!event.touches_memory()) return false;
    switch (sign_) {
        case Sign::address: return event.address == address_;
        case Sign::site: return std::count(sites_, sites_ + site_count_, event.site) != 0;
        case Sign::any_lock: return event.kind == Kind::lock;
    }
    return false;
}

void UniformWalk::on_birth(Actor& child, Actor* parent) {
    cast(script_, child, parent);
    if (child.role == no_role) return;
    child.own_part = parts_[child.role].own;
    child.heirs_part = parts_[child.role].heirs;
    if (parent == nullptr) {
        next_ = &child;
        return;
    }
    const uint32_t handed_down = child.own_part + child.heirs_part;
    if (next_ == parent && handed_down != 0 &&
        dice_.below(parent->own_part + parent->heirs_part) < handed_down) {
        next_ = &child;
    }
    parent->heirs_part -= handed_down;
}

void UniformWalk::on_death(const Actor& actor) {
    if (next_ == &actor) next_ = nullptr;
}

// A thread that is at such an access has one left, whatever the script says.
void UniformWalk::draw_next(Actors among, bool only_waiting) {
    next_ = nullptr;
    uint64_t total = 0;
    for (const Actor* actor : among) {
        const uint32_t least = only_waiting || is_picked(actor->next) ? 1 : 0;
        const uint64_t part = std::max(actor->own_part, least) + actor->heirs_part;
        total += part;
        if (part != 0 && dice_.below(total) < part) next_ = actor;
    }
}

Actor& UniformWalk::choose(Actors offered) {
    if (next_ == nullptr) draw_next(offered, false);
    for (;; draw_next(offered, true)) {  // Again if all wait for one that cannot come.
        Actor* best = nullptr;
        for (Actor* actor : offered) {
            if (actor != next_ && is_picked(actor->next)) continue;
            if (best == nullptr || actor->lot > best->lot) best = actor;
        }
        if (best != nullptr) return *best;
    }
}

void UniformWalk::on_step(Actor& actor, Actors ready) {
    PartialOrder::on_step(actor, ready);
    if (!is_picked(actor.next)) return;
    if (actor.own_part != 0) --actor.own_part;
    next_ = nullptr;
}

}  // namespace kernel::search
