// What compiled C and C++ call behind the programmer's back (the Itanium C++ ABI, 3.3).
#include <cstdio>
#include <cstdlib>
#include <weft/weft.hpp>

namespace {

// The first byte says "done", which is the only part that compilers look at.
struct StaticGuard {
    weft::Atomic<uint8_t> done;
    weft::Mutex mutex;
};
static_assert(sizeof(StaticGuard) == sizeof(uint64_t));

}  // namespace

extern "C" {

int __cxa_guard_acquire(StaticGuard* guard) {
    guard->mutex.lock();
    if (guard->done.load(weft::Order::relaxed) == 0) return 1;
    guard->mutex.unlock();
    return 0;
}

void __cxa_guard_release(StaticGuard* guard) {
    guard->done.store(1, weft::Order::release);
    guard->mutex.unlock();
}

// Globals and thread-locals are not destroyed: other threads may be using them to the end.
constinit void* __dso_handle = nullptr;
int __cxa_atexit(void (*)(void*), void*, void*) {
    return 0;
}
int __cxa_thread_atexit(void (*)(void*), void*, void*) {
    return 0;
}

void __cxa_pure_virtual() {
    weft::abort("a pure virtual function is called");
}

void __assert_fail(const char* condition, const char* file, unsigned line, const char*) noexcept {
    char cause[200];
    snprintf(cause, sizeof cause, "%s:%u: assertion failed: %s", file, line, condition);
    weft::abort(cause);
}

void abort() noexcept {
    weft::abort();
}

void exit(int code) noexcept {
    weft::exit(code);
}

// glibc's atoi() and atol() are inline calls of this.
long strtol(const char* text, char** end, int radix) noexcept {
    const char* at = text;
    while (*at == ' ') ++at;
    const bool negative = *at == '-';
    if (negative || *at == '+') ++at;
    if ((radix == 0 || radix == 16) && at[0] == '0' && (at[1] | 0x20) == 'x') {
        at += 2;
        radix = 16;
    }
    if (radix == 0) radix = *at == '0' ? 8 : 10;
    long value = 0;
    for (;; text = ++at) {
        const int letter = (*at | 0x20) - 'a';
        const int digit =
            *at >= '0' && *at <= '9' ? *at - '0' : (letter >= 0 ? letter + 10 : radix);
        if (digit >= radix) break;
        value = value <= (LONG_MAX - digit) / radix ? value * radix + digit : LONG_MAX;
    }
    if (end != nullptr) *end = const_cast<char*>(text);
    return negative ? -value : value;
}
}
