// Type-safe text formatting into a caller's buffer.
//
// Each {} in a pattern takes the next argument. Between the braces may stand a width, with a
// leading 0 to pad with zeros or < to align left, and x for hexadecimal: {8} {<16} {016x}.
// Pointers print as 0x...; enumerations print as their numbers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <string_view>
#include <type_traits>

namespace base {

struct FormatArgument {
    enum class Kind : uint8_t { text, character, signed_number, unsigned_number, pointer };

    FormatArgument(std::string_view text)
        : kind(Kind::text), text(text.data()), bits(text.size()) {}
    FormatArgument(const char* text) : FormatArgument(std::string_view(text)) {}
    FormatArgument(char character) : kind(Kind::character), bits(static_cast<uint8_t>(character)) {}
    FormatArgument(const void* pointer)
        : kind(Kind::pointer), bits(reinterpret_cast<uintptr_t>(pointer)) {}
    template <class T, std::enable_if_t<std::is_integral_v<T>, int> = 0>
    FormatArgument(T number)
        : kind(std::is_signed_v<T> ? Kind::signed_number : Kind::unsigned_number),
          bits(static_cast<uint64_t>(number)) {}
    template <class T, std::enable_if_t<std::is_enum_v<T>, int> = 0>
    FormatArgument(T value) : FormatArgument(static_cast<std::underlying_type_t<T>>(value)) {}

    Kind kind;
    const char* text = nullptr;
    uint64_t bits;  // The number, or the length of the text.
};

using FormatArguments = std::initializer_list<FormatArgument>;

// Returns the part of `buffer` that it filled. What does not fit is cut off.
std::string_view format_list(std::span<char> buffer, std::string_view pattern,
                             FormatArguments arguments);

template <class... Arguments>
std::string_view format(std::span<char> buffer, std::string_view pattern,
                        const Arguments&... arguments) {
    return format_list(buffer, pattern, {FormatArgument(arguments)...});
}

}  // namespace base
