// Random bytes for programs. With a seed they are the same in every run. They are not for secrets.
#pragma once

#include <cstddef>
#include <span>

namespace kernel::entropy {

void init();
void fill(std::span<std::byte> bytes);

}  // namespace kernel::entropy
