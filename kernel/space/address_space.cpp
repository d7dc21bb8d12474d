#include "kernel/space/address_space.hpp"

#include "kernel/memory/heap.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/memory/tlb.hpp"

namespace kernel {
namespace {

// The break grows up from the bottom of an arena, and mappings grow down to this far above it.
constexpr size_t break_zone = 1024 * base::gib;

// Whose globals each arena of the shared view goes with.
constinit Spinlock<Rank::address_space> tenants_lock;
constinit const App* tenants[view::arena_count] WEFT_GUARDED_BY(tenants_lock) = {};

Result<unsigned> claim_shared_arena(const App& app) {
    const Guard guard(tenants_lock);
    const App** vacant = std::find(tenants, std::end(tenants), nullptr);
    if (vacant == std::end(tenants) || std::count(tenants, std::end(tenants), &app) != 0) {
        return Status::busy;
    }
    *vacant = &app;
    return static_cast<unsigned>(vacant - tenants);
}

void leave_view(arch::PageTable& root, unsigned arena) {
    if (&root != &view::shared()) return view::destroy(root);
    const Guard guard(tenants_lock);
    tenants[arena] = nullptr;
}

}  // namespace

Result<Ref<AddressSpace>> AddressSpace::make(const App& app, arch::PageTable* root,
                                             unsigned arena) {
    if (root == nullptr) return Status::no_memory;
    auto space = Ref<AddressSpace>::adopt(heap::make<AddressSpace>(app, *root, arena));
    if (space) return space;
    leave_view(*root, arena);
    return Status::no_memory;
}

AddressSpace::AddressSpace(const App& app, arch::PageTable& root, unsigned arena)
    : app_(app),
      root_(root),
      arena_(arena),
      regions_({view::arena(arena).begin + break_zone, view::arena(arena).end}),
      break_(view::arena(arena).begin) {}

Result<Ref<AddressSpace>> AddressSpace::create(const App& app) {
    const Result<unsigned> arena = claim_shared_arena(app);
    Result<Ref<AddressSpace>> made =
        arena ? make(app, &view::shared(), *arena) : make(app, view::create(), 0);
    WEFT_TRY(made.status());
    if (app.kind == App::Kind::built) return made;
    const Ref<AddressSpace> space = *made;
    AddressSpace& fresh = *space;
    const Guard guard(fresh.lock_);
    WEFT_TRY(fresh.add(app.data, {.from_image = true}));
    WEFT_TRY(fresh.add(app.bss, {}));
    return made;
}

void retain(AddressSpace& space) {
    space.references_.retain();
}

void release(AddressSpace& space) {
    if (!space.references_.release()) return;
    {
        const AddressSpace::Change change(space);
        // No thread is left to use a stale translation, so one shootdown at the end will do.
        while (AddressSpace::Region* region = space.first_in(AddressSpace::everywhere)) {
            space.free_pages(region->range);
            space.erase(*region);
        }
        for (const auto range : {space.app_.data, space.app_.bss, view::arena(space.arena_)}) {
            space.prune(range);
        }
        space.flush(view::arena(space.arena_));
    }
    leave_view(space.root_, space.arena_);
    heap::destroy(&space);
}

arch::PageEntry* AddressSpace::entry_for(uintptr_t address) {
    return root_.reach(address, 0, [] { return pages::allocate_filled(); });
}

arch::PageEntry::Rights AddressSpace::rights_for(Access access, bool may_write) {
    return {access != Access::none, may_write && includes(access, Access::write),
            includes(access, Access::execute)};
}

// Rights that grow are left to the next fault.
VirtualRange AddressSpace::restrict_pages(VirtualRange range, Access access) {
    VirtualRange stale;
    for_each_page(range, [&](uintptr_t address, PageEntry& entry) {
        entry.set({entry.page(), rights_for(access, entry.rights().write)});
        stale = {stale.end == 0 ? address : stale.begin, address + page_size};
    });
    return stale;
}

void AddressSpace::flush(VirtualRange stale) {
    if (stale.size() != 0) tlb::shoot_down(root_, stale);
}

void AddressSpace::free_pages(VirtualRange range) {
    for_each_page(range, [this](uintptr_t, PageEntry& entry) {
        lock_.assert_held();
        const PhysicalAddress page = entry.page();
        entry.set({});
        count_pages(-1);
        pages::disown(page);
        work::spend(250);
    });
}

void AddressSpace::vacate(VirtualRange range) {
    const VirtualRange used = restrict_pages(range, Access::none);
    flush(used);
    free_pages(used);
}

// No region lies in `range`, so no fault touches the tables that go.
void AddressSpace::prune(VirtualRange range) {
    lock_.unlock();
    view::prune(root_, range);
    lock_.lock();
}

FaultOutcome AddressSpace::resolve(uintptr_t address, Access access) {
    address = base::align_down(address, page_size);
    Region* region = region_in_force(address);
    if (region == nullptr || moving_.contains(address)) return FaultOutcome::unmapped;
    const Backing& backing = region->backing;
    const bool allowed =
        access == Access::read ? backing.access != Access::none : includes(backing.access, access);
    if (!allowed || address < backing.guard_end) return FaultOutcome::forbidden;
    if (backing.is_main_stack && !grow_main_stack(address)) return FaultOutcome::unmapped;
    PageEntry* entry = entry_for(address);
    if (entry == nullptr) return FaultOutcome::no_memory;
    work::spend(700);
    region->untouched_below = std::min(region->untouched_below, address);
    if (copy_ != nullptr) note_fault_during_copy(address);

    const bool is_revoked = discarding_.contains(address) && !entry->rights().read;
    if (!entry->empty() && (is_revoked || region == replacement_)) {
        const PhysicalAddress old = entry->page();
        entry->set({});
        flush({address, address + page_size});
        pages::disown(old);
        count_pages(-1);
    }
    if (entry->empty()) {
        const uint64_t offset = address - backing.origin;
        if (backing.object && offset >= backing.object->size()) {
            return FaultOutcome::past_end_of_object;
        }
        const void* pattern = backing.from_image ? arch::to_virtual({address}) : nullptr;
        const Result<PhysicalAddress> page =
            backing.object ? backing.object->page_at(offset) : pages::make_owned(pattern);
        if (!page) return FaultOutcome::no_memory;
        entry->set({*page, {.read = false}});
        count_pages(1);
    }

    PhysicalAddress page = entry->page();
    bool may_write = backing.shared || !pages::is_shared(page);
    if (access == Access::write && !may_write) {
        const Result<PhysicalAddress> copy = pages::make_owned(arch::to_virtual(page));
        if (!copy) return FaultOutcome::no_memory;
        // No thread may read the old page once another can write the new one.
        entry->set({page, {.read = false}});
        flush({address, address + page_size});
        pages::disown(std::exchange(page, *copy));
        may_write = true;
    }
    entry->set({page, rights_for(backing.access, may_write)});
    return FaultOutcome::resolved;
}

FaultOutcome AddressSpace::handle_fault(uintptr_t address, Access access) {
    const Guard guard(lock_);
    return resolve(address, access);
}

FaultOutcome AddressSpace::handle_fault_between_changes(uintptr_t address, Access access) {
    const Change change(*this);
    return resolve(address, access);
}

// Calls `move(bytes, done, count)` for each page.
template <class Move>
Status AddressSpace::transfer(uintptr_t address, size_t length, Access access, Move move) {
    const Guard guard(lock_);
    for (size_t done = 0, part; done < length; done += part) {
        const uintptr_t at = address + done;
        part = std::min(length - done, page_size - at % page_size);
        const FaultOutcome outcome = resolve(at, access);
        if (outcome == FaultOutcome::no_memory) return Status::no_memory;
        if (outcome != FaultOutcome::resolved) return Status::bad_address;
        move(const_cast<std::byte*>(root_.translate(at)), done, part);
        sched::pace(static_cast<int>(part), lock_);
    }
    return Status::ok;
}

Status AddressSpace::read(void* to, uintptr_t address, size_t length) {
    return transfer(address, length, Access::read, [=](std::byte* at, size_t done, size_t count) {
        __builtin_memcpy(static_cast<char*>(to) + done, at, count);
    });
}

Status AddressSpace::write(uintptr_t address, const void* from, size_t length) {
    return transfer(address, length, Access::write, [=](std::byte* at, size_t done, size_t count) {
        __builtin_memcpy(at, static_cast<const char*>(from) + done, count);
    });
}

Result<WaitKey> AddressSpace::shared_key(uintptr_t address) {
    const Guard guard(lock_);
    const Region* region = region_in_force(address);
    if (region == nullptr) return Status::bad_address;
    if (!region->backing.shared) return private_key(address);
    return WaitKey{region->backing.object.get(), address - region->backing.origin};
}

}  // namespace kernel
