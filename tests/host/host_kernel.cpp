// The few kernel calls that the portable locks make, played by Linux, so that the locks themselves
// run unchanged under ThreadSanitizer.
#include <asm/prctl.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <chrono>
#include <thread>
#include <weft/atomic.hpp>
#include <weft/detail/calls.hpp>

namespace {

// Relaxed on purpose: the locks must not owe their ordering to this stand-in.
struct HostThread {
    uint64_t unused;
    int32_t id;  // Where thread_self() looks.
    weft::Atomic<int> unparked;
};
HostThread threads[1024];
weft::Atomic<int> threads_made{1};
thread_local HostThread* self = nullptr;

}  // namespace

void become_weft_thread() {
    const int id = threads_made.fetch_add(1, weft::Order::relaxed);
    self = &threads[id];
    self->id = id;
    syscall(SYS_arch_prctl, ARCH_SET_GS, self);
}

asm(".globl weft_enter_call; weft_enter_call: jmp *%r9");

int64_t weft_read_clock() {
    return std::chrono::steady_clock::now().time_since_epoch().count();
}

namespace weft::calls {

void yield() {
    std::this_thread::yield();
}

void sleep_until(Instant deadline) {
    std::this_thread::sleep_for(std::chrono::nanoseconds(deadline.ns - weft_read_clock()));
}

void abort(const char*) {
    std::abort();
}

void setpark() {
    self->unparked.store(0, Order::relaxed);
}

Status park(Instant) {
    syscall(SYS_futex, &self->unparked, FUTEX_WAIT, 0, nullptr);
    return Status::ok;
}

Status unpark(ThreadId id) {
    HostThread& thread = threads[static_cast<int>(id)];
    thread.unparked.store(1, Order::relaxed);
    syscall(SYS_futex, &thread.unparked, FUTEX_WAKE, 1);
    return Status::ok;
}

}  // namespace weft::calls
