// A PS/2 keyboard with the US layout, behind an 8042 controller.
#pragma once

#include <cstdint>
#include <optional>

namespace arch::keyboard {

inline constexpr uint8_t irq = 1;

// False if there is no controller.
bool init();
bool is_present();

// The next character typed, if there is one.
std::optional<char> get();

}  // namespace arch::keyboard
