// Each CPU's local APIC, in xAPIC or x2APIC mode (Intel SDM vol. 3, chapter 11).
#pragma once

#include <cstdint>

#include "arch/x86/vectors.hpp"

namespace arch::lapic {

// On each CPU. The first settles `choices.x2apic`, and the others follow.
void init();

bool uses_x2apic();
uint32_t id();
void acknowledge();
bool is_pending(Vector vector);

// The low word of the interrupt command register (11.6.1). A fixed interrupt is just its vector.
inline constexpr uint32_t nmi_command = 0x4400;
inline constexpr uint32_t init_command = 0x4500;
inline constexpr uint32_t startup_command = 0x4600;
void send(uint32_t apic_id, uint32_t command);

enum class TimerMode : uint32_t { one_shot = 0, masked = 1U << 16, tsc_deadline = 2U << 17 };
void set_timer_mode(TimerMode mode);
void start_countdown(uint32_t ticks);  // 0 stops it.
uint32_t countdown();

}  // namespace arch::lapic
