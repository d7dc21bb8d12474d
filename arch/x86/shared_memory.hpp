// Memory that the host shares with the machine, through QEMU's ivshmem device.
#pragma once

#include <cstddef>
#include <cstdint>

namespace arch {

// Maps `size` bytes of the device that has `signature` at `offset` in its first page. Null if there
// is none. For start-up only.
void* map_shared_memory(size_t size, uint64_t signature, size_t offset);

}  // namespace arch
