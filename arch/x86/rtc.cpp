// The MC146818 real-time clock: a heartbeat, and the date, which is taken to be UTC, between 2000
// and 2099.
#include "arch/x86/clock.hpp"
#include "arch/x86/isa_interrupts.hpp"
#include "arch/x86/registers.hpp"

namespace arch {
namespace {

enum Field : uint8_t {
    second = 0,
    minute = 2,
    hour = 4,
    day = 7,
    month,
    year,
    status,
    format,
    causes
};
constexpr uint8_t status_updating = 0x80, format_24_hours = 0x02, format_binary = 0x04;
constexpr uint8_t hour_is_pm = 0x80;
constexpr uint8_t status_rate = 0x0f, twice_a_second = 0x0f;
constexpr uint8_t format_interrupts = 0x70, format_periodic_interrupt = 0x40;
constexpr uint8_t irq = 8;

uint8_t read(Field field) {
    write_port(0x70, field);
    return read_port(0x71);
}

void change(Field field, uint8_t bits, uint8_t value) {
    const uint8_t old = read(field);
    write_port(0x70, field);
    write_port(0x71, (old & ~bits) | value);
}

int64_t read_seconds() {
    const uint8_t style = read(format);
    const auto decode = [&](int raw) {
        return (style & format_binary) != 0 ? raw : raw / 16 * 10 + raw % 16;
    };
    int hours = decode(read(hour) & ~hour_is_pm);
    if ((style & format_24_hours) == 0) hours = hours % 12 + (read(hour) >= hour_is_pm ? 12 : 0);
    // Years begin in March here, which puts the leap day last.
    const int months = (2000 + decode(read(year))) * 12 + decode(read(month)) - 3;
    const int years = months / 12;
    constexpr int days_before_1970 = 719'468;
    const int64_t days = years * 365 + years / 4 - years / 100 + years / 400 +
                         (153 * (months % 12) + 2) / 5 + decode(read(day)) - 1 - days_before_1970;
    return ((days * 24 + hours) * 60 + decode(read(minute))) * 60 + decode(read(second));
}

}  // namespace

weft::Duration read_date() {
    // An update takes 2 ms. A clock that is absent seems to be in one for ever.
    const weft::Instant limit = now() + weft::milliseconds(100);
    do {
        if ((read(status) & status_updating) != 0) continue;
        const int64_t seconds = read_seconds();
        if (seconds == read_seconds()) return weft::seconds(seconds);
    } while (now() < limit || (read(status) & status_updating) == 0);
    return {};
}

bool start_heartbeat(const acpi::Platform& platform) {
    if (read(status) == UINT8_MAX || !route_interrupt(platform, irq, Vector::heartbeat)) {
        return false;
    }
    change(status, status_rate, twice_a_second);
    change(format, format_interrupts, format_periodic_interrupt);
    acknowledge_heartbeat();
    return true;
}

void acknowledge_heartbeat() {
    read(causes);
}

}  // namespace arch
