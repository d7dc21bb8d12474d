#include "boot/command_line.hpp"

#include "lib/base/text.hpp"

namespace boot {
namespace {

using kernel::BootOptions;

// Sets `option` to the position of `value` among `names`.
template <class T>
bool choose(T& option, std::string_view value, std::initializer_list<std::string_view> names) {
    const auto* found = std::find(names.begin(), names.end(), value);
    if (found != names.end()) option = static_cast<T>(found - names.begin());
    return found != names.end();
}

bool set_switch(bool& option, std::string_view value) {
    return choose(option, value, {"off", "auto"});
}

template <class T>
bool set_number(T& option, std::string_view value, uint64_t lowest, uint64_t highest) {
    const std::optional<uint64_t> number = base::parse_number(value);
    if (!number || *number < lowest || *number > highest) return false;
    option = static_cast<T>(*number);
    return true;
}

bool apply(std::string_view word, BootOptions& options) {
    if (word == "strace") return options.strace = true;
    if (word == "trace") return options.trace = true;
    if (word == "verbose") return options.verbose = true;
    if (word == "keep_going") return options.keep_going = true;
    if (word == "serial=off") return set_number(options.serial_port, "0", 0, 0);
    std::string_view value = word;
    const std::string_view name = base::take_until(value, '=');
    if (name == "app") return !(options.app = value).empty();
    if (name == "sched") return !(options.scheduler = value).empty();
    if (name == "on_exit") return choose(options.on_exit, value, {"auto", "halt", "poweroff"});
    if (name == "on_nmi") return choose(options.report_on_nmi, value, {"ignore", "report"});
    if (name == "console") {
        options.console_rings = value == "rings";
        return choose(options.framed_console, value, {"plain", "framed", "rings"});
    }
    if (name == "clock") return choose(options.virtual_clock, value, {"real", "virtual"});
    if (name == "x2apic") return set_switch(options.switches.x2apic, value);
    if (name == "tsc_deadline") return set_switch(options.switches.tsc_deadline, value);
    if (name == "avx512") return set_switch(options.switches.avx512, value);
    if (name == "smp") return set_switch(options.switches.smp, value);
    if (name == "serial") return set_number(options.serial_port, value, 0x100, 0xfff8);
    if (name == "terminals") return set_number(options.terminals, value, 0, 7);
    if (name == "seed") return set_number(options.seed, value, 0, INT64_MAX);
    if (name == "runs") return set_number(options.runs, value, 1, INT64_MAX);
    if (name == "slowdown") return set_number(options.slowdown, value, 1, 16);
    if (name == "cpus") return set_number(options.imagined_cpus, value, 1, 64);
    if (name != "baud" || 115200 % std::max(base::parse_number(value).value_or(0), 1UL) != 0) {
        return false;
    }
    return set_number(options.baud, value, 300, 115200);
}

}  // namespace

std::string_view parse_command_line(std::string_view line, BootOptions& options) {
    std::string_view wrong;
    while (!line.empty()) {
        const std::string_view word = base::take_until(line, ' ');
        if (word == "--") break;
        if (!word.empty() && !apply(word, options) && wrong.empty()) wrong = word;
    }
    options.argument_words = line;
    return wrong;
}

bool parse_payload(base::Bytes module, BootOptions& options) {
    if (module.empty()) return true;
    if (module.part(0, 8).text() != "WEFTPAY1") return false;
    for (base::Bytes rest = module.part(8); !rest.empty();) {
        const auto length = rest.get<uint64_t>(1);
        if (rest.size() < 9 || length > rest.size() - 9) return false;
        const base::Bytes body = rest.part(9, length);
        const char letter = rest.get<char>(0);
        if (letter == 'A') options.arguments = body.text();
        if (letter == 'E') options.environment = body.text();
        if (letter == 'F') options.files = body;
        if (letter == 'G') options.wanted_files = body.text();
        if (letter == 'I') options.input = body.text();
        if (letter == 'B') options.breakpoints = body;
        if (letter == 'W') options.watching = body;
        rest = rest.part(9 + length);
    }
    return true;
}

}  // namespace boot
