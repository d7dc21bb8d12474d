// The arguments and environment of a program that is about to start, held in kernel memory.
#pragma once

#include <string_view>

#include "kernel/common/prelude.hpp"

namespace kernel {

class Arguments {
public:
    // For all strings together, with their terminating zeros. Beyond it is too_big.
    static constexpr size_t limit = 2 * base::mib;

    Arguments() = default;
    Arguments(const Arguments&) = delete;
    Arguments& operator=(const Arguments&) = delete;
    ~Arguments();

    // Adds each of `strings` that a separator or the end follows.
    Status append(std::string_view strings, char separator);
    // From two of the running application's null-terminated vectors. Either may be 0. What has been
    // appended before takes the place of the first argument.
    Status read(uintptr_t argv, uintptr_t envp);
    // From `name` and the boot options.
    Status assign_first(std::string_view name);

    // All strings end to end: first argument_count() arguments, then the environment.
    std::string_view strings() const { return {buffer_, used_}; }
    size_t argument_count() const { return argument_count_; }
    size_t argument_bytes() const { return argument_bytes_; }
    size_t string_count() const { return string_count_; }

private:
    Status reserve(size_t size);
    Status read_vector(uintptr_t vector);

    char* buffer_ = nullptr;
    size_t capacity_ = 0;
    size_t used_ = 0;
    size_t argument_count_ = 0, argument_bytes_ = 0;
    size_t string_count_ = 0;
};

}  // namespace kernel
