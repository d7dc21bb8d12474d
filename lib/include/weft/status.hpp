// Errors as values: Status for an operation with no result, Result<T> for one with.
#pragma once

#include <utility>

namespace weft {

// The numbers are Linux's errno values, so that a Linux call returns a Status by negating it.
// clang-format off
enum class [[nodiscard]] Status : int {
    // clang-format on
    ok = 0,
    not_permitted = 1,
    not_found = 2,
    no_such_id = 3,
    interrupted = 4,
    too_big = 7,
    not_executable = 8,
    bad_descriptor = 9,
    no_child = 10,
    try_again = 11,
    no_memory = 12,
    access_denied = 13,
    bad_address = 14,
    busy = 16,
    exists = 17,
    other_file_system = 18,
    no_device = 19,
    not_a_directory = 20,
    is_a_directory = 21,
    invalid = 22,
    too_many_descriptors = 24,
    not_a_terminal = 25,
    file_too_big = 27,
    no_space = 28,
    not_seekable = 29,
    broken_pipe = 32,
    out_of_range = 34,
    would_deadlock = 35,
    name_too_long = 36,
    not_implemented = 38,
    not_empty = 39,
    link_loop = 40,
    not_a_socket = 88,
    message_too_long = 90,
    no_such_option = 92,
    no_such_protocol = 93,
    not_supported = 95,
    connection_reset = 104,
    not_connected = 107,
    timed_out = 110,
    connection_refused = 111,
};

// The status in words, such as "out of memory".
constexpr const char* describe(Status status) {
    switch (status) {
        case Status::ok: return "no error";
        case Status::not_permitted: return "not permitted";
        case Status::not_found: return "not found";
        case Status::no_such_id: return "no such thread or process";
        case Status::interrupted: return "interrupted";
        case Status::too_big: return "arguments too long";
        case Status::not_executable: return "not an executable";
        case Status::bad_descriptor: return "bad descriptor";
        case Status::no_child: return "no such child";
        case Status::try_again: return "try again";
        case Status::no_memory: return "out of memory";
        case Status::access_denied: return "access denied";
        case Status::bad_address: return "bad address";
        case Status::busy: return "busy";
        case Status::exists: return "exists already";
        case Status::other_file_system: return "in another file system";
        case Status::no_device: return "no such device";
        case Status::not_a_directory: return "not a directory";
        case Status::is_a_directory: return "is a directory";
        case Status::invalid: return "invalid argument";
        case Status::too_many_descriptors: return "too many descriptors";
        case Status::not_a_terminal: return "not a terminal";
        case Status::file_too_big: return "file too big";
        case Status::no_space: return "no space left";
        case Status::not_seekable: return "not seekable";
        case Status::broken_pipe: return "broken pipe";
        case Status::out_of_range: return "out of range";
        case Status::would_deadlock: return "would deadlock";
        case Status::name_too_long: return "name too long";
        case Status::not_implemented: return "not implemented";
        case Status::not_empty: return "not empty";
        case Status::link_loop: return "too many symbolic links";
        case Status::not_a_socket: return "not a socket";
        case Status::message_too_long: return "message too long";
        case Status::no_such_option: return "no such option";
        case Status::no_such_protocol: return "no such protocol";
        case Status::not_supported: return "not supported";
        case Status::connection_reset: return "connection reset";
        case Status::not_connected: return "not connected";
        case Status::timed_out: return "timed out";
        case Status::connection_refused: return "connection refused";
    }
    return "unknown error";
}

// A value, or the reason why there is none. Test it before reading it.
template <class T>
class [[nodiscard]] Result {
public:
    constexpr Result(T value) : value_(std::move(value)) {}
    constexpr Result(Status failure) : status_(failure) {}

    constexpr explicit operator bool() const { return status_ == Status::ok; }
    constexpr Status status() const { return status_; }
    constexpr T& operator*() { return value_; }
    constexpr const T& operator*() const { return value_; }
    constexpr T* operator->() { return &value_; }
    constexpr const T* operator->() const { return &value_; }

private:
    T value_{};
    Status status_ = Status::ok;
};

}  // namespace weft
