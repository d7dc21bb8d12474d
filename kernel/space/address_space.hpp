// The memory of one process: its globals, break, stacks and mappings.
//
// address_space.cpp has its life and its faults, fork.cpp its copying, mappings.cpp the calls that
// change it, stacks.cpp the stacks, and footprint.cpp its sizes and their limits.
//
// A fault takes only the spinlock, since it may come under other spinlocks. A change of the regions
// takes the mutex as well, and gives up the spinlock whenever it pauses. Across a pause, then,
// regions and page tables stay where they are, but faults may have filled in pages and tables.
#pragma once

#include "kernel/common/binaries.hpp"
#include "kernel/common/image.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/space/memory_object.hpp"
#include "kernel/space/view.hpp"
#include "kernel/wait/key.hpp"
#include "kernel/wait/mutex.hpp"
#include "lib/base/range_map.hpp"

namespace kernel {

// The bits are Linux's PROT_ values.
enum class Access : uint8_t {
    none = 0,
    read = 1,
    write = 2,
    read_write = 3,
    execute = 4,
    read_execute = 5,
    all = 7
};

constexpr bool includes(Access access, Access part) {
    return (static_cast<uint8_t>(access) & static_cast<uint8_t>(part)) != 0;
}

// What a range of addresses holds.
struct Backing {
    Access access = Access::read_write;
    bool shared = false;
    bool from_image = false;     // It starts as what the image has at these addresses.
    bool is_main_stack = false;  // Only the part that it has grown to counts.
    Ref<MemoryObject> object;    // If neither this nor that, it starts as zeros.
    uint64_t origin = 0;         // Where the object's first byte would be mapped.
    uintptr_t guard_end = 0;     // Below this no access is allowed.
};

struct MapRequest {
    enum class Place : uint8_t { anywhere, exactly, replacing };

    size_t length = 0;
    Access access = Access::read_write;
    Place place = Place::anywhere;
    uintptr_t address = 0;  // For `anywhere`, a wish.
    bool shared = false;
    bool may_exceed_memory = false;
    MemoryObject* object = nullptr;  // Null for zeroed memory.
    uint64_t offset = 0;
};

enum class FaultOutcome : uint8_t { resolved, unmapped, forbidden, past_end_of_object, no_memory };

// The pages from `address`, which must be aligned, that hold `length` bytes.
inline Result<VirtualRange> whole_pages(uintptr_t address, size_t length) {
    constexpr uintptr_t limit = arch::lower_half_end;
    if (address % page_size != 0 || address > limit || length > limit - address) {
        return Status::invalid;
    }
    return VirtualRange{address, address + base::align_up(length, page_size)};
}

// Ranges are page-aligned.
class AddressSpace {
public:
    // The caller of any of these is a thread that holds no spinlock, unless it says otherwise.

    // With fresh globals of `app`. In the shared view, unless the addresses are taken there.
    static Result<Ref<AddressSpace>> create(const App& app);
    // A copy-on-write twin at the same addresses, in a view of its own.
    Result<Ref<AddressSpace>> fork();

    AddressSpace(const App& app, arch::PageTable& root, unsigned arena);

    // When one of these returns, no CPU can use the old mapping any more.
    Result<uintptr_t> map(const MapRequest& request);
    Status unmap(VirtualRange range);
    Status protect(VirtualRange range, Access access);
    Status discard(VirtualRange range);
    // As mremap(2). `target` is where it must go, or 0.
    Result<uintptr_t> remap(VirtualRange old, size_t length, bool may_move, uintptr_t target);
    // Both return the break as it was.
    Result<uintptr_t> move_break(intptr_t increment);
    Result<uintptr_t> set_break(uintptr_t address);

    // Whether the addresses are this process's to use.
    bool may_hold(VirtualRange range) const;
    bool is_mapped(VirtualRange range);

    struct Mapping {
        enum class Kind : uint8_t { plain, object, heap, main_stack };

        VirtualRange range;
        Access access = Access::none;
        bool shared = false;
        uint64_t offset = 0;
        Kind kind = Kind::plain;
    };
    // The lowest that ends above `address`. An empty range if there is none.
    Mapping mapping_after(uintptr_t address);

    // In bytes: all that is mapped, the private and writable part but for the main stack, and that.
    struct Footprint {
        size_t mapped = 0, data = 0, stack = 0;
    };
    Footprint footprint();
    // These two take no lock.
    size_t resident_pages() const { return resident_pages_.load(Order::relaxed); }
    size_t peak_pages() const { return peak_pages_.load(Order::relaxed); }
    bool is_of_a_file() const { return app_.kind == App::Kind::built; }

    // The room for a POSIX program's first stack, which grows as far as RLIMIT_STACK lets it.
    static constexpr size_t main_stack_room = 128 * base::gib;
    Result<VirtualRange> make_main_stack();

    // A lazy stack with a guard below it and its top page present. Returned ones are kept for
    // reuse, so the contents are arbitrary. The size is in whole pages, and the result is the top.
    Result<uintptr_t> take_stack(size_t size);
    void return_stack(const VirtualRange& stack);
    void drop_spare_stacks();

    // These copy between it and kernel memory, whether or not it is the active one.
    Status read(void* to, uintptr_t address, size_t length);
    Status write(uintptr_t address, const void* from, size_t length);

    // The first never blocks, but may see a range that remap() is working on as unmapped. The
    // second waits for that to end.
    FaultOutcome handle_fault(uintptr_t address, Access access);
    FaultOutcome handle_fault_between_changes(uintptr_t address, Access access);

    // What threads wait on for the word at `address`. The first is right for private memory only;
    // the second gives one key for all mappings of a shared word.
    // Neither blocks.
    WaitKey private_key(uintptr_t address) const { return {this, address}; }
    Result<WaitKey> shared_key(uintptr_t address);
    bool has_ever_shared() const { return has_ever_shared_.load(Order::relaxed); }

    arch::PageTable& root() const { return root_; }

    // The loader's to set, before any thread runs here.
    binaries::Alias alias;
    VirtualRange arguments, environment;

    Atomic<bool> expects_barriers;  // It has registered with membarrier(2).

private:
    friend void retain(AddressSpace& space);
    friend void release(AddressSpace& space);

    struct Region : base::MappedRange {
        Backing backing;
        // It has no page below this. libc discards megabytes of each stack that it has never used.
        uintptr_t untouched_below = 0;
        bool is_spare_stack = false;
        Region* next_spare = nullptr;
    };
    using PageEntry = arch::PageEntry;
    class Copy;
    static constexpr VirtualRange everywhere{0, UINTPTR_MAX};

    // Holds both locks for a scope.
    class __attribute__((scoped_lockable)) Change {
    public:
        explicit Change(AddressSpace& space) WEFT_ACQUIRES(space.lock_)
            : outer_(space.changing_), inner_(space.lock_) {}
        ~Change() WEFT_RELEASES() {}  // NOLINT(modernize-use-equals-default): for the attribute.

    private:
        Guard<wait::Mutex> outer_;
        Guard<Spinlock<Rank::address_space>> inner_;
    };

#define WEFT_LOCKED WEFT_REQUIRES(lock_)
    Region* first_in(VirtualRange range) WEFT_LOCKED {
        return static_cast<Region*>(regions_.first_in(range));
    }
    Region* region_at(uintptr_t address) WEFT_LOCKED {
        return first_in({address, address + 1});
    }
    Region* region_in_force(uintptr_t address) WEFT_LOCKED {
        const bool is_replaced = replacement_ != nullptr && replacement_->range.contains(address);
        return is_replaced ? replacement_ : region_at(address);
    }
    bool covers(VirtualRange range) WEFT_LOCKED;
    bool is_untouched(VirtualRange range);

    // Regions come, go and change their access through these, which keep the footprint.
    void enlist(Region& region) WEFT_LOCKED;
    void delist(Region& region) WEFT_LOCKED;
    void divide(Region& region, uintptr_t address, Region& upper) WEFT_LOCKED;
    void set_access(Region& region, Access access) WEFT_LOCKED;
    void tally(const Region& region, int sign) WEFT_LOCKED;
    void count_pages(int change) WEFT_LOCKED;
    // Whether the running process's limits allow that many more bytes, or `range` to hold that.
    bool may_grow(size_t mapped, size_t data) WEFT_LOCKED;
    bool may_become(VirtualRange range, const Backing& backing) WEFT_LOCKED;
    bool grow_main_stack(uintptr_t address) WEFT_LOCKED;

    Status add(VirtualRange range, Backing backing, uintptr_t untouched_below = 0) WEFT_LOCKED;
    void erase(Region& region) WEFT_LOCKED;
    void reshape(Region& region, VirtualRange range) WEFT_LOCKED;
    Status split_at(uintptr_t address) WEFT_LOCKED;
    void merge_at(uintptr_t address) WEFT_LOCKED;
    Status remove(VirtualRange range) WEFT_LOCKED;
    Status replace(VirtualRange range, Backing backing) WEFT_LOCKED;
    Status relocate(VirtualRange old, VirtualRange fresh, Backing backing) WEFT_LOCKED;
    Result<uintptr_t> change_break(uintptr_t address) WEFT_LOCKED;
    bool has_spare(size_t size) const WEFT_LOCKED;
    uintptr_t take_spare() WEFT_LOCKED;
    void keep_spare(Region& region) WEFT_LOCKED;
    Result<uintptr_t> find_or_make_stack(size_t size);
    void find_and_keep_stack(const VirtualRange& stack);
    void unlist_spare(Region& region) WEFT_LOCKED;
    void trim_spare_stacks(size_t kept) WEFT_LOCKED;

    Status move_pages(VirtualRange old, VirtualRange fresh, Backing backing) WEFT_LOCKED;

    // Takes rights from the pages in `range`, and returns the part of it that has pages.
    VirtualRange restrict_pages(VirtualRange range, Access access) WEFT_LOCKED;
    void flush(VirtualRange stale) WEFT_LOCKED;
    void free_pages(VirtualRange range) WEFT_LOCKED;
    void discard_pages(VirtualRange range) WEFT_LOCKED;
    void vacate(VirtualRange range) WEFT_LOCKED;
    void prune(VirtualRange range) WEFT_LOCKED;
    FaultOutcome resolve(uintptr_t address, Access access) WEFT_LOCKED;
    void note_fault_during_copy(uintptr_t address) WEFT_LOCKED;

    // Each round of a loop over regions calls this.
    void pace_region() WEFT_LOCKED {
        sched::pace(1500, lock_);
    }

    template <class Visit>
    void for_each_page(VirtualRange range, Visit visit) WEFT_LOCKED {
        const auto pace = [this](int cost) {
            lock_.assert_held();
            sched::pace(cost, lock_);
        };
        root_.walk(
            range,
            [&](uintptr_t address, PageEntry& entry) {
                visit(address, entry);
                pace(80);
            },
            [&](PageEntry&) { pace(view::cost_of_a_table); });
    }
#undef WEFT_LOCKED

    // With no regions. It takes over the view, even if it fails.
    static Result<Ref<AddressSpace>> make(const App& app, arch::PageTable* root, unsigned arena);
    template <class Move>
    Status transfer(uintptr_t address, size_t length, Access access, Move move);
    static bool is_data(const Backing& backing);
    PageEntry* entry_for(uintptr_t address);
    static PageEntry::Rights rights_for(Access access, bool may_write);

    const App& app_;
    arch::PageTable& root_;
    const unsigned arena_;
    RefCount references_;
    wait::Mutex changing_;
    Spinlock<Rank::address_space> lock_;
    // What faults must know of the change that is under way.
    VirtualRange discarding_ WEFT_GUARDED_BY(lock_);
    VirtualRange moving_ WEFT_GUARDED_BY(lock_);
    Region* replacement_ WEFT_GUARDED_BY(lock_) = nullptr;  // Its pages may be the old one's.
    Copy* copy_ WEFT_GUARDED_BY(lock_) = nullptr;
    base::RangeMap regions_ WEFT_GUARDED_BY(lock_);
    uintptr_t break_ WEFT_GUARDED_BY(lock_);
    VirtualRange main_stack_ WEFT_GUARDED_BY(lock_);  // As far as it has grown.
    Footprint footprint_ WEFT_GUARDED_BY(lock_);
    Atomic<size_t> resident_pages_, peak_pages_;  // These three are written under the spinlock.
    Atomic<bool> has_ever_shared_;
    Region* spare_stacks_ WEFT_GUARDED_BY(lock_) = nullptr;  // The one last returned comes first.
    size_t spare_count_ WEFT_GUARDED_BY(lock_) = 0;
    Region* last_stack_ WEFT_GUARDED_BY(lock_) =
        nullptr;  // The spare last taken, if it is still whole.
};

void retain(AddressSpace& space);
void release(AddressSpace& space);

}  // namespace kernel
