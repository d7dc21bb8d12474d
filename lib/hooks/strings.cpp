// The functions on bytes and strings that native apps have too.
#include "lib/hooks/strings.hpp"

#include "lib/hooks/announce.hpp"

namespace weft::hooks {

#define WEFT_COPY(name)                                                       \
    WEFT_WRAP(void*, name, void* to, const void* from, size_t size) {         \
        __real_##name(to, from, size);                                        \
        has_read(from, size);                                                 \
        has_written(to, size);                                                \
        return to;                                                            \
    }                                                                         \
    extern "C" void* __tsan_##name(void* to, const void* from, size_t size) { \
        announce(from, size, Access::read);                                   \
        announce(to, size, Access::write);                                    \
        has_read(from, size);                                                 \
        has_written(to, size);                                                \
        const Unheeded inner;                                                 \
        return __builtin_##name(to, from, size);                              \
    }

#define WEFT_COMPARE(name)                                                  \
    WEFT_WRAP(int, name, const void* one, const void* other, size_t size) { \
        const int order = __real_##name(one, other, size);                  \
        has_read(one, size);                                                \
        has_read(other, size);                                              \
        return order;                                                       \
    }

namespace {

// Clang calls the __tsan_ ones from version 16 on. What they call is wrapped in its turn.
struct Unheeded {
    Unheeded() { ++weft_view.own.ignoring; }
    ~Unheeded() { --weft_view.own.ignoring; }
};

}  // namespace

WEFT_COPY(memcpy)
WEFT_COPY(memmove)
WEFT_COMPARE(memcmp)
WEFT_COMPARE(bcmp)

WEFT_WRAP(void*, memset, void* to, int byte, size_t size) {
    __real_memset(to, byte, size);
    has_written(to, size);
    return to;
}

extern "C" void* __tsan_memset(void* to, int byte, size_t size) {
    announce(to, size, Access::write);
    has_written(to, size);
    const Unheeded inner;
    return __builtin_memset(to, byte, size);
}

WEFT_WRAP(const char*, memchr, const char* bytes, int wanted, size_t size) {
    const char* found = __real_memchr(bytes, wanted, size);
    has_read(bytes, found != nullptr ? found - bytes + 1 : size);
    return found;
}

WEFT_WRAP(size_t, strlen, const char* text) {
    const size_t length = __real_strlen(text);
    has_read(text, length + 1);
    return length;
}

WEFT_WRAP(int, strcmp, const char* one, const char* other) {
    const int order = __real_strcmp(one, other);
    const size_t size = is_for_program() ? compared(one, other, SIZE_MAX) : 1;
    has_read(one, size);
    has_read(other, size);
    return order;
}

}  // namespace weft::hooks
