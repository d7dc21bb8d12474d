#include "arch/x86/calibration.hpp"

#include "arch/x86/hooks.hpp"
#include "arch/x86/lapic.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/registers.hpp"

namespace arch {
namespace {

using calibration::Sample;

constexpr uint64_t windows_per_second = 100;
// More cycles than any CPU runs in a window: a counter that stands still so long is not there.
constexpr uint64_t patience = 1'000'000'000;

// The reading that took least long, since an SMI or the host may interrupt any one of them.
template <class Read>
Sample sample(Read read) {
    Sample best{};
    uint64_t shortest = UINT64_MAX;
    for (int attempt = 0; attempt < 8; ++attempt) {
        const uint64_t before = read_tsc();
        const uint32_t count = read();
        const uint64_t took = read_tsc() - before;
        if (took < shortest) best = {before + took / 2, count};
        shortest = std::min(shortest, took);
    }
    return best;
}

// Watches a counter that wraps past `mask` until it has risen by `ticks`.
template <class Read>
calibration::Window watch(uint64_t ticks, uint32_t mask, Read read) {
    uint64_t previous = read_tsc(), longest_gap = 0, waited = 0;
    const auto read_and_note_gap = [&] {
        const uint32_t count = read();
        const uint64_t tsc = read_tsc();
        const uint64_t gap = tsc - previous;
        previous = tsc;
        longest_gap = std::max(longest_gap, gap);
        waited += std::min(gap, patience / 100);  // A stall is not the counter's fault.
        return count;
    };
    const Sample first = sample(read_and_note_gap);
    while (((read_and_note_gap() - first.count) & mask) < ticks) {
        if (waited > patience) return {};
    }
    const Sample last = sample(read_and_note_gap);
    return {last.tsc - first.tsc, (last.count - first.count) & mask, longest_gap};
}

// The TSC's rate by a counter that rises `hz` times a second and wraps past `mask`, or 0.
template <class Read>
uint64_t measure_tsc(uint64_t hz, uint32_t mask, Read read) {
    return calibration::tsc_rate(hz, [&] { return watch(hz / windows_per_second, mask, read); });
}

// The HPET specification 1.0a, 2.3.
uint64_t by_hpet(base::PhysicalAddress address) {
    constexpr size_t period = 1, configuration = 4, counter = 60;
    constexpr uint32_t longest_period = 100'000'000;  // In femtoseconds.
    if (address.value == 0) return 0;
    auto* hpet = static_cast<volatile uint32_t*>(
        hooks::map_physical({address, address + 1024}, hooks::Caching::uncached));
    if (hpet[period] == 0 || hpet[period] > longest_period) return 0;
    hpet[configuration] = hpet[configuration] | 1;
    return measure_tsc(1'000'000'000'000'000 / hpet[period], UINT32_MAX,
                       [&] { return hpet[counter]; });
}

// ACPI 6.5, 4.8.3.3.
uint64_t by_pm_timer(uint16_t port) {
    if (port == 0) return 0;
    return measure_tsc(3'579'545, 0xff'ffff, [&] { return read_port<uint32_t>(port); });
}

// Channel 0 of the 8254 as a rate generator.
uint64_t by_pit() {
    constexpr uint16_t channel = 0x40, command = 0x43;
    write_port(command, 0x34);
    write_port(channel, 0);
    write_port(channel, 0);
    return measure_tsc(1'193'182, 0xffff, [] {
        write_port(command, 0);
        const uint32_t low = read_port(channel);
        return 0 - (low | uint32_t{read_port(channel)} << 8);
    });
}

calibration::Countdown count_down(uint64_t tsc_hz) {
    lapic::start_countdown(UINT32_MAX);
    const Sample first = sample(lapic::countdown);
    while (read_tsc() - first.tsc < tsc_hz / 500) continue;
    const Sample last = sample(lapic::countdown);
    lapic::start_countdown(0);
    return {first, last};
}

}  // namespace

ClockRates calibrate(const acpi::Platform& platform) {
    ClockRates rates;
    rates.try_tsc_source("CPUID", [] { return processor.tsc_hz; });
    rates.try_tsc_source("HPET", [&] { return by_hpet({platform.hpet_address}); });
    rates.try_tsc_source("PM timer", [&] { return by_pm_timer(platform.pm_timer_port); });
    rates.try_tsc_source("PIT", by_pit);
    rates.add_lapic(choices.deadline_timer == Use::used, [&] { return count_down(rates.tsc_hz); });
    return rates;
}

void stop_pit() {
    constexpr uint16_t channel_0 = 0x40, command = 0x43;
    constexpr uint8_t channel_0_counts_once = 0x30;
    write_port(command, channel_0_counts_once);
    write_port(channel_0, 1);
    write_port(channel_0, 0);
}

}  // namespace arch
