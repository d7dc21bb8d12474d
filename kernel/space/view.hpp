// Views: page-table roots. All map the kernel and the image alike. Processes live side by side in
// the shared view; one that needs addresses that are taken there gets a view of its own.
#pragma once

#include "kernel/memory/shared_view.hpp"

namespace kernel::view {

// Each process has an arena for its break, stacks and mappings.
inline constexpr size_t arena_size = 16 * PageTable::span(PageTable::root_level);
inline constexpr unsigned arena_count = 15;
constexpr VirtualRange arena(unsigned index) {
    return {(index + 1) * arena_size, (index + 2) * arena_size};
}

// What a walk through one table is charged; see sched::pace().
inline constexpr int cost_of_a_table = 2500;

// A view with nothing of any process in it, or null. destroy() takes one that is like that again.
PageTable* create();
void destroy(PageTable& root);

// Frees the tables within `range`, where no page is mapped any more. It may be preempted.
void prune(PageTable& root, VirtualRange range);

size_t roots_loaded();

}  // namespace kernel::view
