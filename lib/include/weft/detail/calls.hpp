// The kernel's side of the native API. Applications use the other headers, not this one.
//
// Each function in `calls` is kernel code and runs on the thread's kernel stack with interrupts
// off, so it is only ever reached through enter(). Arguments travel in five registers at most,
// and the result in two.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>
#include <weft/status.hpp>
#include <weft/types.hpp>

// Moves to the kernel stack and calls its sixth argument with the others, and returns what that has
// returned. So no argument has to change its register. It has no one type, so it is declared as
// bytes.
extern "C" char weft_enter_call[];

// The monotonic clock in nanoseconds. It needs no kernel entry and leaves interrupts as they are.
extern "C" int64_t weft_read_clock();

namespace weft::detail {

// Where a native process, and each further thread, begins. `thread_pointer` is the FS base, near
// the top of the stack. The entry function fills in the word there and the TLS block below it.
using AppEntry = void (*)(int argc, char** argv, void** thread_pointer);
using ThreadEntry = void (*)(ThreadRoutine routine, void* argument, void** thread_pointer);

// The word of a donating mutex: 0 when free, else the holder's id and these flags. It is the
// layout of Linux's priority-inheriting futex.
inline constexpr uint32_t mutex_has_waiters = 1U << 31;
inline constexpr uint32_t mutex_owner_died = 1U << 30;
inline constexpr uint32_t mutex_owner_mask = mutex_owner_died - 1;

// GS points at per-CPU words that the kernel keeps current. One load reads one of them, so a
// migration cannot tear the result.
enum class CpuWord : uint8_t { thread_id = 8, cpu_index = 12 };
template <CpuWord word>
int32_t read_cpu_word() {
    int32_t value;
    asm volatile("mov %%gs:%c1, %0" : "=r"(value) : "i"(static_cast<int>(word)));
    return value;
}

// Takes up a register, and costs no instruction.
template <size_t>
[[gnu::always_inline]] inline uintptr_t filler() {
    uintptr_t anything;
    asm volatile("" : "=r"(anything));
    return anything;
}

template <class R, class... Parameters>
[[gnu::always_inline]] inline R enter(R (*call)(Parameters...),
                                      std::type_identity_t<Parameters>... arguments) {
    static_assert(sizeof...(Parameters) <= 5 && ((sizeof(Parameters) <= 8) && ...));
    return [&]<size_t... i>(std::index_sequence<i...>) {
        using Gate = R (*)(Parameters..., decltype(filler<i>())..., decltype(call));
        return reinterpret_cast<Gate>(+weft_enter_call)(arguments..., filler<i>()..., call);
    }
    (std::make_index_sequence<5 - sizeof...(Parameters)>{});
}

}  // namespace weft::detail

// Wherever a ThreadId is a parameter, ThreadId::none means the caller.
namespace weft::calls {

// Threads. `options` may be null.
Result<ThreadId> thread_create(detail::ThreadEntry entry, ThreadRoutine routine, void* argument,
                               const ThreadOptions* options);
void thread_exit(void* value);
Result<void*> thread_join(ThreadId id);
Status thread_detach(ThreadId id);
Status thread_set_name(ThreadId id, const char* name);
Status thread_info(ThreadId id, ThreadInfo* info);
// Fills in up to `capacity` records, and returns the number of threads in the machine.
Result<size_t> thread_list(ThreadInfo* list, size_t capacity);

// Scheduling. A CPU mask is an array of 64-bit words, CPU 0 in the lowest bit.
void yield();
void sleep_until(Instant deadline);
Status set_priority(ThreadId id, Priority priority);
Status set_nice(ThreadId id, int nice);
Status set_affinity(ThreadId id, const uint64_t* mask, size_t words);
Status get_affinity(ThreadId id, uint64_t* mask, size_t words);
int cpu_count();
Status cpu_info(int cpu, CpuInfo* info);
int load_average();  // Times 100.
bool uses_feedback_scheduler();

// Waiting. word_wait() blocks unless *word differs from `expected` (try_again); `what` is a
// string constant that names the wait in reports. word_wake() returns how many it woke, and never
// reads the word, which may be gone by then.
Status word_wait(const void* word, uint32_t expected, Instant deadline, const char* what);
int word_wake(const void* word, int count);
// Waits to be woken at `object`, but reads a `word` that lies elsewhere, so the object may be gone.
Status object_wait(const void* object, const void* word, uint32_t expected, Instant deadline,
                   const char* what);
int object_wake(const void* object, int count);
// The contended halves of the donating mutex. A deadline in the past makes a try-lock.
Status mutex_lock(void* word, Instant deadline);
Status mutex_unlock(void* word);
// unpark() wakes a parked thread. It is lost on any other, unless that one has called setpark().
void setpark();
Status park(Instant deadline);
Status unpark(ThreadId id);

// Processes. `argv` ends with a null pointer. A spawned process may lead a new group, which its
// descendants inherit.
Result<ProcessId> fork();
Result<ProcessId> spawn(const char* app, const char* const* argv, bool new_group);
Status exec(const char* app, const char* const* argv);
void exit(int code);
void abort(const char* cause);
// Reaps `child`, or any child; timed_out if none has ended by the deadline.
Result<ProcessId> wait(ProcessId child, ExitStatus* status, Instant deadline);
Status kill(ProcessId process);
Status kill_group(ProcessId leader);
ProcessId getpid();
// The name of the image's app number `index`, or null past the last.
const char* app_name(size_t index);

// Memory. Mappings are private, zeroed and lazy, unless `shared` keeps them common over fork().
Result<void*> sbrk(intptr_t increment);
Result<void*> mmap(size_t length, bool shared);
Status munmap(void* address, size_t length);
// Drops the caller's spare stacks and lets dying threads finish first, so the counts are exact.
Status memory_info(MemoryInfo* info);
// For tests: the kernel's `nth` allocation from now fails (0: none). Returns whether the failure
// that was asked for before has happened.
bool fail_allocation(uint64_t nth);

// Descriptors. One write() to the console is never interleaved with another.
Result<size_t> read(int descriptor, void* buffer, size_t length, Instant deadline);
Result<size_t> write(int descriptor, const void* buffer, size_t length);
Status pipe(int* descriptors);
Status close(int descriptor);
Result<int> dup(int descriptor);
Result<int> dup2(int descriptor, int target);

}  // namespace weft::calls
