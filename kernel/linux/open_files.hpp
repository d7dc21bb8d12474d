// From a descriptor to its file, and back.
#pragma once

#include "kernel/linux/call_table.hpp"

namespace kernel::linux_abi {

// Calls `use(file)` with the file held open.
template <class Use>
auto with_file(int number, Use use) -> decltype(use(std::declval<File&>())) {
    const Result<Ref<File>> file = descriptors().get(number);
    WEFT_TRY(file.status());
    return use(**file);
}

// The same for a file of the kind T. Any other fails with `otherwise`.
template <class T, class Use>
auto with_kind(int number, Status otherwise, Use use) {
    return with_file(number, [&](File& file) -> decltype(use(std::declval<T&>())) {
        T* fitting = file.as<T>();
        if (fitting == nullptr) return otherwise;
        return use(*fitting);
    });
}

// The flags of the calls that make special files, which all have the values of these.
inline constexpr int creation_flags = O_CLOEXEC | O_NONBLOCK;

inline Result<int> add_file(Result<Ref<File>> file, int flags) {
    return descriptors().add(std::move(file), (flags & O_CLOEXEC) != 0);
}

// Passes on the result of a read or write. If that has a timeout SA_RESTART does not apply, for
// frequent signals would keep it from ever running out.
inline Result<size_t> after_transfer(File& file, bool was_write, Result<size_t> result) {
    if (result.status() == Status::interrupted && file.has_timeout(was_write)) {
        current_thread().signals.restart = Restart::unless_handled;
    }
    return result;
}

}  // namespace kernel::linux_abi
