// The calls that change what an address space holds. One that fails for lack of memory may have
// split a region, but has changed nothing that the process can see.
#include "kernel/memory/heap.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/space/address_space.hpp"

namespace kernel {
namespace {

// Memory is promised lazily, but not in one piece that could never be there.
bool could_ever_fit(size_t length) {
    return length / page_size <= memory::total_pages();
}

bool is_plain(const Backing& backing) {
    return !backing.object && !backing.from_image && backing.guard_end == 0;
}

}  // namespace

bool AddressSpace::covers(VirtualRange range) {
    while (range.begin < range.end) {
        const Region* region = region_at(range.begin);
        if (region == nullptr) return false;
        range.begin = region->range.end;
        pace_region();
    }
    return true;
}

bool AddressSpace::may_hold(VirtualRange range) const {
    const auto within = [&](VirtualRange outer) {
        return range.begin >= outer.begin && range.begin <= range.end && range.end <= outer.end;
    };
    return within(view::arena(arena_)) || within(app_.data) || within(app_.bss);
}

Status AddressSpace::add(VirtualRange range, Backing backing, uintptr_t untouched_below) {
    if (range.size() == 0) return Status::ok;
    auto* region = heap::make<Region>();
    if (region == nullptr) return Status::no_memory;
    region->range = range;
    region->backing = std::move(backing);
    region->untouched_below = untouched_below;
    enlist(*region);
    return Status::ok;
}

void AddressSpace::erase(Region& region) {
    unlist_spare(region);
    delist(region);
    if (region.backing.object) {  // The last owner frees all its pages.
        lock_.unlock();
        region.backing.object = {};
        lock_.lock();
    }
    heap::destroy(&region);
    pace_region();
}

void AddressSpace::reshape(Region& region, VirtualRange range) {
    unlist_spare(region);
    delist(region);
    region.range = range;
    enlist(region);
}

Status AddressSpace::split_at(uintptr_t address) {
    Region* region = region_at(address);
    if (region == nullptr || region->range.begin == address) return Status::ok;
    auto* upper = heap::make<Region>();
    if (upper == nullptr) return Status::no_memory;
    unlist_spare(*region);
    divide(*region, address, *upper);
    return Status::ok;
}

// A heap that grows by small steps would otherwise leave a region for each.
void AddressSpace::merge_at(uintptr_t address) {
    Region* below = region_at(address - 1);
    Region* above = region_at(address);
    if (below == nullptr || above == nullptr || below == above || !is_plain(below->backing) ||
        !is_plain(above->backing) || below->backing.access != above->backing.access) {
        return;
    }
    const VirtualRange whole{below->range.begin, above->range.end};
    below->untouched_below = std::min(below->untouched_below, address);
    delist(*above);
    heap::destroy(above);
    reshape(*below, whole);
}

Status AddressSpace::remove(VirtualRange range) {
    if (first_in(range) == nullptr) return Status::ok;
    WEFT_TRY(split_at(range.begin));
    WEFT_TRY(split_at(range.end));
    // The range may reach beyond what is this process's, so it goes a run of regions at a time.
    while (Region* region = first_in(range)) {
        VirtualRange run = region->range;
        for (; region != nullptr && region->range.begin <= run.end; region = first_in(range)) {
            run.end = region->range.end;
            erase(*region);
        }
        vacate(run);
        if (run.size() >= arch::PageTable::span(1)) prune(run);
    }
    return Status::ok;
}

// Other threads' calls may be using the range, and cannot wait, so it is never without a region.
Status AddressSpace::replace(VirtualRange range, Backing backing) {
    WEFT_TRY(split_at(range.begin));
    WEFT_TRY(split_at(range.end));
    auto* fresh = heap::make<Region>();
    if (fresh == nullptr) return Status::no_memory;
    fresh->range = range;
    fresh->backing = std::move(backing);
    replacement_ = fresh;
    while (Region* region = first_in(range)) erase(*region);
    enlist(*fresh);
    discard_pages(range);
    return Status::ok;
}

Result<uintptr_t> AddressSpace::map(const MapRequest& request) {
    using Place = MapRequest::Place;
    if (request.length == 0) return Status::invalid;
    if (request.length > view::arena_size) return Status::no_memory;
    const size_t length = base::align_up(request.length, page_size);
    if (includes(request.access, Access::write) && request.object == nullptr &&
        !request.may_exceed_memory && !could_ever_fit(length)) {
        return Status::no_memory;
    }
    Backing backing{.access = request.access, .shared = request.shared};
    backing.object = Ref(request.object);
    if (request.shared && !backing.object) {
        Result<Ref<MemoryObject>> object = MemoryObject::create(length);
        WEFT_TRY(object.status());
        backing.object = std::move(*object);
    }

    const Change change(*this);
    VirtualRange range{request.address, request.address + length};
    if (request.place == Place::anywhere) {
        if (!may_hold(range) || first_in(range) != nullptr) {
            range.begin = regions_.find_room(length);
            range.end = range.begin + length;
        }
    } else if (request.place == Place::exactly && first_in(range) != nullptr) {
        return Status::exists;
    }
    if (!may_hold(range) || !may_become(range, backing)) return Status::no_memory;
    backing.origin = range.begin - request.offset;
    const bool replaces = request.place == Place::replacing && first_in(range) != nullptr;
    WEFT_TRY(replaces ? replace(range, std::move(backing))
                      : add(range, std::move(backing), range.end));
    return range.begin;
}

Status AddressSpace::unmap(VirtualRange range) {
    const Change change(*this);
    return remove(range);
}

Status AddressSpace::protect(VirtualRange range, Access access) {
    const Change change(*this);
    if (!covers(range)) return Status::no_memory;
    if (!may_become(range, {.access = access, .shared = region_at(range.begin)->backing.shared})) {
        return Status::no_memory;
    }
    WEFT_TRY(split_at(range.begin));
    WEFT_TRY(split_at(range.end));
    uintptr_t first_used = range.end;
    for (Region* region = first_in(range); region != nullptr;
         region = first_in({region->range.end, range.end})) {
        set_access(*region, access);
        if (region->untouched_below < region->range.end) {
            first_used = std::min(first_used, region->range.begin);
        }
        pace_region();
    }
    flush(restrict_pages({first_used, range.end}, access));
    merge_at(range.begin);
    return Status::ok;
}

// A quick look, at no more than a stack and its guard. A change that is under way may have pages in
// places that its regions do not tell of.
bool AddressSpace::is_untouched(VirtualRange range) {
    const Guard guard(lock_);
    for (int left = changing_.is_held() ? 0 : 2; left > 0; --left) {
        const Region* region = region_at(range.begin);
        if (region == nullptr) return false;
        range.begin = std::min(region->range.end, range.end);
        if (region->untouched_below < range.begin) return false;
        if (range.begin == range.end) return true;
    }
    return false;
}

Status AddressSpace::discard(VirtualRange range) {
    if (is_untouched(range)) return Status::ok;
    const Change change(*this);
    if (!covers(range)) return Status::no_memory;
    uintptr_t first_used = range.end;
    for (uintptr_t at = range.begin; at < range.end; pace_region()) {
        Region& region = *region_at(at);
        const uintptr_t untouched = std::max(region.untouched_below, region.range.begin);
        const uintptr_t end = std::min(region.range.end, range.end);
        if (untouched < end) first_used = std::min(first_used, std::max(untouched, at));
        if (untouched >= at) region.untouched_below = std::max(untouched, end);
        at = end;
    }
    if (first_used < range.end) discard_pages({first_used, range.end});
    return Status::ok;
}

// A fault meanwhile replaces a page that has been revoked with a fresh one, which stays.
void AddressSpace::discard_pages(VirtualRange range) {
    discarding_ = range;
    const VirtualRange used = restrict_pages(range, Access::none);
    replacement_ = nullptr;
    flush(used);
    for_each_page(used, [this](uintptr_t, PageEntry& entry) {
        lock_.assert_held();
        if (entry.rights().read) return;
        count_pages(-1);
        pages::disown(entry.page());
        entry.set({});
    });
    discarding_ = {};
}

Status AddressSpace::move_pages(VirtualRange old, VirtualRange fresh, Backing backing) {
    const uintptr_t shift = fresh.begin - old.begin;
    bool has_tables = true;
    for_each_page(old, [&](uintptr_t at, PageEntry&) {
        has_tables = has_tables && entry_for(at + shift) != nullptr;
    });
    if (!has_tables) return Status::no_memory;
    // The new range takes no fault until its pages are in.
    backing.origin += shift;
    const Access access = std::exchange(backing.access, Access::none);
    WEFT_TRY(add(fresh, std::move(backing)));
    flush(restrict_pages(old, Access::none));
    for_each_page(old, [&](uintptr_t at, PageEntry& entry) {
        entry_for(at + shift)->set(entry);
        entry.set({});
    });
    set_access(*region_at(fresh.begin), access);
    return remove(old);
}

Status AddressSpace::relocate(VirtualRange old, VirtualRange fresh, Backing backing) {
    WEFT_TRY(split_at(old.begin));
    WEFT_TRY(split_at(old.end));
    moving_ = old;
    const Status status = move_pages(old, fresh, std::move(backing));
    moving_ = {};
    return status;
}

Result<uintptr_t> AddressSpace::remap(VirtualRange old, size_t length, bool may_move,
                                      uintptr_t target) {
    const Change change(*this);
    const Region* first = region_at(old.begin);
    if (first == nullptr || !covers(old)) return Status::bad_address;
    const Backing backing = first->backing;
    if (backing.from_image || backing.guard_end != 0) return Status::invalid;
    const size_t more = length - std::min(length, old.size());
    if ((!backing.object && !could_ever_fit(more)) ||
        !may_grow(more, is_data(backing) ? more : 0)) {
        return Status::no_memory;
    }
    if (length < old.size()) {
        WEFT_TRY(remove({old.begin + length, old.end}));
        old.end = old.begin + length;
    }
    const VirtualRange growth{old.end, old.begin + length};
    if (target == 0 && may_hold(growth) && first_in(growth) == nullptr) {
        WEFT_TRY(add(growth, backing));
        merge_at(growth.begin);
        return old.begin;
    }
    if (target == 0) target = may_move ? regions_.find_room(length) : 0;
    const VirtualRange fresh{target, target + length};
    if (!may_hold(fresh)) return Status::no_memory;
    if (fresh.begin < old.end && old.begin < fresh.end) return Status::invalid;
    WEFT_TRY(remove(fresh));
    WEFT_TRY(relocate(old, fresh, backing));
    return target;
}

Result<uintptr_t> AddressSpace::change_break(uintptr_t address) {
    if (!view::arena(arena_).contains(address)) return Status::no_memory;
    const uintptr_t old_end = base::align_up(break_, page_size);
    const uintptr_t new_end = base::align_up(address, page_size);
    if (new_end < old_end) WEFT_TRY(remove({new_end, old_end}));
    if (new_end > old_end) {
        if (!could_ever_fit(new_end - view::arena(arena_).begin) ||
            first_in({old_end, new_end}) != nullptr || !may_become({old_end, new_end}, {})) {
            return Status::no_memory;
        }
        WEFT_TRY(add({old_end, new_end}, {}));
        merge_at(old_end);
    }
    return std::exchange(break_, address);
}

Result<uintptr_t> AddressSpace::move_break(intptr_t increment) {
    const Change change(*this);
    return change_break(break_ + increment);
}

Result<uintptr_t> AddressSpace::set_break(uintptr_t address) {
    const Change change(*this);
    return change_break(address);
}

bool AddressSpace::is_mapped(VirtualRange range) {
    const Change change(*this);
    return covers(range);
}

}  // namespace kernel
