// What the link put into the image: its parts, and its applications.
#pragma once

#include <span>
#include <string_view>

#include "lib/base/elf.hpp"

// From the linker script, in address order after weft_image_start, and page-aligned. Each part is
// loaded at the physical address that equals its virtual one.
extern "C" {
extern const char weft_text_start[];    // All code, the kernel's first.
extern const char weft_rodata_start[];  // All constants, unwind tables and the TLS pattern.
extern const char weft_kernel_data_start[];
extern const char weft_kernel_data_end[];
// The initial values of all applications' globals. Starts on a 2 MiB boundary, so that it shares
// no leaf page table with the parts above. Processes map private copies over these addresses.
extern const char weft_globals_start[];
extern const char weft_image_end[];  // Zeroed globals follow, and take no room in the image.
extern const char weft_globals_end[];

// Within the code: where the libraries end, and the bundled apps and the program follow.
extern const char weft_apps_text_start[];
}

namespace kernel {

// The link emits one for each application. Ranges are page-aligned, and may be empty.
struct App {
    enum class Kind : uint64_t { native, posix, built };

    const char* name;
    Kind kind;
    uintptr_t entry;  // A weft::detail::AppEntry, or libc's _start.
    base::VirtualRange data;
    base::VirtualRange bss;
};

namespace image {

// In link order: the first is the one that runs unless a boot option names another.
std::span<const App> apps();
const App* find_app(std::string_view name);

inline base::VirtualRange code() {
    return {reinterpret_cast<uintptr_t>(weft_text_start),
            reinterpret_cast<uintptr_t>(weft_rodata_start)};
}

// Stands for all executables that are loaded from files. They have no globals in the image, so its
// two ranges are where they may put their own: below the image, and above it.
inline constinit App built{.name = "", .kind = App::Kind::built};

// What every view shows alike: the image up to its globals, and below it a seeded run's table of
// breakpoints. It begins and ends with a leaf page table.
inline base::VirtualRange common_part() {
    return {built.data.end, reinterpret_cast<uintptr_t>(weft_globals_start)};
}

// Sets the ranges of `built`, which must end by `limit`.
void init(size_t table_size, uintptr_t limit);

}  // namespace image
}  // namespace kernel
