// The executables and shared libraries among the archive's files.
//
// The launcher gives each a place of its own above the image, and it is loaded there in every
// process. So an address says whose code or variable it is, to the kernel and to the launcher
// alike, and nobody has to follow what is mapped where.
#pragma once

#include "kernel/common/archive.hpp"
#include "kernel/common/prelude.hpp"
#include "kernel/common/unwind.hpp"

namespace kernel::binaries {

struct Binary {
    archive::Extent path, contents;
    // What is loaded at its place: `contents`, or a copy that a seeded run may put breakpoints in.
    archive::Extent runnable;
    archive::Extent unwind_index;  // Like .eh_frame_hdr, but functions count from `place`.
    bool keeps_frame_pointers;     // As Go does, which has no call frame information.
    VirtualRange place;
    uintptr_t bias;  // What is added to the file's own addresses.
};

// Executables that are not position-independent all want the same addresses. Only one can have
// those as its place, and the others go by a place that they are not loaded at.
struct Alias {
    // For an executable that the launcher has not seen: no address is that high.
    static constexpr uintptr_t unknown = uintptr_t{1} << 48;

    uintptr_t of(uintptr_t address) const {
        return loaded_at.contains(address) ? address + bias : address;
    }

    VirtualRange loaded_at;
    uintptr_t bias = 0;
};

// Whose a piece of code is. kernel/futex/library_code.hpp says what those from `inner_lock` on are.
enum class Role : uint64_t {
    none,
    program,
    library,
    outermost,  // It has changed stacks, and the frames beyond it are no longer its callers'.
    inner_lock,
    mutex,
    rwlock,
    condition,
    condition_end,
    semaphore,
    barrier,
    once,
    exit,
    guard,
    future,
};

struct Code {
    VirtualRange range;
    Role role;
};

void init();

// Sorted by address.
inline constinit std::span<const Code> code;

Role look_up_role(uintptr_t address);
inline Role role_at(uintptr_t address) {
    return code.empty() ? Role::none : look_up_role(address);
}

// Each is null if there is none.
const Binary* at(uintptr_t address);
const Binary* with_contents(const void* first_byte);

// What its file has for the addresses from `address` on, to the end of that segment. It needs no
// process, and takes no fault.
base::Bytes bytes_at(uintptr_t address);

// The rest are for the image's own code and globals as well.

bool is_code(uintptr_t address);
std::optional<unwind::Rule> unwind_rule(uintptr_t address);
// Stacks, heaps and mappings lie above this.
uintptr_t end_of_globals();

}  // namespace kernel::binaries
