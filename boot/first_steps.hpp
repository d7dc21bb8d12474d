// What comes before all else, so that any later fault or refusal can be seen: the boot information,
// the options, and the console.
#pragma once

#include "boot/multiboot.hpp"

namespace boot {

struct Handover {
    bool is_multiboot2 = false;
    base::PhysicalRange range;  // Where the information lies.
    BootInformation information;
    std::string_view wrong_option;
};

// Also fills in arch::processor and kernel::options. Nothing is refused yet.
const Handover& take_first_steps();

}  // namespace boot
