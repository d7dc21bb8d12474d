#include "arch/x86/keyboard.hpp"

#include <string_view>

#include "arch/x86/registers.hpp"

namespace arch::keyboard {
namespace {

using namespace std::string_view_literals;

constexpr uint16_t data_port = 0x60, status_port = 0x64;
constexpr uint8_t has_byte = 0x01, is_busy = 0x02, from_mouse = 0x20;
constexpr uint8_t write_configuration = 0x60;
// Keyboard interrupt on, self-test passed, mouse off, translation to scan code set 1.
constexpr uint8_t configuration = 0x65;

constexpr uint8_t released = 0x80, control_key = 0x1d, left_shift = 0x2a, right_shift = 0x36;
constexpr auto plain =
    "\0\0"
    "1234567890-=\b\tqwertyuiop[]\n\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 "sv;
constexpr auto shifted = "\0\0!@#$%^&*()_+\b\tQWERTYUIOP{}\n\0ASDFGHJKL:\"~\0|ZXCVBNM<>?\0*\0 "sv;

constinit bool present = false, shift = false, control = false;

bool send(uint16_t port, uint8_t byte) {
    for (int polls = 0; polls < 100'000; ++polls) {
        if ((read_port(status_port) & is_busy) != 0) continue;
        write_port(port, byte);
        return true;
    }
    return false;
}

}  // namespace

bool init() {
    present = read_port(status_port) != 0xff && send(status_port, write_configuration) &&
              send(data_port, configuration);
    return present;
}

bool is_present() {
    return present;
}

std::optional<char> get() {
    while (present) {
        const uint8_t status = read_port(status_port);
        if ((status & has_byte) == 0) break;
        const uint8_t code = read_port(data_port);
        if ((status & from_mouse) != 0) continue;
        const uint8_t key = code & ~released;
        if (key == left_shift || key == right_shift) shift = code == key;
        if (key == control_key) control = code == key;
        if (code >= plain.size() || plain[code] == '\0') continue;
        return control ? plain[code] & 0x1f : (shift ? shifted : plain)[code];
    }
    return std::nullopt;
}

}  // namespace arch::keyboard
