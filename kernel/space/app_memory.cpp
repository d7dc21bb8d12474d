#include "kernel/space/app_memory.hpp"

#include "arch/x86/direct_map.hpp"
#include "arch/x86/guarded_access.hpp"
#include "kernel/common/image.hpp"
#include "kernel/sched/preemption.hpp"

namespace kernel::app_memory {
namespace {

// What is left is either the application's, or faults.
bool avoids_kernel(uintptr_t begin, size_t length) {
    return begin < arch::lower_half_end && length <= arch::lower_half_end - begin &&
           (begin >= address(weft_kernel_data_end) ||
            begin + length <= address(weft_kernel_data_start));
}

Status verdict(bool worked) {
    return worked ? Status::ok : Status::bad_address;
}

}  // namespace

Status read(void* to, uintptr_t from, size_t length) {
    return verdict(avoids_kernel(from, length) &&
                   guarded_copy(to, reinterpret_cast<const void*>(from), length));
}

Status write(uintptr_t to, const void* from, size_t length) {
    return verdict(avoids_kernel(to, length) &&
                   guarded_copy(reinterpret_cast<void*>(to), from, length));
}

Result<std::string_view> read_string(std::span<char> buffer, uintptr_t from) {
    // Small pieces that stay within a page, since the next page need not be there.
    constexpr size_t piece = 64;
    for (size_t done = 0, part; done < buffer.size(); done += part) {
        part = std::min(buffer.size() - done, piece - (from + done) % piece);
        sched::pace(300);
        WEFT_TRY(read(&buffer[done], from + done, part));
        const size_t end = std::string_view(&buffer[done], part).find('\0');
        if (end != std::string_view::npos) return std::string_view(buffer.data(), done + end);
    }
    return Status::name_too_long;
}

[[gnu::always_inline]] Result<uint32_t> load_word(uintptr_t address) {
    uint32_t found;
    if (avoids_kernel(address, sizeof found) && arch::guarded_load(address, &found)) [[likely]] {
        return found;
    }
    return Status::bad_address;
}

Result<uint32_t> compare_exchange(uintptr_t address, uint32_t expected, uint32_t desired) {
    uint32_t found;
    WEFT_TRY(verdict(avoids_kernel(address, sizeof found) &&
                     guarded_compare_exchange(address, &found, expected, desired)));
    return found;
}

}  // namespace kernel::app_memory
