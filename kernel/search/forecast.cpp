#include "kernel/search/forecast.hpp"

#include <bit>

namespace kernel::search {
namespace {

// To be late with a write shows more than with a read, and a lock stands for all that it guards. A
// thread that writes a place that it has just used probably relies on its not having changed. And
// one with few events has few points that could be the one.
uint32_t appeal_of(std::span<const Script::Line> lines, size_t index) {
    constexpr size_t recent = 3, far = 32;
    const auto& [event, role, is_contested] = lines[index];
    size_t neighbours = 0;
    bool comes_back = false;
    for (size_t i = index; i-- > 0 && neighbours < far;) {
        if (lines[i].role != role) continue;
        comes_back |= neighbours++ < recent && lines[i].event.address == event.address;
    }
    for (size_t i = index; i < lines.size() && neighbours < far; ++i) {
        if (lines[i].role == role) ++neighbours;
    }
    uint32_t weight = 1;
    if (event.kind == Kind::lock) weight = 3;
    if (event.kind == Kind::write) weight = comes_back ? 4 : 2;
    return weight * (2 + far / neighbours);
}

}  // namespace

std::span<Script::Family> Forecast::room_for_roles() {
    return {roles_ + role_count_, Script::most_roles};
}

std::span<Script::Line> Forecast::room_for_lines() {
    return {lines_ + line_count_, most_lines_a_script};
}

bool Forecast::is_full() const {
    return script_count_ == most_scripts || role_count_ + Script::most_roles > std::size(roles_) ||
           line_count_ + most_lines_a_script > std::size(lines_);
}

void Forecast::add(const Script& script) {
    constexpr int most_for_a_site = 6;  // Or an array of locks would get all the attention.
    const uint32_t bit = 1U << script_count_;
    scripts_[script_count_++] = script;
    role_count_ += script.roles.size();
    line_count_ += script.lines.size();
    for (size_t index = 0; index < script.lines.size(); ++index) {
        const auto& [event, role, is_contested] = script.lines[index];
        if (!is_contested) continue;
        int for_its_site = 0;
        Point *point = points_, *end = points_ + point_count_;
        for (; point != end && !is_same_point(point->event, event); ++point) {
            if (point->event.site == event.site && point->event.depth == event.depth) {
                ++for_its_site;
            }
        }
        if (point != end) {
            point->scripts |= bit;
        } else if (for_its_site < most_for_a_site && point_count_ < std::size(points_)) {
            points_[point_count_++] = {event, appeal_of(script.lines, index), bit};
        }
    }
}

const Script& Forecast::script_for(const Point& point, base::Random& dice) const {
    uint32_t scripts = point.scripts;
    for (uint64_t skips = dice.below(std::popcount(scripts)); skips > 0; --skips) {
        scripts &= scripts - 1;
    }
    return scripts_[std::countr_zero(scripts)];
}

}  // namespace kernel::search
