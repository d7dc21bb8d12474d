// From a path or a node to an open file, as open(2) has it, and back.
#pragma once

#include "kernel/files/file_system.hpp"

namespace kernel::files {

// `mode` is for a file that it makes.
Result<Ref<File>> open(const Path& path, int flags, mode_t mode);
Result<Ref<File>> open_nameless(int flags, mode_t mode);

// What it was opened by. Null for a stream: a pipe, the console, or any other that no path leads
// to.
inline Node* origin_of(const File& file) {
    return file.node() != nullptr ? file.node() : file.origin.get();
}

// The same, but for a stream it makes a node that stands for it.
Result<Ref<Node>> node_for(const Ref<File>& file);

struct stat describe(const File& file);

}  // namespace kernel::files
