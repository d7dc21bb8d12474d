// After a jump, nobody knows how many calls are left. A short stack is better than a wrong one.
#include "lib/hooks/notes.hpp"

namespace weft::hooks {
namespace {

void forget_calls() {
    ThreadNotes& own = weft_view.own;
    own.calls_in_gap = 0;
    while (own.call != own.call->parent) own.call = own.call->parent;
}

}  // namespace

#define WEFT_JUMP(name)                             \
    WEFT_WRAP(int, name, void* target, int value) { \
        forget_calls();                             \
        return __real_##name(target, value);        \
    }

WEFT_JUMP(longjmp)
WEFT_JUMP(_longjmp)
WEFT_JUMP(siglongjmp)
WEFT_JUMP(__longjmp_chk)
WEFT_JUMP(setcontext)

WEFT_WRAP(int, swapcontext, void* from, const void* to) {
    const ThreadNotes before = weft_view.own;
    forget_calls();
    const int result = __real_swapcontext(from, to);
    weft_view.own = before;
    return result;
}

}  // namespace weft::hooks
