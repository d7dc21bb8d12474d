// The page and object allocators under seeded random use: no overlap, and nothing lost.
#include <gtest/gtest.h>

#include <cstring>
#include <vector>

#include "lib/base/buddy.hpp"
#include "lib/base/random.hpp"
#include "lib/base/slabs.hpp"

namespace {

using base::page_size;

// Each block is filled with a mark of its own, which must still be there when it is freed.
template <class Allocate, class Free, class Size>
void churn(Size draw_size, Allocate allocate, Free free) {
    struct Block {
        char* data = nullptr;
        size_t size = 0;
    };
    base::Random dice(4);
    std::vector<Block> blocks(120);
    const auto release = [&](size_t i) {
        const Block block = std::exchange(blocks[i], {});
        if (block.data == nullptr) return;
        EXPECT_EQ(std::string_view(block.data, block.size),
                  std::string(block.size, static_cast<char>(i)));
        free(block.data, block.size);
    };
    for (int step = 0; step < 4000; ++step) {
        const size_t i = dice.below(blocks.size());
        release(i);
        const size_t size = draw_size(dice);
        blocks[i] = {dice.below(4) != 0 ? static_cast<char*>(allocate(size)) : nullptr, size};
        if (blocks[i].data != nullptr) memset(blocks[i].data, static_cast<int>(i), size);
    }
    for (size_t i = 0; i < blocks.size(); ++i) release(i);
}

TEST(Buddy, GoesBackToItsLivePieces) {
    constexpr size_t pages = 3500;
    std::vector<char> memory(pages * page_size);
    std::vector<uint8_t> marks(pages);
    base::Buddy buddy;
    buddy.init(reinterpret_cast<uintptr_t>(memory.data()), marks.data(), pages);
    buddy.add(5, pages);
    char* kept = static_cast<char*>(buddy.allocate(1));
    kept[page_size + 100] = 'k';
    const base::Buddy before = buddy;
    std::vector<std::pair<std::span<std::byte>, std::vector<std::byte>>> pieces;
    buddy.for_each_live_piece(5, pages, [&](std::span<std::byte> place) {
        pieces.emplace_back(place, std::vector(place.begin(), place.end()));
    });
    const auto play = [&](uint64_t seed) {
        buddy = before;
        for (const auto& [place, copy] : pieces) std::copy(copy.begin(), copy.end(), place.begin());
        EXPECT_EQ(std::exchange(kept[page_size + 100], 0), 'k');
        base::Random dice(seed);
        std::vector<void*> given;
        std::pair<void*, unsigned> held[40] = {{kept, 1}};
        for (int step = 0; step < 400; ++step) {
            auto& [block, order] = held[dice.below(std::size(held))];
            if (block != nullptr) buddy.free(block, order);
            order = dice.below(10);
            given.push_back(block = buddy.allocate(order));
            if (block != nullptr) memset(block, 0xff, 64);
        }
        return given;
    };
    const std::vector<void*> first = play(0);
    for (uint64_t seed = 1; seed < 50; ++seed) {
        EXPECT_NE(play(seed), first);
        ASSERT_EQ(play(0), first);
    }
}

TEST(Buddy, AlignsAvoidsHolesAndMergesAgain) {
    constexpr size_t pages = 300;
    std::vector<char> memory(pages * page_size);
    std::vector<uint8_t> marks(pages);
    base::Buddy buddy;
    buddy.init(reinterpret_cast<uintptr_t>(memory.data()), marks.data(), pages);
    buddy.add(3, 100);
    buddy.add(128, pages);
    const auto order_of = [](size_t size) {
        return static_cast<unsigned>(std::countr_zero(size / page_size));
    };
    churn([](base::Random& dice) { return page_size << dice.below(4); },
          [&](size_t size) {
              auto* block = static_cast<char*>(buddy.allocate(order_of(size)));
              const size_t at = block != nullptr ? block - memory.data() : 128 * page_size;
              EXPECT_TRUE(at % size == 0 && at >= 3 * page_size &&
                          (at + size <= 100 * page_size || at >= 128 * page_size));
              return block;
          },
          [&](void* block, size_t size) { buddy.free(block, order_of(size)); });
    EXPECT_EQ(buddy.free_pages(), 97 + 172);
    EXPECT_EQ(buddy.allocate(7), &memory[128 * page_size]);
    EXPECT_EQ(buddy.allocate(7), nullptr);
}

TEST(Buddy, TouchesLargeBlocksOnlyWhenTheyAreNeeded) {
    constexpr size_t block = 1 << base::Buddy::max_order, pages = 3 * block;
    std::vector<char> memory(pages * page_size, 'x');
    std::vector<uint8_t> marks(pages);
    base::Buddy buddy;
    buddy.init(reinterpret_cast<uintptr_t>(memory.data()), marks.data(), pages);
    buddy.add(2 * block, pages);
    EXPECT_EQ(memory[2 * block * page_size], 'x');
    EXPECT_EQ(buddy.allocate(base::Buddy::max_order), &memory[2 * block * page_size]);
    buddy.add(0, block);
    EXPECT_EQ(buddy.allocate(0), memory.data());
    EXPECT_EQ(buddy.allocate(base::Buddy::max_order), nullptr);
    EXPECT_EQ(buddy.free_pages(), block - 1);
}

TEST(Slabs, GiveEveryPageBack) {
    for (const size_t size : {32, 192, 1984}) {
        base::Slabs slabs;
        int pages = 0;
        churn([&](base::Random&) { return size; },
              [&](size_t) {
                  if (void* object = slabs.allocate(size)) return object;
                  ++pages;
                  slabs.add(aligned_alloc(page_size, page_size));
                  return slabs.allocate(size);
              },
              [&](void* object, size_t) {
                  void* page = slabs.free(object, size);
                  pages -= page != nullptr ? 1 : 0;
                  free(page);
              });
        EXPECT_EQ(pages, 0);
        EXPECT_EQ(slabs.live(), 0);
    }
}

}  // namespace
