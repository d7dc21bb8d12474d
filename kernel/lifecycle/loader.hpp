// Setting the stage for an app's first instruction.
#pragma once

#include "arch/x86/frame.hpp"
#include "kernel/lifecycle/arguments.hpp"
#include "kernel/lifecycle/program.hpp"
#include "kernel/space/address_space.hpp"

namespace kernel::loader {

struct Start {
    arch::Frame frame;
    uintptr_t thread_pointer = 0;
};

// Fresh memory for `program`, with a stack that holds the arguments.
Result<Ref<AddressSpace>> load(const Program& program, const Arguments& arguments, Start& start);

// Aims at a native entry function, as <weft/detail/calls.hpp> describes. Returns the FS base.
uintptr_t aim_at_native(arch::Frame& frame, uintptr_t entry, uintptr_t stack_top, uint64_t first,
                        uint64_t second);

}  // namespace kernel::loader
