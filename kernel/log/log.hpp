// The kernel's own messages.
#pragma once

#include <string_view>

#include "lib/base/format.hpp"

namespace kernel {

void log_list(std::string_view pattern, base::FormatArguments arguments);

// Writes "weft: ", the formatted text and a newline, in one piece.
template <class... Arguments>
void log(std::string_view pattern, const Arguments&... arguments) {
    log_list(pattern, {base::FormatArgument(arguments)...});
}

void tell_list(std::string_view pattern, base::FormatArguments arguments);

// A few words for the launcher alone, on the control channel.
template <class... Arguments>
void tell(std::string_view pattern, const Arguments&... arguments) {
    tell_list(pattern, {base::FormatArgument(arguments)...});
}

}  // namespace kernel
