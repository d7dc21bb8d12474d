// Keeping track of where each thread is in the tree of calls, so that an access can be recorded
// with its whole stack in one word.
#include "lib/hooks/notes.hpp"

namespace weft::hooks {

extern "C" {

void __tsan_init() {}

void __tsan_func_entry(uintptr_t return_address) {
    ThreadNotes& own = weft_view.own;
    if (own.call->is_gap) {
        ++own.calls_in_gap;
    } else if (Call* call = own.call->child(return_address)) {
        own.call = call;
    } else {
        note(weft_note_call, return_address);
    }
}

void __tsan_func_exit() {
    ThreadNotes& own = weft_view.own;
    if (own.calls_in_gap != 0) {
        --own.calls_in_gap;
    } else {
        own.call = own.call->parent;
    }
}
}

}  // namespace weft::hooks
