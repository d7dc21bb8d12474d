// A look at the first bytes of an event's place. It takes no fault, and works from any thread.
#pragma once

#include "kernel/explore/run.hpp"
#include "lib/base/bytes.hpp"

namespace kernel::explore {

class Peephole {
public:
    constexpr Peephole() = default;
    explicit Peephole(const Event& event) {
        if (event.size == 0 || event.address >= arch::lower_half_end) return;
        bytes_ = current_task().root->translate(event.address);
        size_ = std::min<size_t>({event.size, 8, page_size - event.address % page_size});
    }

    // Zero if the page was absent.
    uint64_t value() const {
        if (bytes_ == nullptr) return 0;
        if (size_ == 4) return base::Bytes(bytes_, 4).get<uint32_t>(0);
        if (size_ == 8) return base::Bytes(bytes_, 8).get<uint64_t>(0);
        uint64_t value = 0;
        for (size_t i = 0; i < size_; ++i) value = value << 8 | static_cast<uint8_t>(bytes_[i]);
        return value;
    }

    bool still_holds(uint64_t old) const { return bytes_ != nullptr && value() == old; }

private:
    const std::byte* bytes_ = nullptr;
    size_t size_ = 0;
};

}  // namespace kernel::explore
