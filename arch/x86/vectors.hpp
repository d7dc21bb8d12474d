// The interrupt vectors in use.
#pragma once

#include <cstdint>

namespace arch {

enum class Vector : uint8_t {
    legacy_pic = 0x20,  // Sixteen, all masked. A masked PIC can still raise a spurious one.
    console = 0x30,
    heartbeat = 0x31,  // Below the timer, so a timer interrupt that is pending comes first.
    console_backlog = 0x32,
    timer = 0x40,
    reschedule = 0x41,
    tlb_shootdown = 0x42,
    spurious = 0xff,
};

}  // namespace arch
