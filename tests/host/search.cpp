// The explorer's searches and what they learn from, on threads that are only lists of events.
#include <gtest/gtest.h>

#include <map>
#include <memory>
#include <set>
#include <stdexcept>
#include <vector>

#include "kernel/search/guide.hpp"
#include "kernel/search/interleaving.hpp"
#include "kernel/search/portfolio.hpp"
#include "kernel/search/profile.hpp"
#include "kernel/search/spins.hpp"
#include "kernel/search/uniform_walk.hpp"

void base::hooks::on_check_failed(const char* condition, const char* /*file*/, int /*line*/) {
    throw std::logic_error(condition);
}

namespace {

using namespace kernel::search;

Event read(uint32_t site, uintptr_t address, uint32_t size = 4) {
    return {Kind::read, 0, site, address, size};
}

Event write(uint32_t site, uintptr_t address, uint32_t size = 4) {
    return {Kind::write, 0, site, address, size};
}

class Searching : public testing::Test {
protected:
    using Program = std::vector<std::vector<Event>>;  // Threads that the first has created.

    void learn(const Program& program) {
        const Role first = profile.add_thread(no_role, 0);
        for (size_t i = 0; i < program.size(); ++i) profile.add_thread(first, 0);
        for (size_t i = 0; i < program.size(); ++i) {
            for (const Event& event : program[i]) add(i + 1, event);
        }
        profile.conclude();
        forecast->add(profile.write_script(forecast->room_for_roles(), forecast->room_for_lines()));
    }

    void add(Role role, const Event& event) { profile.add_event(role, event, sites[event.site]); }

    // Which thread made each step.
    static std::vector<int> play(Search& search, const Program& program) {
        Actor first{.id = UINT32_MAX};
        std::vector<Actor> actors(program.size());
        std::vector<size_t> done(program.size());
        std::vector<Actor*> ready;
        search.on_birth(first, nullptr);
        for (size_t i = 0; i < program.size(); ++i) {
            actors[i].name = mix(i, 1);
            actors[i].number = actors[i].id = i + 1;
            search.on_birth(actors[i], &first);
            actors[i].next = program[i][0];
            search.on_arrival(actors[i]);
            ready.push_back(&actors[i]);
        }
        std::vector<int> order;
        while (!ready.empty()) {
            Actor& actor = search.choose(ready);
            search.on_step(actor, ready);
            const size_t i = order.emplace_back(&actor - actors.data());
            if (++done[i] < program[i].size()) {
                actor.next = program[i][done[i]];
                search.on_arrival(actor);
            } else {
                search.on_death(actor);
                std::erase(ready, &actor);
            }
        }
        return order;
    }

    std::vector<int> play_seed(uint64_t seed, const Program& program) {
        base::Arena for_this_run = arena;
        return play(search_for(seed, *forecast, for_this_run), program);
    }

    std::vector<std::byte> memory = std::vector<std::byte>(base::mib);
    base::Arena arena{memory};
    Profile profile{arena, 4096};
    std::unique_ptr<Forecast> forecast = std::make_unique<Forecast>(UINTPTR_MAX);
    std::map<uint32_t, Sharing> sites;
};

class Guiding : public Searching {
protected:
    static Program random_program(base::Random& dice) {
        Program program(1 + dice.below(5));
        for (std::vector<Event>& thread : program) {
            for (uint64_t left = 1 + dice.below(12); left != 0; --left) {
                thread.push_back(write(1 + dice.below(3), 8));
            }
        }
        return program;
    }

    // One for the last step of each turn.
    static std::vector<Goal> goals_of(const Program& program, const std::vector<int>& order) {
        std::vector<Goal> goals;
        std::vector<size_t> done(program.size());
        std::map<std::pair<uint32_t, uint32_t>, uint32_t> visits;
        for (const int index : order) {
            const uint32_t thread = index + 1, site = program[index][done[index]++].site;
            if (!goals.empty() && goals.back().thread == thread) goals.pop_back();
            goals.push_back({thread, site, ++visits[{thread, site}]});
        }
        return goals;
    }

    std::vector<int> follow(const std::vector<Goal>& goals, const Program& program) {
        base::Arena for_this_run = arena;
        Guide guide(goals, for_this_run);
        return play(guide, program);
    }
};

TEST_F(Guiding, RepeatsAnyRunAndReachesAnyPartOfItsGoalsInOrder) {
    for (uint64_t seed = 0; seed < 2000; ++seed) {
        base::Random dice(seed);
        const Program program = random_program(dice);
        PartialOrder search(seed);
        const std::vector<int> order = play(search, program);
        std::vector<Goal> goals = goals_of(program, order);
        ASSERT_EQ(follow(goals, program), order) << seed;

        std::erase_if(goals, [&](const Goal&) { return dice.below(2) == 0; });
        std::vector<size_t> done(program.size());
        std::map<std::pair<uint32_t, uint32_t>, uint32_t> visits;
        size_t reached = 0;
        for (const int index : follow(goals, program)) {
            if (reached == goals.size()) break;
            const uint32_t thread = index + 1, site = program[index][done[index]++].site;
            ASSERT_EQ(thread, goals[reached].thread) << seed;
            const uint32_t visit = ++visits[{thread, site}];
            reached += site == goals[reached].site && visit == goals[reached].visit ? 1 : 0;
        }
        ASSERT_EQ(reached, goals.size()) << seed;
    }
}

TEST_F(Guiding, ThreadsWithoutGoalsAreNotPreemptedAndTheOldestIsNext) {
    const Program program(3, {write(1, 8), write(2, 8)});
    EXPECT_EQ(follow({}, program), std::vector({0, 0, 1, 1, 2, 2}));
    EXPECT_EQ(follow({{3, 1, 1}}, program), std::vector({2, 2, 0, 0, 1, 1}));
    EXPECT_EQ(follow({{3, 1, 1}, {2, 1, 1}}, program), std::vector({2, 1, 1, 0, 0, 2}));
    EXPECT_EQ(follow({{1, 1, 1}, {.thread = 1, .flags = Goal::comes_last}}, program),
              std::vector({0, 1, 1, 2, 2, 0}));
}

TEST_F(Guiding, AGoalThatIsNeverReachedGivesWayToTheThreadsNext) {
    const Program program(2, {write(1, 8), write(2, 8), write(3, 8)});
    EXPECT_EQ(follow({{2, 9, 1}, {2, 2, 1}, {1, 1, 1}}, program), std::vector({1, 1, 0, 0, 0, 1}));
}

TEST_F(Searching, UniformWalkGivesEachOrderTheSameChance) {
    // A walk that drew threads evenly would put the short one first in half of all runs.
    const Program program{{write(1, 8)}, std::vector(4, write(2, 8)), {write(3, 8)}};
    learn(program);
    constexpr int orders = 30, each = 400;
    std::map<std::vector<int>, int> counts;
    for (int seed = 0; seed < orders * each; ++seed) {
        base::Arena for_this_run = arena;
        UniformWalk walk(seed, *forecast, for_this_run);
        ++counts[play(walk, program)];
    }
    EXPECT_EQ(counts.size(), orders);
    for (const auto& [order, count] : counts) EXPECT_NEAR(count, each, each / 5.0);
}

TEST_F(Searching, ThePortfolioReachesEveryOrderAndRepeatsItself) {
    const Program program{{read(1, 8), write(2, 8), write(3, 16)},
                          {read(4, 16), write(5, 8)},
                          {write(6, 16), read(7, 8)}};
    learn(program);
    std::set<std::vector<int>> orders;
    for (uint64_t seed = 0; seed < 100'000; ++seed) orders.insert(play_seed(seed, program));
    EXPECT_EQ(orders.size(), 210);
    for (uint64_t seed = 0; seed < 100; ++seed) {
        EXPECT_EQ(play_seed(seed, program), play_seed(seed, program));
    }
}

TEST_F(Searching, AWindowAmongLookAlikesOpensAsOftenForMany) {
    for (const int setters : {2, 200}) {
        Program program(setters, {write(1, 8), write(2, 16)});
        program.push_back({read(3, 8), read(4, 16)});
        profile.clear();
        forecast = std::make_unique<Forecast>(UINTPTR_MAX);
        learn(program);
        int hits = 0;
        for (uint64_t seed = 0; seed < 260; ++seed) {
            std::vector<int> steps(program.size());
            bool has_first = false, has_second = false, saw_first = false;
            for (const int thread : play_seed(seed, program)) {
                const bool is_second = steps[thread]++ == 1;
                if (thread != setters) (is_second ? has_second : has_first) = true;
                if (thread == setters && !is_second) saw_first = has_first;
                if (thread == setters && is_second && saw_first && !has_second) ++hits;
            }
        }
        EXPECT_GE(hits, 13) << setters;
    }
}

// Random runs of threads that create, join, lock and access, against vector clocks.
TEST_F(Searching, TheProfileAgreesWithVectorClocks) {
    constexpr size_t most = 6;
    using Clock = std::array<int, most>;
    struct Made {
        Event event;
        Role role;
        Clock clock;
        bool holds;
    };
    std::map<Sharing, int> seen;
    for (uint64_t seed = 0; seed < 3000; ++seed) {
        base::Random dice(seed);
        profile.clear();
        sites.clear();
        std::vector<Role> living{profile.add_thread(no_role, 0)}, parents{no_role};
        Clock clocks[most] = {};
        std::vector<Made> made;
        for (uint32_t step = 0; step < 16; ++step) {
            const Role role = living[dice.below(living.size())];
            const Role other = living[dice.below(living.size())];
            const uint64_t choice = dice.below(5);
            ++clocks[role][role];
            if (choice == 0 && parents.size() < most) {
                living.push_back(profile.add_thread(role, parents.size()));
                parents.push_back(role);
                clocks[living.back()] = clocks[role];
            } else if (choice == 1 && parents[other] == role) {
                profile.add_join(role, other);
                std::erase(living, other);
                for (size_t i = 0; i < most; ++i) {
                    clocks[role][i] = std::max(clocks[role][i], clocks[other][i]);
                }
            } else {
                const bool holds = dice.below(2) == 0;
                const Event event =
                    (choice < 3 ? read : write)(step, 64 + dice.below(24), 1 + dice.below(8));
                if (holds) profile.add_lock(role, 8);
                add(role, event);
                profile.add_unlock(role, 8);
                made.push_back({event, role, clocks[role], holds});
            }
        }
        profile.conclude();
        for (const Made& a : made) {
            Sharing expected = Sharing::alone;
            for (const Made& b : made) {
                const bool is_ordered =
                    a.clock[a.role] <= b.clock[a.role] || b.clock[b.role] <= a.clock[b.role];
                if (is_ordered || !a.event.conflicts_with(b.event)) continue;
                expected =
                    std::max(expected, a.holds && b.holds ? Sharing::guarded : Sharing::shared);
            }
            ASSERT_EQ(sites[a.event.site], expected) << "seed " << seed << ", " << a.event.site;
            ++seen[expected];
        }
    }
    EXPECT_GT(std::min({seen[Sharing::alone], seen[Sharing::guarded], seen[Sharing::shared]}), 500);
}

TEST_F(Searching, AReusedBlockIsNotShared) {
    learn({{write(1, 64), {Kind::free, 0, 2, 64, 24}},
           {write(3, 64), write(4, 128)},
           {read(5, 128)}});
    EXPECT_EQ(sites[1], Sharing::alone);
    EXPECT_EQ(sites[3], Sharing::alone);
    EXPECT_EQ(sites[4], Sharing::shared);
    EXPECT_EQ(forecast->points().size(), 2);
}

TEST_F(Searching, AFullProfileSaysSo) {
    learn({std::vector(4096, write(1, 8))});
    EXPECT_FALSE(profile.has_overflowed());
    add(0, write(1, 8));
    EXPECT_TRUE(profile.has_overflowed());
}

TEST(Interleaving, CountsOnlyOrdersThatConflict) {
    const auto count = [](const std::vector<Event>(&threads)[2]) {
        std::set<uint64_t> hashes;
        std::vector<int> order{0, 0, 1, 1};
        do {
            auto interleaving = std::make_unique<Interleaving>();
            uint64_t pasts[] = {1, 2}, done[2] = {};
            for (const int i : order) interleaving->add(threads[i][done[i]++], pasts[i]);
            hashes.insert(interleaving->hash());
        } while (std::next_permutation(order.begin(), order.end()));
        return hashes.size();
    };
    EXPECT_EQ(count({{read(1, 8), write(2, 8)}, {read(1, 8), write(2, 8)}}), 4);
    EXPECT_EQ(count({{read(1, 8), write(2, 8)}, {read(1, 16), write(2, 16)}}), 1);
    EXPECT_EQ(count({{read(1, 8), read(2, 8)}, {read(1, 8), read(2, 8)}}), 1);
    EXPECT_EQ(count({{write(1, 8), write(2, 8)}, {write(1, 8), write(2, 8)}}), 6);
}

TEST(SpinWatch, NeedsAWholeLapWithNothingNew) {
    // After how many laps of `places` reads, or -1. The last place may hold the lap's number.
    const auto laps_until_spinning = [](int places, bool changes, bool counts) {
        auto watch = std::make_unique<SpinWatch>();
        Spin spin;
        Actor actor;
        for (int lap = 1; lap < 100; ++lap) {
            for (int i = 1; i <= places; ++i) {
                actor.next = read(i, 8 * i);
                watch->note(spin, actor, changes && i == places ? lap : 0, counts ? lap : 0);
                if (spin.is_spinning) return lap;
            }
        }
        return -1;
    };
    for (const int places : {1, 2, 5, 20}) {
        EXPECT_EQ(laps_until_spinning(places, false, false), 3);
        EXPECT_EQ(laps_until_spinning(places, true, false), -1);
    }
    EXPECT_EQ(laps_until_spinning(1, false, true), 33);
}

}  // namespace
