// What a process is to run: an app that is linked into the image, or an executable file.
#pragma once

#include "kernel/common/image.hpp"
#include "kernel/files/node.hpp"

namespace kernel {

struct Program {
    const App* app = nullptr;
    Ref<Node> executable;   // If the app is image::built.
    std::string_view name;  // For its first thread.
};

}  // namespace kernel
