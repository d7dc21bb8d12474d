// The tree of calls, in which a node is a whole stack. The hooks walk it as functions are entered
// and left. The calls of code without hooks are found by unwinding.
#pragma once

#include "kernel/watch/state.hpp"

namespace kernel::watch::origins {

using weft::hooks::Call;

size_t memory_needed();
void init(base::Arena& lasting);
void begin_run(bool is_for_learning);

// It is its own parent.
Call& root();

// Of the running thread.
Origin of(uintptr_t return_address, uintptr_t stack, uintptr_t frame_pointer);
inline Origin of(const weft::hooks::HookFrame& frame) {
    return of(frame.return_address, reinterpret_cast<uintptr_t>(&frame + 1), frame.frame_pointer);
}

// Calls `visit` with each return address, from the innermost on, and with 0 for a gap.
template <class Visit>
void for_each_call(Origin origin, Visit visit) {
    visit(origin.site);
    for (const Call* call = &pool.with_id<Call>(origin.call); call != &root();
         call = call->parent) {
        if (call->is_gap) visit(0U);
        visit(call->return_address);
    }
}

}  // namespace kernel::watch::origins
