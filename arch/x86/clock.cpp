#include "arch/x86/clock.hpp"

#include <weft/atomic.hpp>

#include "arch/x86/lapic.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/percpu.hpp"
#include "arch/x86/registers.hpp"

namespace arch {
namespace {

// A ratio in 32.32 fixed point.
struct Scale {
    static Scale of(uint64_t numerator_hz, uint64_t denominator_hz) {
        return {(numerator_hz / 100 << 32) / (denominator_hz / 100)};
    }
    uint64_t operator()(uint64_t count) const {
        return static_cast<uint64_t>(static_cast<unsigned __int128>(count) * factor >> 32);
    }

    uint64_t factor = 0;
};

constinit Scale tsc_to_ns, ns_to_tsc, ns_to_lapic;
constinit uint64_t tsc_at_zero = 0;
constinit ClockRates known_rates;
constinit TscAgreement agreement = TscAgreement::agree;
constinit bool needs_care = false;  // Spares the usual reading a second test.
constinit weft::Atomic<int64_t> latest_reading;

// A measured skew is a little off, so readings are also held to the latest that anybody has made.
int64_t read_skewed_clock() {
    uint64_t tsc;
    int64_t skew;
    do {  // An application can move to another CPU in between.
        skew = WEFT_CPU_WORD(tsc_skew);
        tsc = read_tsc();
    } while (skew != WEFT_CPU_WORD(tsc_skew));
    const auto reading = static_cast<int64_t>(tsc_to_ns(tsc + skew - tsc_at_zero));
    int64_t latest = latest_reading.load(weft::Order::relaxed);
    while (latest < reading) {
        if (latest_reading.compare_exchange(latest, reading, weft::Order::relaxed)) return reading;
    }
    return latest;
}

[[gnu::noinline]] int64_t read_with_care() {
    if (agreement == TscAgreement::differ) return read_skewed_clock();
    return static_cast<int64_t>(tsc_to_ns(read_tsc() - tsc_at_zero));
}

bool uses_deadline_timer() {
    return choices.deadline_timer == Use::used;
}

}  // namespace

void init_clock(const ClockRates& rates) {
    constexpr uint64_t ns_hz = 1'000'000'000;
    tsc_to_ns = Scale::of(ns_hz, rates.tsc_hz);
    ns_to_tsc = Scale::of(rates.tsc_hz, ns_hz);
    ns_to_lapic = Scale::of(rates.lapic_hz, ns_hz);
    known_rates = rates;
    reset_clock();
    init_timer(TscAgreement::agree, 0);
}

void init_timer(TscAgreement with_boot_cpu, int64_t skew) {
    WEFT_CPU_WORD(tsc_skew) = skew;
    agreement = std::max(agreement, with_boot_cpu);
    needs_care = agreement == TscAgreement::differ || !lfence_waits;
    lapic::start_countdown(0);
    lapic::set_timer_mode(uses_deadline_timer() ? lapic::TimerMode::tsc_deadline
                                                : lapic::TimerMode::one_shot);
}

const ClockRates& clock_rates() {
    return known_rates;
}

TscAgreement tsc_agreement() {
    return agreement;
}

void reset_clock() {
    tsc_at_zero = read_tsc();
}

void skip_clock(weft::Duration span) {
    tsc_at_zero -= ns_to_tsc(span.ns) + 1;
}

void wait_outside_time(bool (*is_over)()) {
    // At zero the interrupt may be yet to come, and stopping the countdown would lose it.
    const uint32_t countdown = lapic::countdown();
    if (countdown != 0) lapic::start_countdown(0);
    const uint64_t began = read_tsc();
    while (!is_over()) weft::cpu_relax();
    tsc_at_zero += read_tsc() - began;
    if (countdown != 0) lapic::start_countdown(countdown);
}

void set_timer(weft::Instant deadline) {
    constexpr int64_t longest = weft::seconds(1000).ns;
    const auto ns = static_cast<uint64_t>(std::clamp((deadline - now()).ns, 0L, longest));
    if (uses_deadline_timer()) return write_msr(Msr::tsc_deadline, read_tsc() + ns_to_tsc(ns) + 1);
    lapic::start_countdown(static_cast<uint32_t>(std::min<uint64_t>(ns_to_lapic(ns) + 1, ~0U)));
}

void stop_timer() {
    uses_deadline_timer() ? write_msr(Msr::tsc_deadline, 0) : lapic::start_countdown(0);
}

bool timer_has_fired() {
    return lapic::is_pending(Vector::timer);
}

}  // namespace arch

[[gnu::always_inline]] weft::Instant arch::now() {
    if (needs_care) [[unlikely]] {
        return {read_with_care()};
    }
    return {static_cast<int64_t>(tsc_to_ns(read_tsc_after_lfence() - tsc_at_zero))};
}

int64_t weft_read_clock() {
    return arch::now().ns;
}
