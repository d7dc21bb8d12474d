// More of libc's functions that read or fill the program's buffers.
#include <sys/types.h>

#include <cstdarg>

#include "lib/hooks/strings.hpp"

// Another name for strlen() would be wrapped too, or missing.
extern "C" void* rawmemchr(const void* bytes, int wanted);
extern "C" int __vsnprintf(char* to, size_t room, const char* format, va_list arguments);
extern "C" int _IO_vsprintf(char* to, const char* format, va_list arguments);

namespace weft::hooks {
namespace {

// With its zero.
size_t size_of(const char* text) {
    return static_cast<const char*>(rawmemchr(text, 0)) - text + 1;
}

size_t size_of(const char* text, size_t most) {
    return compared(text, text, most);
}

}  // namespace

#define WEFT_COPY_TEXT(name)                             \
    WEFT_WRAP(char*, name, char* to, const char* from) { \
        char* result = __real_##name(to, from);          \
        const size_t size = size_of(from);               \
        has_read(from, size);                            \
        has_written(to + size_of(to) - size, size);      \
        return result;                                   \
    }

WEFT_COPY_TEXT(strcpy)
WEFT_COPY_TEXT(stpcpy)
WEFT_COPY_TEXT(strcat)

WEFT_WRAP(char*, strncpy, char* to, const char* from, size_t size) {
    __real_strncpy(to, from, size);
    has_read(from, size_of(from, size));
    has_written(to, size);
    return to;
}

WEFT_WRAP(int, strncmp, const char* one, const char* other, size_t most) {
    const int order = __real_strncmp(one, other, most);
    const size_t size = compared(one, other, most);
    has_read(one, size);
    has_read(other, size);
    return order;
}

WEFT_WRAP(const char*, strchr, const char* text, int wanted) {
    const char* found = __real_strchr(text, wanted);
    has_read(text, found != nullptr ? found - text + 1 : size_of(text));
    return found;
}

#define WEFT_READ_TEXT(name)                                 \
    WEFT_WRAP(long, name, const char* text, void* further) { \
        if (is_for_program()) has_read(text, size_of(text)); \
        return __real_##name(text, further);                 \
    }

WEFT_READ_TEXT(strdup)
WEFT_READ_TEXT(puts)
WEFT_READ_TEXT(fputs)

WEFT_WRAP(int, snprintf, char* to, size_t room, const char* format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const int length = __vsnprintf(to, room, format, arguments);
    va_end(arguments);
    if (length >= 0) has_written(to, static_cast<size_t>(length) < room ? length + 1 : room);
    return length;
}

WEFT_WRAP(int, sprintf, char* to, const char* format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const int length = _IO_vsprintf(to, format, arguments);
    va_end(arguments);
    if (length >= 0) has_written(to, length + 1);
    return length;
}

// What goes out is noted first, since whoever receives it may then reuse the buffer.
#define WEFT_TRANSFERS(in, out)                                                            \
    WEFT_WRAP(ssize_t, in, int descriptor, void* to, size_t size, off_t offset) {          \
        const ssize_t count = __real_##in(descriptor, to, size, offset);                   \
        if (count > 0) has_written(to, count);                                             \
        return count;                                                                      \
    }                                                                                      \
    WEFT_WRAP(ssize_t, out, int descriptor, const void* from, size_t size, off_t offset) { \
        has_read(from, size);                                                              \
        return __real_##out(descriptor, from, size, offset);                               \
    }

WEFT_TRANSFERS(read, write)
WEFT_TRANSFERS(pread, pwrite)

WEFT_WRAP(size_t, fread, void* to, size_t size, size_t most, void* stream) {
    const size_t count = __real_fread(to, size, most, stream);
    has_written(to, count * size);
    return count;
}

WEFT_WRAP(size_t, fwrite, const void* from, size_t size, size_t count, void* stream) {
    has_read(from, count * size);
    return __real_fwrite(from, size, count, stream);
}

}  // namespace weft::hooks
