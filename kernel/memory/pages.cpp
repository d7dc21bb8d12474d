#include "kernel/memory/pages.hpp"

#include "arch/x86/direct_map.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/sync/spinlock.hpp"
#include "kernel/sync/work.hpp"

namespace kernel::pages {
namespace {

constinit Spinlock<Rank::pages> lock;
constinit base::Buddy buddy;
constinit size_t total = 0;
constinit Atomic<uint32_t>* owner_counts = nullptr;

// The number of allocations up to and with the one that is to fail; 0 for none, -1 afterwards.
constinit Atomic<int64_t> failure_countdown;

WEFT_PER_CPU constinit arch::PerCpu<Atomic<void*>> warm_blocks;

// During start-up there are no threads, and the CPUs' data may not be there yet.
template <class Visit>
void for_each_warm_slot(Visit visit) {
    if (arch::cpu_offsets == nullptr) return;
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) visit(warm_blocks.of(cpu));
}

[[gnu::noinline]] void* take(unsigned order) {
    const Guard guard(lock);
    if (void* block = buddy.allocate(order)) return block;
    for_each_warm_slot([](Atomic<void*>& slot) {
        if (void* block = slot.exchange(nullptr, Order::acquire)) buddy.free(block, warm_order);
    });
    return buddy.allocate(order);
}

[[gnu::noinline]] bool count_down_to_failure() {
    for (int64_t left = failure_countdown.load(Order::relaxed); left > 0;) {
        if (failure_countdown.compare_exchange(left, left == 1 ? -1 : left - 1, Order::relaxed)) {
            return left == 1;
        }
    }
    return false;
}

Atomic<uint32_t>& owners(PhysicalAddress page) {
    return owner_counts[page.value / page_size];
}

}  // namespace

void init(PhysicalAddress top, std::span<PhysicalRange> free) {
    const size_t count = top.value / page_size;
    const size_t bytes = base::align_up(count * (sizeof *owner_counts + 1), page_size);
    for (PhysicalRange& range : free) {
        if (range.size() < bytes || range.begin.value + bytes > 4 * base::gib) continue;
        owner_counts = arch::to_virtual<Atomic<uint32_t>>(range.begin);
        auto* marks = reinterpret_cast<uint8_t*>(owner_counts + count);
        __builtin_memset(marks, 0, count);
        buddy.init(arch::direct_map_base, marks, count);
        range.begin = range.begin + bytes;
        return;
    }
    refuse_to_boot("too little memory below 4 GiB for the page records");
}

void add(PhysicalRange range) {
    if (range.begin >= range.end) return;
    buddy.add(range.begin.value / page_size, range.end.value / page_size);
    total += range.size() / page_size;
}

void* allocate(unsigned order) {
    return failure_is_due() ? nullptr : take(order);
}

void free(void* block, unsigned order) {
    const Guard guard(lock);
    buddy.free(block, order);
}

[[gnu::always_inline]] void* allocate_warm() {
    if (failure_is_due()) return nullptr;
    void* block = warm_blocks.local().exchange(nullptr, Order::acquire);
    return block != nullptr ? block : take(warm_order);
}

[[gnu::always_inline]] void free_warm(void* block) {
    if (void* older = warm_blocks.local().exchange(block, Order::acq_rel)) free(older, warm_order);
}

unsigned order_for(size_t bytes) {
    unsigned order = 0;
    while (page_size << order < bytes) ++order;
    return order;
}

[[gnu::always_inline]] void fill(void* page, const void* pattern) {
    auto* words = static_cast<volatile uint64_t*>(page);
    // The stores are volatile to keep these unrolled loops from turning into calls.
    constexpr size_t count = page_size / sizeof *words;
    if (pattern == nullptr) {
#pragma unroll 32
        for (size_t i = 0; i < count; ++i) words[i] = 0;
    } else {
#pragma unroll 32
        for (size_t i = 0; i < count; ++i) words[i] = static_cast<const uint64_t*>(pattern)[i];
    }
}

void* allocate_filled(const void* pattern) {
    void* page = allocate();
    if (page == nullptr) return nullptr;
    work::spend(1000);
    fill(page, pattern);
    return page;
}

Result<PhysicalAddress> make_owned(const void* pattern) {
    const void* page = allocate_filled(pattern);
    if (page == nullptr) return Status::no_memory;
    owners(arch::to_physical(page)).store(1, Order::relaxed);
    return arch::to_physical(page);
}

void adopt_for_good(PhysicalRange range) {
    for (PhysicalAddress page = range.begin; page < range.end; page = page + page_size) {
        owners(page).store(1, Order::relaxed);
    }
}

void share(PhysicalAddress page) {
    owners(page).fetch_add(1, Order::relaxed);
}

// Release pairs with the acquires here and in is_shared(): a sole owner may write or free the
// page only after the others have finished copying it.
void disown(PhysicalAddress page) {
    if (owners(page).fetch_sub(1, Order::acq_rel) == 1) free(arch::to_virtual(page));
}

bool is_shared(PhysicalAddress page) {
    return owners(page).load(Order::acquire) > 1;
}

size_t total_count() {
    return total;
}

[[gnu::noinline]] size_t free_count() {
    size_t count = buddy.free_pages();
    for_each_warm_slot([&](const Atomic<void*>& slot) {
        count += slot.load(Order::relaxed) != nullptr ? 1 << warm_order : 0;
    });
    return count;
}

bool has_more_free_than(size_t count) {
    return buddy.free_pages() > count || free_count() > count;
}

const base::Buddy& allocator() {
    return buddy;
}

bool plan_failure(uint64_t nth) {
    return failure_countdown.exchange(static_cast<int64_t>(nth), Order::relaxed) < 0;
}

bool failure_is_due() {
    return failure_countdown.load(Order::relaxed) > 0 && count_down_to_failure();
}

}  // namespace kernel::pages
