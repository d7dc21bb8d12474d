// Which calibrations are believed, measured again, or refused.
#include <gtest/gtest.h>

#include <vector>

#include "arch/x86/calibration_rules.hpp"
#include "lib/base/random.hpp"

namespace {

using namespace arch::calibration;

constexpr uint64_t tsc_hz = 3'000'000'000, counter_hz = 1'000'000;

// Gives its measurements in turn, and the last for ever.
template <class Measurement>
struct Script {
    Measurement operator()() { return measurements[std::min(taken++, measurements.size() - 1)]; }

    std::vector<Measurement> measurements;
    size_t taken = 0;
};

// Ten milliseconds of a 16-bit counter, and then a stall.
Window window(uint64_t stall_us) {
    const uint64_t us = 10'000 + stall_us;
    return {us * 3000, static_cast<uint32_t>(us & 0xffff), (stall_us + 1) * 3000};
}

constexpr Countdown at_1_ghz{{0, 4'000'000'000}, {6'000'000, 3'998'000'000}};
constexpr Countdown ran_out_meanwhile{{0, 4'000'000'000}, {10 * tsc_hz, 0}};
constexpr Countdown ran_out_before{{0, 0}, {6'000'000, 0}};
constexpr Countdown stands_still{{0, 77}, {6'000'000, 77}};

Rates rates_of(uint64_t hz, bool has_deadline_timer, const std::vector<Countdown>& countdowns) {
    Rates rates;
    rates.try_tsc_source("HPET", [&] { return hz; });
    rates.add_lapic(has_deadline_timer, Script<Countdown>{countdowns});
    return rates;
}

TEST(Calibration, OneQuietWindowIsEnough) {
    Script<Window> script{{window(0)}};
    EXPECT_EQ(tsc_rate(counter_hz, std::ref(script)), tsc_hz);
    EXPECT_EQ(script.taken, 1);
}

TEST(Calibration, NoStallOfAnyLengthSpoilsTheTsc) {
    for (uint64_t us = 1; us < 100'000'000'000; us += us / 7 + 1) {
        EXPECT_EQ(tsc_rate(counter_hz, Script<Window>{{window(us), window(0)}}), tsc_hz) << us;
    }
    EXPECT_EQ(tsc_rate(counter_hz, Script<Window>{{window(55'536), window(0)}}), tsc_hz);
}

TEST(Calibration, AHostThatAlwaysStallsNeedsTwoWindowsThatAgree) {
    Script<Window> script{{window(70'000), window(20'000), window(200'000), window(30'000)}};
    EXPECT_EQ(tsc_rate(counter_hz, std::ref(script)), tsc_hz);
    EXPECT_EQ(script.taken, 4);
}

TEST(Calibration, ACounterThatDoesNotRunIsTriedOnce) {
    Script<Window> script{{Window{}}};
    EXPECT_EQ(tsc_rate(counter_hz, std::ref(script)), 0);
    EXPECT_EQ(script.taken, 1);
}

TEST(Calibration, AnImplausibleSourceGivesWayToTheNext) {
    Rates rates;
    rates.try_tsc_source("absent", [] { return 0; });
    EXPECT_EQ(rates.verdict, Verdict::no_source);
    rates.try_tsc_source("slow", [] { return 12; });
    rates.try_tsc_source("fast", [] { return 100 * tsc_hz; });
    rates.try_tsc_source("absent", [] { return 0; });
    EXPECT_EQ(rates.verdict, Verdict::implausible_tsc);
    EXPECT_EQ(rates.tsc_hz, 100 * tsc_hz);
    rates.try_tsc_source("good", [] { return tsc_hz; });
    rates.try_tsc_source("later", [] { return 2 * tsc_hz; });
    EXPECT_EQ(rates.verdict, Verdict::sound);
    EXPECT_STREQ(rates.source, "good");
}

TEST(Calibration, ACountdownThatRanOutIsMeasuredAgain) {
    for (const Countdown& spoilt : {ran_out_meanwhile, ran_out_before, stands_still}) {
        const Rates rates = rates_of(tsc_hz, false, {spoilt, at_1_ghz});
        EXPECT_EQ(rates.verdict, Verdict::sound);
        EXPECT_EQ(rates.lapic_hz, 1'000'000'000);
    }
}

TEST(Calibration, ADeadLapicTimerIsRefusedOnlyWhereItIsNeeded) {
    for (const Countdown& dead : {ran_out_before, stands_still}) {
        EXPECT_EQ(rates_of(tsc_hz, false, {dead}).verdict, Verdict::implausible_lapic);
        EXPECT_EQ(rates_of(tsc_hz, true, {dead}).verdict, Verdict::sound);
    }
}

TEST(Calibration, ASlowEmulatorIsPlausible) {
    const Rates rates = rates_of(1'000'000, false, {{{0, 5000}, {2000, 3000}}});
    EXPECT_EQ(rates.verdict, Verdict::sound);
    EXPECT_EQ(rates.lapic_hz, 1'000'000);
}

TEST(Calibration, ASkewIsFoundWithinTheFastestRoundAndNoneIsInvented) {
    base::Random dice(3);
    for (int round = 0; round < 2000; ++round) {
        const int64_t lack =
            round % 2 != 0 ? 0 : static_cast<int64_t>(dice.next()) >> (2 + dice.below(60));
        arch::calibration::Skew skew;
        int64_t fastest = INT64_MAX;
        uint64_t time = dice.next();
        for (int reading = 0; reading < 5; ++reading) {
            const uint64_t there = dice.next() >> (44 + dice.below(16)),
                           back = dice.next() >> (44 + dice.below(16));
            skew.add(time, time + there - lack, time + there + back);
            time += there + back;
            fastest = std::min(fastest, static_cast<int64_t>(there + back));
        }
        EXPECT_LE(std::abs(skew.estimate() - lack), lack == 0 ? 0 : fastest);
        EXPECT_TRUE(!skew.is_surely_none() || std::abs(lack) < 2000);
    }
}

}  // namespace
