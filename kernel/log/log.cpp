#include "kernel/log/log.hpp"

#include "kernel/log/console.hpp"

namespace kernel {

void log_list(std::string_view pattern, base::FormatArguments arguments) {
    constexpr std::string_view prefix = "weft: ";
    char line[384];
    __builtin_memcpy(line, prefix.data(), prefix.size());
    const std::span<char> room(line + prefix.size(), sizeof line - prefix.size() - 1);
    const size_t length = prefix.size() + base::format_list(room, pattern, arguments).size();
    line[length] = '\n';
    console::write(console::Channel::log, {line, length + 1});
}

void tell_list(std::string_view pattern, base::FormatArguments arguments) {
    char text[80];
    console::write(console::Channel::control, base::format_list(text, pattern, arguments));
}

}  // namespace kernel
