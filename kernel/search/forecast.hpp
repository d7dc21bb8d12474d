// What searches expect of a run: some recorded ones, and the points at which threads met in them.
#pragma once

#include <algorithm>

#include "kernel/search/script.hpp"

namespace kernel::search {

class Forecast {
public:
    static constexpr size_t most_scripts = 32;

    struct Point {
        Event event;
        uint32_t appeal;   // How promising it is to stop a thread there.
        uint32_t scripts;  // A bit for each that has it contested.
    };

    // Where a block or a stack lies may depend on the schedule. Addresses below this do not.
    explicit Forecast(uintptr_t stable_below) : stable_below_(stable_below) {}

    // Room for the next script, which add() then takes.
    std::span<Script::Family> room_for_roles();
    std::span<Script::Line> room_for_lines();
    bool is_full() const;
    void add(const Script& script);

    std::span<const Point> points() const { return {points_, point_count_}; }
    // One that has the point.
    const Script& script_for(const Point& point, base::Random& dice) const;

    size_t expected_steps() const { return script_count_ != 0 ? line_count_ / script_count_ : 64; }

    bool is_stable(uintptr_t address) const { return address < stable_below_; }

    // Locks are mostly taken through a small function, so there the lock itself counts too.
    bool is_same_point(const Event& a, const Event& b) const {
        return a.site == b.site && a.depth == b.depth && a.kind == b.kind &&
               (a.kind != Kind::lock || a.address == b.address ||
                !is_stable(std::min(a.address, b.address)));
    }

private:
    static constexpr size_t most_lines_a_script = 8192;

    uintptr_t stable_below_;
    size_t script_count_ = 0, point_count_ = 0, role_count_ = 0, line_count_ = 0;
    Script scripts_[most_scripts];
    Point points_[1024];
    Script::Family roles_[4 * Script::most_roles];
    Script::Line lines_[4 * most_lines_a_script];
};

}  // namespace kernel::search
