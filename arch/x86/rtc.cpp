// The date, from the MC146818 real-time clock. It is taken to be UTC, between 2000 and 2099.
#include "arch/x86/clock.hpp"
#include "arch/x86/registers.hpp"

namespace arch {
namespace {

enum Field : uint8_t { second = 0, minute = 2, hour = 4, day = 7, month, year, status, format };
constexpr uint8_t status_updating = 0x80, format_24_hours = 0x02, format_binary = 0x04;
constexpr uint8_t hour_is_pm = 0x80;

uint8_t read(Field field) {
    write_port(0x70, field);
    return read_port(0x71);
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

}  // namespace arch
