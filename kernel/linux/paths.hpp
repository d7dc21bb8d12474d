// Paths as Linux calls take them.
#pragma once

#include "kernel/files/file_system.hpp"
#include "kernel/linux/call_table.hpp"

namespace kernel::linux_abi {

// A directory descriptor and a string, copied in. Test status() before using it.
class PathArgument {
public:
    PathArgument(int directory, Pointer text) : directory_(directory), status_(read(text)) {}

    Status status() const { return status_; }
    const files::Path& operator*() const { return path_; }
    const files::Path* operator->() const { return &path_; }
    // It heeds AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH.
    Result<Ref<Node>> look_up(int flags = 0) const;

private:
    Status read(Pointer text);

    heap::Buffer buffer_{PATH_MAX};
    int directory_;
    files::Path path_;
    Status status_;
};

// See files::node_for().
Result<Ref<Node>> node_at(int number);

// here<f>::call is f with its first argument AT_FDCWD.
template <auto at>
struct here;
template <class R, class... Parameters, R (*at)(int, Parameters...)>
struct here<at> {
    static R call(Parameters... arguments) { return at(AT_FDCWD, arguments...); }
};

}  // namespace kernel::linux_abi
