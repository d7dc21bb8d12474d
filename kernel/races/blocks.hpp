// The blocks of the heap. A freed one is remembered until its memory has another use.
#pragma once

#include <algorithm>

#include "kernel/races/pool.hpp"
#include "lib/base/tree.hpp"
#include "lib/hooks/shadow.hpp"

namespace kernel::races {

using weft::hooks::Place;
using weft::hooks::Record;
using weft::hooks::ShadowPage;

struct Block {
    Place end() const { return begin + base::align_up(std::max(size, 1UL), ShadowPage::grain); }
    bool is_freed() const { return freeing.stamp.bits != 0; }

    Place begin = 0;
    size_t size = 0;
    Record allocation, freeing;
    base::TreeLink link;
};

// No two overlap.
class Blocks {
public:
    // The first that ends above `place`.
    Block* from(Place place) const {
        return tree_.first_where([&](const Block& block) { return block.end() > place; });
    }
    Block* around(Place place) const {
        Block* block = from(place);
        return block != nullptr && block->begin <= place ? block : nullptr;
    }

    // `visit` may remove the block.
    template <class Visit>
    void for_each_in(Place begin, Place end, Visit visit) {
        for (Block* block = from(begin); block != nullptr && block->begin < end;) {
            visit(*std::exchange(block, tree_.next(*block)));
        }
    }

    void add(const Block& block) { tree_.insert(*pool.make<Block>(block)); }
    void remove(Block& block) {
        tree_.remove(block);
        pool.destroy(&block);
    }

private:
    struct Before {
        bool operator()(const Block& one, const Block& other) const {
            return one.begin < other.begin;
        }
    };

    base::Tree<Block, &Block::link, Before> tree_;
};

}  // namespace kernel::races
