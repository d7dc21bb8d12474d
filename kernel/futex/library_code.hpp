// Where the functions of glibc and libstdc++ are that wait. A futex says nothing of its purpose,
// but its caller does. boot/image.ld marks those in the image, where a range is empty if the
// program does not use it, and tools/weft/code_roles.py those in built programs.
#pragma once

#include "kernel/common/binaries.hpp"
#include "kernel/common/image.hpp"
#include "kernel/common/prelude.hpp"

namespace kernel {

inline bool is_library_code(uintptr_t address) {
    const binaries::Role role = binaries::role_at(address);
    return role != binaries::Role::none
               ? role != binaries::Role::program
               : address < reinterpret_cast<uintptr_t>(weft_apps_text_start);
}

#define WEFT_LIBRARY_CODE(name)                                                   \
    extern "C" const char weft_##name##_code[], weft_##name##_code_end[];         \
    inline bool is_##name##_code(uintptr_t address) {                             \
        return (address >= reinterpret_cast<uintptr_t>(weft_##name##_code) &&     \
                address < reinterpret_cast<uintptr_t>(weft_##name##_code_end)) || \
               binaries::role_at(address) == binaries::Role::name;                \
    }

WEFT_LIBRARY_CODE(inner_lock)  // Beneath a mutex, and beneath libc's own locks.
WEFT_LIBRARY_CODE(mutex)
WEFT_LIBRARY_CODE(rwlock)
WEFT_LIBRARY_CODE(condition)
WEFT_LIBRARY_CODE(condition_end)  // pthread_cond_destroy()
WEFT_LIBRARY_CODE(semaphore)
WEFT_LIBRARY_CODE(barrier)
WEFT_LIBRARY_CODE(once)
WEFT_LIBRARY_CODE(exit)
WEFT_LIBRARY_CODE(guard)  // Of a local static.
WEFT_LIBRARY_CODE(future)

#undef WEFT_LIBRARY_CODE

}  // namespace kernel
