// The functions that Clang and GCC call before plain accesses under -fsanitize=thread.
#include "lib/hooks/announce.hpp"

using weft::hooks::Access;
using weft::hooks::announce;

#define WEFT_HOOK(name, size, access)               \
    void __tsan_##name##size(const void* address) { \
        announce(address, size, Access::access);    \
    }

#define WEFT_HOOKS(size)                           \
    WEFT_HOOK(read, size, read)                    \
    WEFT_HOOK(write, size, write)                  \
    WEFT_HOOK(read_write, size, write)             \
    WEFT_HOOK(volatile_read, size, read)           \
    WEFT_HOOK(volatile_write, size, write)         \
    WEFT_HOOK(unaligned_read, size, read)          \
    WEFT_HOOK(unaligned_write, size, write)        \
    WEFT_HOOK(unaligned_read_write, size, write)   \
    WEFT_HOOK(unaligned_volatile_read, size, read) \
    WEFT_HOOK(unaligned_volatile_write, size, write)

extern "C" {

[[gnu::noinline]] void __tsan_announce(uintptr_t site, const volatile void* address, size_t size,
                                       Access access) {
    using Gate = void (*)(decltype(weft_announce)*, uintptr_t, const volatile void*, size_t, Access,
                          uint64_t);
    void (*volatile gate)() = weft_enter_unseen;
    reinterpret_cast<Gate>(gate)(weft_announce, site, address, size, access,
                                 __builtin_ia32_readeflags_u64());
}

WEFT_HOOKS(1)
WEFT_HOOKS(2)
WEFT_HOOKS(4)
WEFT_HOOKS(8)
WEFT_HOOKS(16)

void __tsan_read_range(const void* address, size_t size) {
    announce(address, size, Access::read);
}

void __tsan_write_range(const void* address, size_t size) {
    announce(address, size, Access::write);
}

void __tsan_vptr_read(void* const* pointer) {
    announce(pointer, sizeof *pointer, Access::read);
}

void __tsan_vptr_update(void* const* pointer, void* /*table*/) {
    announce(pointer, sizeof *pointer, Access::write);
}
}
