#include "kernel/watch/homes.hpp"

#include "kernel/common/binaries.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/watch/hooks.hpp"
#include "kernel/watch/origins.hpp"

namespace kernel::watch {
namespace {

bool holds(const Watched& thread, uintptr_t address) {
    return thread.stack.contains(address) || thread.locals.contains(address);
}

}  // namespace

// Stacks are handed on, so the owner is the youngest that has had it.
Home home_of(uintptr_t address) {
    const Watched* self = running();
    if (self == nullptr || address < binaries::end_of_globals() ||
        address >= arch::lower_half_end) {
        return {};
    }
    const races::Block* block = detector.block_around(self->place_of(address));
    if (block != nullptr && !holds(*self, address)) {
        return {.begin = weft::hooks::address_in(block->begin),
                .size = static_cast<uint32_t>(std::min<size_t>(block->size, UINT32_MAX)),
                .kind = Home::Kind::heap,
                .allocation = block->allocation.origin};
    }
    const Watched* owner = holds(*self, address) ? self : youngest;
    while (owner != nullptr && (owner->origin != self->origin || !holds(*owner, address))) {
        owner = owner->older;
    }
    if (owner == nullptr) return {};
    const bool is_stack = owner->stack.contains(address);
    return {.begin = address,
            .size = is_stack ? 0 : static_cast<uint32_t>(owner->locals.end - address),
            .kind = is_stack ? Home::Kind::stack : Home::Kind::locals,
            .owner = static_cast<uint32_t>(owner->id),
            .user = static_cast<uint32_t>(self->id)};
}

// Only what another thread touches can matter.
void find_local(Home& home) {
    if (home.kind != Home::Kind::stack || home.owner == home.user) return;
    const Ref<Thread> owner = thread_table::find_living(ThreadId(home.owner));
    if (owner) home.local = hooks::find_local(*owner, home.begin);
}

uint16_t space_of(uintptr_t address) {
    const Watched* self = running();
    if (self == nullptr || word_of(*self, address) != self->place_of(address)) return 0;
    return self->origin >> weft::hooks::address_bits;
}

Origin origin_of_hook(uintptr_t site) {
    show_running();
    return {static_cast<uint32_t>(site), weft_view.own.call->id};
}

Origin origin_of(uintptr_t return_address, uintptr_t stack, uintptr_t frame_pointer) {
    show_running();
    if (running() == nullptr) return {static_cast<uint32_t>(return_address), 0};
    return origins::of(return_address, stack, frame_pointer);
}

size_t list_calls(std::span<CallRecord> room) {
    if (youngest == nullptr) return 0;
    size_t count = 0;
    const origins::Call* const root = &origins::root();
    for (const origins::Call* call = root->first_child; call != nullptr && count < room.size();) {
        room[count++] = {call->id, call->parent->id, call->return_address};
        const origins::Call* next = call->first_child;
        for (; next == nullptr && call != root; call = call->parent) next = call->sibling;
        call = next;
    }
    return count;
}

}  // namespace kernel::watch
