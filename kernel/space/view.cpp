#include "kernel/space/view.hpp"

#include "kernel/common/image.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/memory/tlb.hpp"
#include "kernel/sched/preemption.hpp"

namespace kernel::view {
namespace {

using arch::PageEntry;

constinit Atomic<size_t> roots{1};

PageTable& first_below(PageTable& table) {
    return PageTable::below(table.entries[0]);
}

}  // namespace

PageTable* create() {
    auto* root = static_cast<PageTable*>(pages::allocate_filled());
    if (root == nullptr) return nullptr;
    PageEntry* directory = root->reach(0, 1, [] { return pages::allocate_filled(); });
    if (directory == nullptr) {
        if (!root->entries[0].empty()) pages::free(&first_below(*root));
        pages::free(root);
        return nullptr;
    }
    const size_t first = PageTable::index(image::common_part().begin, 1);
    std::copy_n(first_below(first_below(shared())).entries + first,
                image::common_part().size() / PageTable::span(1), directory + first);
    constexpr size_t half = PageTable::size / 2;
    std::copy_n(shared().entries + half, half, root->entries + half);
    roots.fetch_add(1, Order::relaxed);
    return root;
}

void destroy(PageTable& root) {
    prune(root, {0, image::common_part().begin});
    prune(root, {image::common_part().end, PageTable::span(PageTable::root_level)});
    pages::free(&first_below(first_below(root)));
    pages::free(&first_below(root));
    pages::free(&root);
}

void prune(PageTable& root, VirtualRange range) {
    // CPUs cache the ways through tables too, so the unlinked ones wait in a list until after a
    // shootdown. To a CPU the link, being even, is an entry that is not present.
    void* unlinked = nullptr;
    root.walk(
        range, [](uintptr_t, PageEntry&) { WEFT_CHECK(!"a page is left in a pruned range"); },
        [&](PageEntry& entry) {
            void* table = &PageTable::below(entry);
            entry.set({});
            *static_cast<void**>(table) = std::exchange(unlinked, table);
            sched::pace(cost_of_a_table);
        });
    // Invalidating any one page drops all of those (Intel SDM vol. 3, 4.10.4.1; AMD's, without
    // EFER.TCE).
    if (unlinked != nullptr) {
        tlb::shoot_down(root, {range.begin, range.begin + page_size}, tlb::Reach::idle_cpus_too);
    }
    while (unlinked != nullptr) {
        pages::free(std::exchange(unlinked, *static_cast<void**>(unlinked)));
        sched::pace(150);
    }
}

size_t roots_loaded() {
    return roots.load(Order::relaxed);
}

}  // namespace kernel::view
