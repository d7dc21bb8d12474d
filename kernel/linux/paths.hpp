// Paths as Linux calls take them, and the few that are not in the file system.
#pragma once

#include <optional>

#include "kernel/files/file_system.hpp"
#include "kernel/linux/call_table.hpp"

namespace kernel::linux_abi {

inline constexpr std::string_view own_program = "/proc/self/exe";

// A directory descriptor and a string, copied in. Test status() before using it.
class PathArgument {
public:
    PathArgument(int directory, Pointer text) : status_(read(directory, text)) {}

    Status status() const { return status_; }
    const files::Path& operator*() const { return path_; }
    const files::Path* operator->() const { return &path_; }
    Result<Ref<Node>> look_up(files::LastLink last_link = files::LastLink::follow) const {
        return status_ == Status::ok ? files::look_up(path_, last_link) : status_;
    }

private:
    Status read(int directory, Pointer text);

    heap::Buffer buffer_{PATH_MAX};
    files::Path path_;
    Status status_;
};

inline files::LastLink follow_unless(bool keeps) {
    return keeps ? files::LastLink::keep : files::LastLink::follow;
}

// Opens what libc expects under /proc/self, and /dev/stdin and its kin. Nothing for other paths.
std::optional<Result<Ref<File>>> open_special(std::string_view path, int flags);

}  // namespace kernel::linux_abi
