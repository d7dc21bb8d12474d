// What one run has found.
#pragma once

#include "kernel/races/blocks.hpp"

namespace kernel::races {

// The frame that a variable lies in, and its address relative to the three that may be its base.
struct Local {
    uint32_t code = 0;
    int32_t from_stack_pointer = 0, from_frame_pointer = 0, from_caller = 0;
};

struct Finding {
    enum class Kind : uint8_t {
        race,
        use_after_free,
        use_before_free,  // But nothing orders it so.
        double_free,
    };

    Kind kind = Kind::race;
    // Code that could not be watched, and that may have ordered the two. If 0, it is certain.
    uint32_t doubt = 0;
    Place place = 0;
    Record earlier, later;
    Place block_begin = 0;  // These three only if it lies in the heap.
    size_t block_size = 0;
    Record allocation;
    Local local;  // For whoever knows the stacks to fill in.
    Finding* next = nullptr;
};

// One of each kind for each pair of stacks, in the order in which they were found.
class Findings {
public:
    static constexpr size_t most = 1000;

    const Finding* first() const { return first_; }
    // The first that has been added since the last call.
    Finding* take_fresh() { return std::exchange(fresh_, nullptr); }
    bool has_overflowed() const { return has_overflowed_; }

    void add(Finding finding, const Blocks& blocks) {
        const auto same = [&](const Finding& old) {
            const auto one = finding.earlier.origin, other = finding.later.origin;
            return old.kind == finding.kind && (old.doubt == 0 || finding.doubt != 0) &&
                   ((old.earlier.origin == one && old.later.origin == other) ||
                    (old.earlier.origin == other && old.later.origin == one));
        };
        if (last_match_ != nullptr && same(*last_match_)) return;
        Finding** end = &first_;
        for (; *end != nullptr; end = &(*end)->next) {
            if (same(**end)) return last_match_ = *end, void();
        }
        if (count_ == most) return has_overflowed_ = true, void();
        if (const Block* block = blocks.around(finding.place)) {
            finding.block_begin = block->begin;
            finding.block_size = block->size;
            finding.allocation = block->allocation;
        }
        ++count_;
        *end = pool.make<Finding>(finding);
        if (fresh_ == nullptr) fresh_ = *end;
    }

private:
    Finding *first_ = nullptr, *last_match_ = nullptr, *fresh_ = nullptr;
    size_t count_ = 0;
    bool has_overflowed_ = false;
};

}  // namespace kernel::races
