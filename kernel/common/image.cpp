#include "kernel/common/image.hpp"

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

}  // namespace kernel::image
