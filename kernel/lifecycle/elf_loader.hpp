// Mapping an executable file, and the dynamic linker that it asks for.
#pragma once

#include "kernel/files/node.hpp"
#include "kernel/space/address_space.hpp"

namespace kernel::loader {

// What the auxiliary vector says of a program, and where it begins.
struct Mapped {
    uintptr_t entry = 0;
    uintptr_t program_headers = 0;
    size_t header_count = 0;
    uintptr_t interpreter_bias = 0;
    uintptr_t first_instruction = 0;
    bool wants_executable_stack = false;
};

// Into a fresh space of image::built. A relative path of the linker counts from `directory`.
Result<Mapped> map_executable(AddressSpace& space, Node& file, Ref<Node> directory);

// For a private mapping of a part of a binary that is to run. One that has a place goes there, if
// the request leaves that open, and its pages are then the boot module's own.
Result<uintptr_t> map_binary(AddressSpace& space, const MapRequest& request);

}  // namespace kernel::loader
