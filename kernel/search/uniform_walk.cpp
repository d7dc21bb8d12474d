#include "kernel/search/uniform_walk.hpp"

#include <algorithm>

namespace kernel::search {

UniformWalk::UniformWalk(uint64_t seed, const Script& script, uintptr_t stable_below,
                         base::Arena& arena)
    : PartialOrder(seed), script_(script), parts_(arena.make<Part>(script.roles.size())) {
    const Script::Line& picked = pick_line();
    address_ = picked.address;
    if (picked.kind == Kind::lock && dice_.below(2) == 0) {
        sign_ = Sign::any_lock;
    } else if (address_ >= stable_below && dice_.below(2) == 0) {
        // Where a block or a stack lies may depend on the schedule. The code that uses it does not.
        sign_ = Sign::site;
        for (const Script::Line& line : script.lines) {
            if (line.address == address_ && !is_picked(line.kind, line.site, 0) &&
                site_count_ < std::size(sites_)) {
                sites_[site_count_++] = line.site;
            }
        }
    }
    for (const Script::Line& line : script.lines) {
        if (is_picked(line.kind, line.site, line.address)) ++parts_[line.role].own;
    }
    for (size_t role = parts_.size(); role-- > 1;) {
        parts_[script.roles[role].parent].heirs += parts_[role].own + parts_[role].heirs;
    }
}

// Either each contested line has the same chance, or each site, so that a hot counter does not get
// all the attention.
const Script::Line& UniformWalk::pick_line() {
    const bool by_site = dice_.below(2) == 0;
    const uint64_t salt = dice_.next();
    const Script::Line* best = nullptr;
    uint64_t highest = 0;
    for (const Script::Line& line : script_.lines) {
        if (!line.is_contested) continue;
        const uint64_t lot =
            by_site ? mix(salt, line.site) << 32 | dice_.next() >> 32 : dice_.next();
        if (lot < highest) continue;
        best = &line;
        highest = lot;
    }
    WEFT_CHECK(best != nullptr);
    return *best;
}

bool UniformWalk::is_picked(Kind kind, uint32_t site, uintptr_t address) const {
    if (!Event{.kind = kind}.touches_memory()) return false;
    switch (sign_) {
        case Sign::address: return address == address_;
        case Sign::site: return std::count(sites_, sites_ + site_count_, site) != 0;
        case Sign::any_lock: return kind == Kind::lock;
    }
    return false;
}

void UniformWalk::on_birth(Actor& child, Actor* parent) {
    child.role = parent != nullptr ? parent->next_child : 0;
    if (child.role == no_role) return;
    child.next_child = script_.roles[child.role].first_child;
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
    parent->next_child = script_.roles[child.role].next_sibling;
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
