// How much an address space holds, kept up to date so that neither a limit nor a reader has to
// look.
#include "kernel/space/address_space.hpp"
#include "kernel/space/hooks.hpp"

namespace kernel {

bool AddressSpace::is_data(const Backing& backing) {
    return includes(backing.access, Access::write) && !backing.shared && !backing.is_main_stack;
}

void AddressSpace::tally(const Region& region, int sign) {
    if (region.backing.is_main_stack) return;  // That counts as it grows.
    footprint_.mapped += sign * region.range.size();
    if (is_data(region.backing)) footprint_.data += sign * region.range.size();
}

void AddressSpace::enlist(Region& region) {
    if (region.backing.shared) has_ever_shared_.store(true, Order::relaxed);
    regions_.insert(region);
    tally(region, 1);
}

void AddressSpace::delist(Region& region) {
    if (last_stack_ == &region) last_stack_ = nullptr;
    regions_.remove(region);
    tally(region, -1);
}

void AddressSpace::divide(Region& region, uintptr_t address, Region& upper) {
    if (last_stack_ == &region) last_stack_ = nullptr;
    upper.backing = region.backing;
    upper.untouched_below = region.untouched_below;
    regions_.split(region, address, upper);
}

void AddressSpace::set_access(Region& region, Access access) {
    tally(region, -1);
    region.backing.access = access;
    tally(region, 1);
}

void AddressSpace::count_pages(int change) {
    const size_t now = resident_pages_.load(Order::relaxed) + change;
    resident_pages_.store(now, Order::relaxed);
    if (now > peak_pages()) peak_pages_.store(now, Order::relaxed);
}

bool AddressSpace::may_grow(size_t mapped, size_t data) {
    return (mapped == 0 || footprint_.mapped + mapped <= hooks::soft_limit(RLIMIT_AS)) &&
           (data == 0 || footprint_.data + data <= hooks::soft_limit(RLIMIT_DATA));
}

bool AddressSpace::may_become(VirtualRange range, const Backing& backing) {
    size_t mapped = range.size(), data = is_data(backing) ? range.size() : 0;
    if (may_grow(mapped, data)) return true;
    for (const Region* old = first_in(range); old != nullptr;
         old = first_in({old->range.end, range.end})) {
        const size_t overlap =
            std::min(old->range.end, range.end) - std::max(old->range.begin, range.begin);
        mapped -= overlap;
        if (data != 0 && (is_data(old->backing) || old->backing.is_main_stack)) data -= overlap;
        pace_region();
    }
    return may_grow(mapped, data);
}

AddressSpace::Footprint AddressSpace::footprint() {
    const Guard guard(lock_);
    return footprint_;
}

AddressSpace::Mapping AddressSpace::mapping_after(uintptr_t address) {
    const Guard guard(lock_);
    for (const Region* region; (region = first_in({address, UINTPTR_MAX})) != nullptr;) {
        const Backing& backing = region->backing;
        const uintptr_t floor = backing.is_main_stack ? main_stack_.begin : backing.guard_end;
        const VirtualRange range{std::max(region->range.begin, floor), region->range.end};
        address = range.end;
        if (range.begin >= range.end) continue;
        const bool is_heap = range.begin >= view::arena(arena_).begin && range.begin < break_;
        return {.range = range,
                .access = backing.access,
                .shared = backing.shared,
                .offset = backing.object ? range.begin - backing.origin : 0,
                .kind = backing.is_main_stack ? Mapping::Kind::main_stack
                        : backing.object      ? Mapping::Kind::object
                        : is_heap             ? Mapping::Kind::heap
                                              : Mapping::Kind::plain};
    }
    return {};
}

}  // namespace kernel
