#include "kernel/common/image.hpp"

#include <algorithm>

extern "C" const kernel::App weft_apps_start[], weft_apps_end[];

namespace kernel::image {

std::span<const App> apps() {
    return {weft_apps_start, weft_apps_end};
}

const App* find_app(std::string_view name) {
    for (const App& app : apps()) {
        if (app.name == name) return &app;
    }
    return nullptr;
}

void init(size_t table_size, uintptr_t limit) {
    constexpr size_t null_guard = 64 * base::kib, leaf_table = 2 * base::mib;
    const auto start = reinterpret_cast<uintptr_t>(weft_image_start);
    const uintptr_t floor = base::align_down(start - std::min(table_size, start), leaf_table);
    built.data = {std::min(null_guard, floor), floor};
    built.bss = {base::align_up(reinterpret_cast<uintptr_t>(weft_globals_end), leaf_table), limit};
}

}  // namespace kernel::image
