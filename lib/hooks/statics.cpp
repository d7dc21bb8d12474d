// The guards of local statics. Their quick test is an atomic load in the program's own code.
#include "lib/hooks/notes.hpp"

namespace weft::hooks {

WEFT_WRAP(int, __cxa_guard_acquire, void* guard) {
    const int must_construct = __real___cxa_guard_acquire(guard);
    step(Step::acquire, guard);
    return must_construct;
}

WEFT_WRAP(void, __cxa_guard_release, void* guard) {
    step(Step::release, guard);
    __real___cxa_guard_release(guard);
}

#ifndef WEFT_NATIVE
WEFT_WRAP(void, __cxa_guard_abort, void* guard) {
    step(Step::release, guard);
    __real___cxa_guard_abort(guard);
}
#endif

}  // namespace weft::hooks
