// printf and its kin for native apps. <cstdio> is left out, since it defines some of them inline.
#include <cstdlib>
#include <weft/io.hpp>

#define STB_SPRINTF_IMPLEMENTATION
#define STB_SPRINTF_STATIC
#include <stb/stb_sprintf.h>

namespace {

int print_to(int descriptor, const char* format, va_list arguments) {
    char small[256];
    va_list again;
    va_copy(again, arguments);
    const int length = stbsp_vsnprintf(small, sizeof small, format, arguments);
    char* text =
        length < static_cast<int>(sizeof small) ? small : static_cast<char*>(malloc(length + 1));
    if (text != small && text != nullptr) stbsp_vsnprintf(text, length + 1, format, again);
    va_end(again);
    const bool written = text != nullptr && weft::write(descriptor, text, length);
    if (text != small) free(text);
    return written ? length : -1;
}

}  // namespace

#define WEFT_WITH_ARGUMENTS(call) \
    va_list arguments;            \
    va_start(arguments, format);  \
    const int result = call;      \
    va_end(arguments);            \
    return result

int weft::print(const char* format, ...) {
    WEFT_WITH_ARGUMENTS(print_to(1, format, arguments));
}

int weft::print_error(const char* format, ...) {
    WEFT_WITH_ARGUMENTS(print_to(2, format, arguments));
}

extern "C" {

int printf(const char* format, ...) {
    WEFT_WITH_ARGUMENTS(print_to(1, format, arguments));
}

int vsnprintf(char* buffer, size_t size, const char* format, va_list arguments) {
    return stbsp_vsnprintf(size != 0 ? buffer : nullptr, static_cast<int>(size), format, arguments);
}

int snprintf(char* buffer, size_t size, const char* format, ...) {
    WEFT_WITH_ARGUMENTS(vsnprintf(buffer, size, format, arguments));
}

int puts(const char* line) {
    return weft::print("%s\n", line);
}
}
