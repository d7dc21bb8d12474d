// The console's three streams, and the files in /dev.
#pragma once

#include "kernel/files/file.hpp"

namespace kernel {

// 0 is input, 1 output and 2 errors.
Result<Ref<File>> open_console_stream(int number);

enum class Device : uint8_t { null, zero, full, random };
Result<Ref<File>> open_device(Device device, int flags);

}  // namespace kernel
