// Copying an address space while its other threads go on running, and faulting.
//
// The pages are shared with the child one by one, and nothing is flushed until the end. So a
// sibling may still write to a page that both sides have, and both see that. The flush is the
// fork's moment: the child gets memory as it is then.
//
// A fault before that moment must not give the parent a page that the child lacks. It takes the
// page back from the child instead, and notes the address, to be shared again later.
#include "kernel/memory/pages.hpp"
#include "kernel/sched/task.hpp"
#include "kernel/space/address_space.hpp"

namespace kernel {

// Used under the parent's spinlock.
class AddressSpace::Copy {
public:
    Copy(AddressSpace& parent, AddressSpace& child) : parent_(parent), child_(child) {}

    Status run() {
        parent_.lock_.assert_held();
        own_child();
        child_.break_ = parent_.break_;
        child_.expects_barriers.store(parent_.expects_barriers.load(Order::relaxed),
                                      Order::relaxed);
        child_.alias = parent_.alias;
        child_.arguments = parent_.arguments;
        child_.environment = parent_.environment;
        for (Region* region = parent_.first_in(everywhere); region != nullptr;
             region = parent_.first_in({region->range.end, everywhere.end})) {
            if (!region->is_spare_stack) WEFT_TRY(child_.add(region->range, region->backing));
            parent_.pace_region();
        }
        parent_.copy_ = this;
        for (Region* region = child_.first_in(everywhere); region != nullptr && goes_on();
             region = child_.first_in({region->range.end, everywhere.end})) {
            parent_.pace_region();
            if (region->backing.shared) continue;
            parent_.for_each_page(region->range, [&](uintptr_t address, PageEntry& entry) {
                share(address, entry, *region);
            });
        }
        parent_.copy_ = nullptr;
        for (const uintptr_t address : taken_back_) share_again(address);
        // Faults have gone on growing the stack until now.
        child_.main_stack_ = parent_.main_stack_;
        child_.footprint_.stack = parent_.footprint_.stack;
        child_.footprint_.mapped += parent_.footprint_.stack;
        parent_.flush(view::arena(parent_.arena_));
        return status_;
    }

    void take_back(uintptr_t address) {
        own_child();
        const Region* region = child_.region_at(address);
        if (region == nullptr || region->backing.shared) return;
        share_again(std::exchange(taken_back_[oldest_++ % std::size(taken_back_)], address));
        PageEntry* twin = child_.root_.reach(address, 0, [] { return nullptr; });
        if (twin == nullptr || twin->empty()) return;
        pages::disown(twin->page());
        twin->set({});
        child_.count_pages(-1);
    }

private:
    void own_child() const WEFT_UNCHECKED_ACCESS(child_.lock_, "nobody else knows the child yet") {}

    bool goes_on() {
        if (current_task().has(Interruption::kill)) status_ = Status::interrupted;
        return status_ == Status::ok;
    }

    void share(uintptr_t address, PageEntry& entry, const Region& region) {
        if (status_ != Status::ok) return;
        PageEntry* twin = child_.entry_for(address);
        if (twin == nullptr) status_ = Status::no_memory;
        if (twin == nullptr || !twin->empty()) return;
        entry.set({entry.page(), rights_for(region.backing.access, false)});
        twin->set(entry);
        own_child();
        child_.count_pages(1);
        pages::share(entry.page());
    }

    void share_again(uintptr_t address) WEFT_REQUIRES(child_.lock_) {
        if (address == 0) return;
        PageEntry& entry = *parent_.entry_for(address);  // The fault has made its tables.
        if (!entry.empty()) share(address, entry, *child_.region_at(address));
    }

    AddressSpace& parent_;
    AddressSpace& child_;
    Status status_ = Status::ok;
    // The latest faults. A page stays the parent's for long enough to make its access.
    uintptr_t taken_back_[16] = {};
    size_t oldest_ = 0;
};

void AddressSpace::note_fault_during_copy(uintptr_t address) {
    copy_->take_back(address);
}

Result<Ref<AddressSpace>> AddressSpace::fork() {
    Result<Ref<AddressSpace>> child = make(app_, view::create(), arena_);
    WEFT_TRY(child.status());
    const Change change(*this);
    WEFT_TRY(Copy(*this, **child).run());
    return child;
}

}  // namespace kernel
