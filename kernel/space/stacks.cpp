// The stacks that the kernel makes for applications. A stack and its guard are one region.
#include "kernel/space/address_space.hpp"
#include "kernel/space/hooks.hpp"

namespace kernel {
namespace {

constexpr size_t guard_size = 64 * base::kib;

// Unmapping costs a shootdown, so spare stacks go in batches.
constexpr size_t most_spares = 256;
constexpr size_t spares_after_trimming = 32;

}  // namespace

Result<VirtualRange> AddressSpace::make_main_stack() {
    const Change change(*this);
    const uintptr_t begin = regions_.find_room(main_stack_room);
    if (begin == 0) return Status::no_memory;
    const VirtualRange room{begin + guard_size, begin + main_stack_room};
    WEFT_TRY(add({begin, room.end}, {.is_main_stack = true, .guard_end = room.begin}));
    main_stack_ = {room.end, room.end};
    return room;
}

// As on Linux, the limit counts at the moment of growth, and what has been reached stays.
bool AddressSpace::grow_main_stack(uintptr_t address) {
    if (address >= main_stack_.begin) return true;
    const size_t more = main_stack_.begin - address;
    if (main_stack_.end - address > hooks::soft_limit(RLIMIT_STACK) || !may_grow(more, 0)) {
        return false;
    }
    main_stack_.begin = address;
    footprint_.mapped += more;
    footprint_.stack += more;
    return true;
}

// Between changes, spares come and go under the spinlock alone.
[[gnu::always_inline]] Result<uintptr_t> AddressSpace::take_stack(size_t size) {
    {
        const Guard guard(lock_);
        if (!changing_.is_held() && has_spare(size)) [[likely]] {
            return take_spare();
        }
    }
    return find_or_make_stack(size);
}

[[gnu::always_inline]] bool AddressSpace::has_spare(size_t size) const {
    return spare_stacks_ != nullptr &&
           spare_stacks_->range.end - spare_stacks_->backing.guard_end == size;
}

[[gnu::always_inline]] uintptr_t AddressSpace::take_spare() {
    Region& spare = *std::exchange(spare_stacks_, spare_stacks_->next_spare);
    spare.is_spare_stack = false;
    --spare_count_;
    last_stack_ = &spare;
    return spare.range.end;
}

[[gnu::noinline]] Result<uintptr_t> AddressSpace::find_or_make_stack(size_t size) {
    const Change change(*this);
    if (has_spare(size)) return take_spare();
    const uintptr_t begin = regions_.find_room(guard_size + size);
    if (begin == 0) return Status::no_memory;
    const VirtualRange stack{begin + guard_size, begin + guard_size + size};
    WEFT_TRY(add({begin, stack.end}, {.guard_end = stack.begin}));
    if (resolve(stack.end - 1, Access::write) == FaultOutcome::resolved) return stack.end;
    erase(*region_at(begin));
    return Status::no_memory;
}

[[gnu::always_inline]] void AddressSpace::return_stack(const VirtualRange& stack) {
    {
        const Guard guard(lock_);
        if (!changing_.is_held() && spare_count_ < most_spares && last_stack_ != nullptr &&
            last_stack_->range.end == stack.end) [[likely]] {
            return keep_spare(*last_stack_);
        }
    }
    find_and_keep_stack(stack);
}

[[gnu::always_inline]] void AddressSpace::keep_spare(Region& region) {
    if (region.backing.access != Access::read_write || region.is_spare_stack) [[unlikely]] {
        return;
    }
    region.is_spare_stack = true;
    region.next_spare = std::exchange(spare_stacks_, &region);
    ++spare_count_;
}

[[gnu::noinline]] void AddressSpace::find_and_keep_stack(const VirtualRange& stack) {
    const Change change(*this);
    // The application may have unmapped or split it, and then it is the application's.
    Region* region = region_at(stack.begin);
    if (region != nullptr && region->range.begin == stack.begin - guard_size &&
        region->range.end == stack.end && region->backing.guard_end == stack.begin) {
        keep_spare(*region);
    }
    if (spare_count_ > most_spares) trim_spare_stacks(spares_after_trimming);
}

void AddressSpace::drop_spare_stacks() {
    const Change change(*this);
    trim_spare_stacks(0);
}

void AddressSpace::unlist_spare(Region& region) {
    if (!std::exchange(region.is_spare_stack, false)) return;
    Region** link = &spare_stacks_;
    while (*link != &region) link = &(*link)->next_spare;
    *link = region.next_spare;
    --spare_count_;
}

void AddressSpace::trim_spare_stacks(size_t kept) {
    Region* spare = spare_stacks_;
    for (size_t left = spare_count_; left > kept; --left, spare = spare->next_spare) {
        set_access(*spare, Access::none);  // Or a stray access could bring a page back.
        restrict_pages(spare->range, Access::none);
        pace_region();
    }
    flush(view::arena(arena_));
    while (spare_count_ > kept) {
        free_pages(spare_stacks_->range);
        erase(*spare_stacks_);
    }
}

}  // namespace kernel
