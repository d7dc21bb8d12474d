// Made-up firmware memory, for the tests of the parsers.
#pragma once

#include <numeric>
#include <string>

#include "lib/base/bytes.hpp"

namespace firmware {

inline std::string memory;

inline base::Bytes bytes(const std::string& text) {
    return {text.data(), text.size()};
}

inline base::Bytes map(uint64_t address, size_t length) {
    return bytes(memory).part(address, length);
}

template <class... Numbers>
std::string pack(Numbers... numbers) {
    return (std::string(reinterpret_cast<const char*>(&numbers), sizeof numbers) + ...);
}

inline std::string with_checksum(std::string text, size_t at) {
    text[at] = static_cast<char>(-std::accumulate(text.begin(), text.end(), 0));
    return text;
}

// Returns the table's address.
inline uint32_t add_table(const std::string& signature, const std::string& body) {
    const auto address = static_cast<uint32_t>((memory += "gap").size());
    memory += with_checksum(
        signature + pack(uint32_t(36 + body.size())) + std::string(28, '\0') + body, 9);
    return address;
}

inline std::string root_pointer(uint32_t rsdt) {
    return with_checksum("RSD PTR " + std::string(8, '\0') + pack(rsdt), 8);
}

}  // namespace firmware
