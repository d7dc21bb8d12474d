// The intrusive containers against the standard library's, under seeded random use,
// and the generator of that.
#include <gtest/gtest.h>

#include <cmath>
#include <list>
#include <map>
#include <vector>

#include "lib/base/list.hpp"
#include "lib/base/random.hpp"
#include "lib/base/range_map.hpp"
#include "lib/base/sorted_list.hpp"
#include "lib/base/tree.hpp"

namespace {

struct Item {
    uint64_t key = 0;
    bool is_in = false;
    base::TreeLink tree_link;
    base::ListLink list_link;
    base::SortedLink sorted_link;
};

struct LowerKey {
    bool operator()(const Item& a, const Item& b) const { return a.key < b.key; }
};

int checked_height(const base::TreeLink* link) {
    if (link == nullptr) return 0;
    const int before = checked_height(link->child[0]), after = checked_height(link->child[1]);
    EXPECT_EQ(link->tilt, after - before);
    EXPECT_LE(std::abs(link->tilt), 1);
    return 1 + std::max(before, after);
}

TEST(Tree, StaysOrderedStableAndBalanced) {
    base::Random dice(1);
    std::vector<Item> items(200);
    base::Tree<Item, &Item::tree_link, LowerKey> tree;
    std::multimap<uint64_t, Item*> model;
    for (int step = 0; step < 5000; ++step) {
        Item& item = items[dice.below(items.size())];
        if (std::exchange(item.is_in, !item.is_in)) {
            tree.remove(item);
            std::erase_if(model, [&](const auto& entry) { return entry.second == &item; });
        } else {
            item.key = dice.below(50);
            tree.insert(item);
            model.emplace(item.key, &item);
        }
        auto expected = model.begin();
        for (Item& found : tree) ASSERT_EQ(&found, expected++->second);
        ASSERT_EQ(expected, model.end());
        const uint64_t key = dice.below(55);
        expected = model.lower_bound(key);
        ASSERT_EQ(tree.first_where([&](const Item& i) { return i.key >= key; }),
                  expected != model.end() ? expected->second : nullptr);
        const base::TreeLink* root = tree.empty() ? nullptr : &tree.first()->tree_link;
        while (root != nullptr && root->parent != nullptr) root = root->parent;
        checked_height(root);
    }
}

// As in a queue, many join at the back and leave at the front, in tides that fill it and empty it.
TEST(SortedList, StaysOrderedStableAndQuickToSearch) {
    using List = base::SortedList<Item, &Item::sorted_link, LowerKey>;
    base::Random dice(4);
    std::vector<Item> items(300);
    List list;
    std::multimap<uint64_t, Item*> model;
    uint64_t highest = 0;
    for (int step = 0; step < 20'000; ++step) {
        const bool is_ebb = step / 1000 % 2 != 0;
        Item* item = &items[dice.below(items.size())];
        if (!model.empty() && dice.below(4) < (is_ebb ? 3U : 1U)) {
            const bool takes_first = !item->is_in || dice.below(3) == 0;
            if (takes_first) item = &list.front();
            takes_first ? list.remove_first(*item) : list.remove(*item);
            std::erase_if(model, [&](const auto& entry) { return entry.second == item; });
            item->is_in = false;
        } else if (!std::exchange(item->is_in, true)) {
            item->key = dice.below(20) != 0 ? highest += dice.below(2) : dice.below(highest + 1);
            list.insert(*item);
            model.emplace(item->key, item);
        }
        auto expected = model.begin();
        uint32_t unindexed = 0;
        for (Item& found : list) {
            ASSERT_EQ(&found, expected++->second);
            unindexed = found.sorted_link.is_indexed ? 0 : unindexed + 1;
            ASSERT_LE(unindexed, 2 * List::stride);
        }
        ASSERT_EQ(expected, model.end());
        const uint64_t key = highest + 1 - dice.below(std::min<uint64_t>(highest, 200) + 2);
        expected = model.lower_bound(key);
        ASSERT_EQ(list.first_where([&](const Item& i) { return i.key >= key; }),
                  expected != model.end() ? expected->second : nullptr);
    }
}

TEST(List, KeepsOrder) {
    base::Random dice(2);
    std::vector<Item> items(20);
    base::List<Item, &Item::list_link> list;
    std::list<Item*> model;
    for (int step = 0; step < 2000; ++step) {
        Item& item = items[dice.below(items.size())];
        if (std::exchange(item.is_in, !item.is_in)) {
            list.remove(item);
            model.remove(&item);
        } else if (!model.empty() && dice.below(8) == 0) {
            ASSERT_EQ(list.pop_front(), model.front());
            item.is_in = model.front()->is_in = false;
            model.pop_front();
        } else if (dice.below(2) == 0) {
            list.push_front(item);
            model.push_front(&item);
        } else {
            list.push_back(item);
            model.push_back(&item);
        }
        std::list<Item*> found;
        for (Item& one : list) found.push_back(&one);
        ASSERT_EQ(found, model);
    }
}

TEST(RangeMap, FindsRoomExactlyWhenThereIsSome) {
    constexpr size_t floor = 100, ceiling = 400;
    base::Random dice(3);
    base::RangeMap map({floor, ceiling});
    std::vector<base::MappedRange> ranges(40);
    std::string used(ceiling, '.');
    for (int step = 0; step < 5000; ++step) {
        base::MappedRange& item = ranges[dice.below(ranges.size())];
        if (const size_t size = item.range.size(); size != 0) {
            ASSERT_EQ(map.first_in({item.range.end - 1, item.range.end + 50}), &item);
            map.remove(item);
            used.replace(std::exchange(item.range, {}).begin, size, size, '.');
            continue;
        }
        if (base::MappedRange& whole = ranges[dice.below(ranges.size())]; whole.range.size() > 20) {
            const base::VirtualRange old = whole.range;
            map.split(whole, old.begin + 7, item);
            ASSERT_EQ(map.first_in({old.begin + 6, old.end}), &whole);
            ASSERT_EQ(map.first_in({old.begin + 7, old.end}), &item);
            continue;
        }
        const size_t size = 1 + dice.below(30);
        const uintptr_t at = map.find_room(size);
        ASSERT_EQ(at != 0, used.find(std::string(size, '.'), floor) != std::string::npos);
        if (at == 0) continue;
        ASSERT_GE(at, floor);
        ASSERT_EQ(used.substr(at, size), std::string(size, '.'));
        ASSERT_EQ(map.first_in({at, at + size}), nullptr);
        item.range = {at, at + size};
        map.insert(item);
        used.replace(at, size, size, '#');
    }
}

TEST(Random, ExponentialIsTheLogarithmOfAUniformDraw) {
    base::Random dice(5), twin(5);
    for (int draw = 0; draw < 100'000; ++draw) {
        const double fraction = std::ldexp(static_cast<double>(twin.next()), -64);
        ASSERT_NEAR(static_cast<double>(dice.exponential()), -65536 * std::log2(fraction), 1.01);
    }
}

}  // namespace
