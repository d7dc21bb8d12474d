// The annotations that a program may make when it sees that it is built with -fsanitize=thread. It
// may have its own of any.
#include "lib/hooks/notes.hpp"

namespace weft::hooks {

#define WEFT_ANNOTATION(name, ...) extern "C" [[gnu::weak]] void name(__VA_ARGS__)
// The older ones begin with a file and a line.
#define WEFT_OLD_ANNOTATION(name, ...) WEFT_ANNOTATION(name, const char*, int, __VA_ARGS__)

#define WEFT_STEPS(name, old_name, which)               \
    WEFT_ANNOTATION(name, const void* object) {         \
        step(Step::which, object);                      \
    }                                                   \
    WEFT_OLD_ANNOTATION(old_name, const void* object) { \
        step(Step::which, object);                      \
    }

WEFT_STEPS(__tsan_acquire, AnnotateHappensAfter, acquire)
WEFT_STEPS(__tsan_release, AnnotateHappensBefore, release)
WEFT_STEPS(__tsan_mutex_post_lock, AnnotateRWLockAcquired, acquire)
WEFT_STEPS(__tsan_mutex_pre_unlock, AnnotateRWLockReleased, release)

WEFT_OLD_ANNOTATION(AnnotateBenignRace, const void* address) {
    step(Step::excuse, address, 1);
}
WEFT_OLD_ANNOTATION(AnnotateBenignRaceSized, const void* address, size_t size) {
    step(Step::excuse, address, size);
}

#define WEFT_IGNORES(begin, end)  \
    WEFT_ANNOTATION(begin) {      \
        ++weft_view.own.ignoring; \
    }                             \
    WEFT_ANNOTATION(end) {        \
        --weft_view.own.ignoring; \
    }

WEFT_IGNORES(__tsan_ignore_thread_begin, __tsan_ignore_thread_end)
WEFT_IGNORES(AnnotateIgnoreReadsBegin, AnnotateIgnoreReadsEnd)
WEFT_IGNORES(AnnotateIgnoreWritesBegin, AnnotateIgnoreWritesEnd)

// A fiber counts as the thread that runs it.
#define WEFT_UNHEEDED(name)                \
    extern "C" [[gnu::weak]] long name() { \
        return 0;                          \
    }

WEFT_UNHEEDED(__tsan_mutex_create)
WEFT_UNHEEDED(__tsan_mutex_destroy)
WEFT_UNHEEDED(__tsan_mutex_pre_lock)
WEFT_UNHEEDED(__tsan_mutex_post_unlock)
WEFT_UNHEEDED(__tsan_mutex_pre_signal)
WEFT_UNHEEDED(__tsan_mutex_post_signal)
WEFT_UNHEEDED(__tsan_mutex_pre_divert)
WEFT_UNHEEDED(__tsan_mutex_post_divert)
WEFT_UNHEEDED(__tsan_get_current_fiber)
WEFT_UNHEEDED(__tsan_create_fiber)
WEFT_UNHEEDED(__tsan_destroy_fiber)
WEFT_UNHEEDED(__tsan_switch_to_fiber)
WEFT_UNHEEDED(__tsan_set_fiber_name)
WEFT_UNHEEDED(AnnotateIgnoreSyncBegin)
WEFT_UNHEEDED(AnnotateIgnoreSyncEnd)
WEFT_UNHEEDED(AnnotateRWLockCreate)
WEFT_UNHEEDED(AnnotateRWLockCreateStatic)
WEFT_UNHEEDED(AnnotateRWLockDestroy)
WEFT_UNHEEDED(AnnotateNewMemory)
WEFT_UNHEEDED(AnnotateThreadName)

}  // namespace weft::hooks
