// Where a native app's process and threads begin, and what C++ needs around them.
#include <weft/weft.hpp>

#include "lib/base/elf.hpp"

// The app's main(), which C++ may not call by that name; see tools/weft/link.py.
extern "C" int weft_app_main(int argc, char** argv);
using Constructor = void (*)();
extern "C" const Constructor weft_app_init_start[], weft_app_init_end[];

namespace {

constinit base::TlsShape tls;

[[gnu::always_inline]] inline void fill_in_tls(void** thread_pointer) {
    *thread_pointer = thread_pointer;
    char* const end = reinterpret_cast<char*>(thread_pointer);
    if (const size_t zeros = tls.size - tls.pattern_size) __builtin_memset(end - zeros, 0, zeros);
    __builtin_memcpy(end - tls.size, tls.pattern, tls.pattern_size);
}

// Backtraces end at the function that says this.
#define WEFT_OUTERMOST_FRAME asm volatile(".cfi_undefined rip")

void start_thread(weft::ThreadRoutine routine, void* argument, void** thread_pointer) {
    WEFT_OUTERMOST_FRAME;
    fill_in_tls(thread_pointer);
    weft::detail::enter(weft::calls::thread_exit, routine(argument));
    __builtin_unreachable();
}

weft::Status create(weft::ThreadId* id, weft::ThreadRoutine routine, void* argument,
                    const weft::ThreadOptions* options) {
    const auto made =
        weft::detail::enter(weft::calls::thread_create, start_thread, routine, argument, options);
    if (made && id != nullptr) *id = *made;
    return made.status();
}

}  // namespace

extern "C" void weft_app_start(int argc, char** argv, void** thread_pointer) {
    WEFT_OUTERMOST_FRAME;
    tls = base::tls_shape();
    fill_in_tls(thread_pointer);
    for (const Constructor* at = weft_app_init_start; at != weft_app_init_end; ++at) (*at)();
    weft::exit(weft_app_main(argc, argv));
}

namespace weft {

Status thread_create(ThreadId* id, ThreadRoutine routine, void* argument) {
    return create(id, routine, argument, nullptr);
}

Status thread_create(ThreadId* id, ThreadRoutine routine, void* argument,
                     const ThreadOptions& options) {
    return create(id, routine, argument, &options);
}

void thread_exit(void* value) {
    detail::enter(calls::thread_exit, value);
    __builtin_unreachable();
}

}  // namespace weft
