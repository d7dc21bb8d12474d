// kernel/races/, beside slow and plain versions of it.
#include <gtest/gtest.h>

#include <deque>
#include <map>
#include <memory>
#include <set>

#include "kernel/races/detector.hpp"
#include "kernel/races/store_buffer.hpp"
#include "lib/base/random.hpp"

namespace {

using namespace kernel::races;
using Times = std::map<uint32_t, uint32_t>;

class Races : public testing::Test {
protected:
    Races() { reset(); }
    void reset() { pool = Pool(memory_); }

private:
    std::vector<std::byte> memory_ = std::vector<std::byte>(8 << 20);
};

void merge(Times& into, const Times& from) {
    for (const auto& [slot, time] : from) into[slot] = std::max(into[slot], time);
}

TEST_F(Races, ClocksAgreeWithPlainVectors) {
    const uint32_t slots[] = {1, 2, 15, 16, 17, 127, 128, 1500, 70'000, 1'000'000};
    for (uint64_t seed = 0; seed < 100; ++seed) {
        base::Random dice(seed);
        std::vector<std::pair<Strand, Times>> threads;
        for (const uint32_t slot : slots) threads.emplace_back(Strand(slot), Times{{slot, 1}});
        std::pair<Clock, Times> objects[4];
        for (int step = 0; step < 300; ++step) {
            auto& [strand, known] = threads[dice.below(seed % 10 + 1)];
            auto& [clock, held] = objects[dice.below(4)];
            const auto& [other, other_held] = objects[dice.below(4)];
            switch (dice.below(8)) {
                case 0: clock = {}, held = {}; break;
                case 1: clock.absorb(other), merge(held, other_held); break;
                case 2 ... 4: strand.acquire(clock), merge(known, held); break;
                default: strand.release(clock), merge(held, known), ++known[strand.slot()];
            }
            for (const uint32_t slot : slots) {
                ASSERT_EQ(strand.clock.time_of(slot), known[slot]) << seed;
                ASSERT_EQ(clock.time_of(slot), held[slot]) << seed;
            }
        }
    }
}

TEST_F(Races, ACrowdThroughOneLockSharesItsClocks) {
    Clock lock;
    std::deque<Strand> crowd;
    for (uint32_t slot = 1; slot <= 10'000; ++slot) {
        crowd.emplace_back(slot).acquire(lock);
        crowd.back().release(lock);
    }
    EXPECT_FALSE(pool.is_low());  // Plain vectors would take 200 MB.
    EXPECT_TRUE(crowd.back().clock.covers({1, 1}));
    EXPECT_FALSE(crowd[5000].clock.covers({5002, 1}));
}

struct Logged {
    Epoch epoch;
    Access access;
};

bool conflict(const Access& one, const Access& other) {
    return one.place < other.place + other.size && other.place < one.place + one.size &&
           ((one.kind | other.kind) & Stamp::writes) != 0 &&
           (one.kind & other.kind & Stamp::is_atomic) == 0;
}

// Each access has a site of its own. Records that a word has no room for may lose a few races.
TEST_F(Races, EveryFindingIsARaceAndFewFirstRacesAreLost) {
    int racy = 0, lost = 0;
    for (uint64_t seed = 0; seed < 3000; ++seed) {
        reset();
        base::Random dice(seed);
        const auto recent = std::make_unique<RecentPages>();
        Words words;
        Detector detector(*recent, words);
        Strand strands[] = {Strand(1), Strand(2), Strand(20)};
        std::vector<Logged> log;
        std::set<std::pair<uint32_t, uint32_t>> races;
        for (uint32_t site = 0; site < 60 && races.empty(); ++site) {
            Strand& strand = strands[dice.below(3)];
            const Place lock = 64 + 8 * (dice.below(10) / 9);
            const size_t size = size_t{1} << dice.below(5);
            const uint64_t kind = (dice.below(3) == 0 ? Stamp::writes : 0) |
                                  (dice.below(4) == 0 ? Stamp::is_atomic : 0);
            const Access access{8180 + dice.below(24), size, kind, {site, 0}};
            words.acquire(strand, lock);
            for (const auto& [epoch, old] : log) {
                if (conflict(old, access) && !strand.clock.covers(epoch)) {
                    races.emplace(old.origin.site, site);
                }
            }
            log.push_back({strand.clock.own(), access});
            detector.check(strand, access);
            words.release(strand, lock);
        }
        for (const Finding* at = detector.findings().first(); at != nullptr; at = at->next) {
            ASSERT_TRUE(races.contains({at->earlier.origin.site, at->later.origin.site})) << seed;
        }
        racy += races.empty() ? 0 : 1;
        lost += !races.empty() && detector.findings().first() == nullptr ? 1 : 0;
    }
    EXPECT_GT(racy, 1000);
    EXPECT_LT(lost, racy / 20);
}

TEST_F(Races, AnAtomicWriteRacesWithAPlainReadThatIsRepeated) {
    const auto recent = std::make_unique<RecentPages>();
    Words words;
    Detector detector(*recent, words);
    Strand reader(1), writer(2);
    detector.check(reader, {4096, 4, 0, {1, 0}});
    writer.learn_from(reader);
    detector.check(writer, {4096, 4, Stamp::writes | Stamp::is_atomic, {2, 0}});
    EXPECT_EQ(detector.findings().first(), nullptr);
    detector.check(reader, {4096, 4, 0, {1, 0}});
    EXPECT_NE(detector.findings().first(), nullptr);
}

TEST_F(Races, MemoryIsFreedExactlyWhileItsBlockIs) {
    for (uint64_t seed = 0; seed < 200; ++seed) {
        reset();
        base::Random dice(seed);
        const auto recent = std::make_unique<RecentPages>();
        Words words;
        Detector detector(*recent, words);
        const Strand strand(1);
        std::map<Place, std::pair<Place, bool>> blocks;  // The end, and whether it is freed.
        const auto anywhere = [&] { return 4096 + 16 * dice.below(1000); };
        for (int step = 0; step < 100; ++step) {
            const Place begin = anywhere(), end = begin + 16 * (1 + dice.below(step % 7 * 50 + 1));
            const auto next = blocks.lower_bound(begin);
            if (dice.below(2) == 0 && next != blocks.end()) {
                EXPECT_EQ(detector.free(strand, next->first, {}) == nullptr, next->second.second);
                next->second.second = true;
            } else {
                std::erase_if(blocks,
                              [&](auto& it) { return it.first < end && it.second.first > begin; });
                blocks[begin] = {end, false};
                detector.allocate(strand, begin, end - begin - dice.below(16), {});
            }
            const Place probe = anywhere();
            const auto after = blocks.upper_bound(probe);
            const bool is_freed = after != blocks.begin() &&
                                  std::prev(after)->second.first > probe &&
                                  std::prev(after)->second.second;
            ASSERT_EQ(detector.is_freed(probe + dice.below(16)), is_freed) << seed;
        }
    }
}

TEST(StoreBuffer, OthersSeeAPrefixOfTheStoresAndTheOwnerAll) {
    using Memory = std::array<std::byte, 24>;
    for (uint64_t seed = 0; seed < 500; ++seed) {
        base::Random dice(seed);
        Memory memory{};
        const auto at = [&](uintptr_t address) { return &memory[address]; };
        std::vector<Memory> states{memory};
        StoreBuffer buffer;
        for (size_t count = 1 + dice.below(24), value = 1; value <= count; ++value) {
            const size_t address = dice.below(16), size = 1 + dice.below(8);
            buffer.add(address, size, at(address));
            std::fill_n(at(address), size, static_cast<std::byte>(value));
            states.push_back(memory);
        }
        const size_t kept = 1 + dice.below(buffer.size());
        buffer.hide(kept, at);
        ASSERT_EQ(buffer.size(), kept);
        ASSERT_EQ(memory, states[states.size() - 1 - kept]);
        buffer.drain_hidden(dice.below(kept + 1), at);
        ASSERT_EQ(memory, states[states.size() - 1 - buffer.size()]);
        buffer.reveal(at);
        ASSERT_EQ(memory, states.back());
    }
}

}  // namespace
