#include "kernel/space/app_memory.hpp"

#include "kernel/sched/preemption.hpp"

namespace kernel::app_memory {
namespace {

using detail::avoids_kernel;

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

Result<uint32_t> compare_exchange(uintptr_t address, uint32_t expected, uint32_t desired) {
    uint32_t found;
    WEFT_TRY(verdict(avoids_kernel(address, sizeof found) &&
                     guarded_compare_exchange(address, &found, expected, desired)));
    return found;
}

}  // namespace kernel::app_memory
