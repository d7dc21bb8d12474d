// What Clang calls for a copy or a fill from version 16 on.
#include "lib/hooks/announce.hpp"

using weft::hooks::Access;
using weft::hooks::announce;

extern "C" {

void* __tsan_memcpy(void* to, const void* from, size_t size) {
    announce(from, size, Access::read);
    announce(to, size, Access::write);
    return __builtin_memcpy(to, from, size);
}

void* __tsan_memmove(void* to, const void* from, size_t size) {
    announce(from, size, Access::read);
    announce(to, size, Access::write);
    return __builtin_memmove(to, from, size);
}

void* __tsan_memset(void* to, int byte, size_t size) {
    announce(to, size, Access::write);
    return __builtin_memset(to, byte, size);
}
}
