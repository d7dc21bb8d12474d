// Taking text apart.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string_view>

namespace base {

// Removes what stands before the first `separator` from `text`, and the separator too.
constexpr std::string_view take_until(std::string_view& text, char separator) {
    const size_t length = std::min(text.find(separator), text.size());
    const std::string_view taken(text.data(), length);
    text.remove_prefix(std::min(length + 1, text.size()));
    return taken;
}

constexpr bool take_prefix(std::string_view& text, std::string_view prefix) {
    if (text.size() < prefix.size() || std::string_view(text.data(), prefix.size()) != prefix) {
        return false;
    }
    text.remove_prefix(prefix.size());
    return true;
}

constexpr std::string_view last_part(std::string_view path) {
    path.remove_prefix(path.rfind('/') + 1);
    return path;
}

// Decimal, or hexadecimal after 0x.
constexpr std::optional<uint64_t> parse_number(std::string_view text) {
    const uint64_t radix = take_prefix(text, "0x") ? 16 : 10;
    if (text.empty()) return std::nullopt;
    uint64_t number = 0;
    for (const char c : text) {
        uint64_t digit = radix;
        if (c >= '0' && c <= '9') digit = c - '0';
        if (c >= 'a' && c <= 'f') digit = c - 'a' + 10;
        if (c >= 'A' && c <= 'F') digit = c - 'A' + 10;
        if (digit >= radix || number > (UINT64_MAX - digit) / radix) return std::nullopt;
        number = number * radix + digit;
    }
    return number;
}

}  // namespace base
