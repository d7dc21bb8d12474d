#include "kernel/search/ambush.hpp"

namespace kernel::search {
namespace {

const Forecast::Point& point_for(uint64_t round, std::span<const Forecast::Point> points) {
    uint64_t total = 0;
    for (const Forecast::Point& point : points) total += point.appeal;
    // Multiples of the golden ratio never bunch up.
    uint64_t left = (round * 0x9e3779b97f4a7c15 >> 32) * total >> 32;
    const Forecast::Point* point = points.data();
    while (left >= point->appeal) left -= point++->appeal;
    return *point;
}

}  // namespace

Ambush::Ambush(uint64_t seed, uint64_t round, const Forecast& forecast)
    : PartialOrder(seed),
      forecast_(forecast),
      point_(point_for(round, forecast.points())),
      script_(forecast.script_for(point_, dice_)),
      stops_all_(dice_.below(2) == 0),
      rushes_(dice_.below(6) != 0),
      keeps_order_(dice_.below(2) == 0),
      until_release_(dice_.below(4) == 0 ? 1 + dice_.below(6) : UINT64_MAX) {
    const auto is_visit = [&](const Script::Line& line) {
        return forecast.is_same_point(line.event, point_.event);
    };
    const Script::Line* picked = nullptr;
    uint64_t visits = 0;
    for (const Script::Line& line : script_.lines) {
        if (is_visit(line) && dice_.below(++visits) == 0) picked = &line;
    }
    victim_ = picked->role;
    if (dice_.below(3) != 0) return;  // The first visit is the likeliest to be special.
    to_let_pass_ = std::count_if(script_.lines.data(), picked, [&](const Script::Line& line) {
        return is_visit(line) && line.role == victim_;
    });
}

bool Ambush::leads_to_victim(Role role) const {
    Role at = victim_;
    while (at != no_role && at > role) at = script_.roles[at].parent;
    return at == role && role != no_role;
}

void Ambush::on_birth(Actor& child, Actor* parent) {
    cast(script_, child, parent);
    child.own_part = static_cast<uint32_t>(dice_.next());
    if (child.role == victim_) is_victim_born_ = true;
}

void Ambush::on_arrival(Actor& actor) {
    const bool is_victim = actor.role == victim_;
    actor.lot = 1 + (keeps_order_ ? uint64_t{actor.own_part} << 31 : dice_.next() / 2);
    if (forecast_.is_same_point(actor.next, point_.event) && (stops_all_ || !has_sprung_)) {
        // With one visit each, it makes no odds which thread it is.
        if (to_let_pass_ == 0 && (is_victim || stops_all_ || !rushes_)) {
            actor.lot = stopped;
            has_sprung_ = true;
            return;
        }
        if (is_victim && to_let_pass_ != 0) --to_let_pass_;
    }
    if (rushes_ && !has_sprung_ && (is_victim_born_ ? is_victim : leads_to_victim(actor.role))) {
        actor.lot = rushed;
    }
}

Actor& Ambush::choose(Actors offered) {
    Actor& best = Search::choose(offered);
    return best.lot != stopped ? best : *offered[dice_.below(offered.size())];
}

void Ambush::on_step(Actor& actor, Actors ready) {
    for (Actor* other : ready) {
        if (other == &actor || !other->next.conflicts_with(actor.next)) continue;
        if (other->lot == stopped) {
            if (actor.next.changes() && until_release_ != 0 && --until_release_ == 0) {
                other->lot = rushed;
            }
        } else if (other->lot != rushed && !keeps_order_) {
            other->lot = 1 + dice_.next() / 2;
        }
    }
}

}  // namespace kernel::search
