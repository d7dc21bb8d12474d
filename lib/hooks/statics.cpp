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
// A destructor that runs at the exit comes after its registration.
constinit char exit_handlers;

WEFT_WRAP(int, __cxa_atexit, void* handler, void* argument, void* module) {
    step(Step::release, &exit_handlers);
    return __real___cxa_atexit(handler, argument, module);
}

WEFT_WRAP(void, exit, int status) {
    weft_view.own.relocks = &exit_handlers;
    __real_exit(status);
}

WEFT_WRAP(void, __cxa_guard_abort, void* guard) {
    step(Step::release, guard);
    __real___cxa_guard_abort(guard);
}
#endif

}  // namespace weft::hooks
