// From a path to the program that it names.
#pragma once

#include "kernel/files/file_system.hpp"
#include "kernel/lifecycle/arguments.hpp"
#include "kernel/lifecycle/program.hpp"

namespace kernel::programs {

inline Program linked(const App& app) {
    return {.app = &app, .name = app.name};
}

// An executable file. For a script it is the interpreter, whose own arguments are then added to the
// empty `arguments`. The result's name is a part of `path`.
Result<Program> open(const files::Path& path, Arguments& arguments);

// A regular file that may be executed.
Result<Ref<Node>> find_file(const files::Path& path);

}  // namespace kernel::programs
