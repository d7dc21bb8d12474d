// The native calls for threads, scheduling and waiting.
#include "kernel/lifecycle/threads.hpp"

#include <weft/detail/calls.hpp>

#include "kernel/common/options.hpp"
#include "kernel/futex/owned_word.hpp"
#include "kernel/futex/word.hpp"
#include "kernel/lifecycle/loader.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/wait.hpp"

namespace weft::calls {
namespace {

using namespace kernel;
using app_memory::address;

constexpr size_t smallest_stack = 16 * base::kib;

bool is_native(Priority priority) {
    return priority >= Priority::lowest && priority <= Priority::highest;
}

Status read_name(Thread& thread, const char* name) {
    char buffer[name_capacity];
    const Result<std::string_view> text = app_memory::read_string(buffer, address(name));
    if (text.status() == Status::bad_address) return text.status();
    set_name(thread, text ? *text : std::string_view(buffer, sizeof buffer));
    return Status::ok;
}

// Returns the size of the stack.
[[gnu::noinline]] Result<size_t> apply(Thread& thread, uintptr_t given) {
    ThreadOptions options;
    WEFT_TRY(app_memory::read(&options, given, sizeof options));
    if (options.name != nullptr) WEFT_TRY(read_name(thread, options.name));
    if (options.priority != ThreadOptions{}.priority) {
        if (!is_native(options.priority)) return Status::invalid;
        sched::ask_priority(thread, options.priority);
    }
    if (options.cpu != any_cpu) {
        if (!apparent_cpus::has(options.cpu)) return Status::invalid;
        apparent_cpus::pin(thread, options.cpu);
    }
    if (options.detached) thread.member.join = Membership::Join::detached;
    if (options.stack_size > view::arena_size) return Status::no_memory;
    return base::align_up(std::max(options.stack_size, smallest_stack), page_size);
}

ThreadInfo info_of(Thread& thread) {
    ThreadInfo info{.id = thread.id,
                    .process = thread.process->id,
                    .state = thread.state.load(Order::relaxed),
                    .base_priority = thread.base_priority.load(Order::relaxed),
                    .priority = thread.priority.load(Order::relaxed),
                    .nice = thread.nice.load(Order::relaxed),
                    .recent_cpu = sched::policy->usage(thread).recent_cpu,
                    .cpu = apparent_cpus::of(thread),
                    .cpu_time = sched::cpu_time(thread),
                    .kernel_calls = thread.kernel_calls,
                    .blocks = thread.waits};
    __builtin_memcpy(info.name, thread.name, sizeof info.name - 1);
    if (info.state == ThreadState::blocked) {
        const std::string_view what = thread.terms.what;
        __builtin_memcpy(info.waits_for, what.data(),
                         std::min(what.size(), sizeof info.waits_for - 1));
    }
    return info;
}

// A wait's name is read long after the call, and from other processes.
[[gnu::noinline]] const char* trusted_in_file(const char* what) {
    const std::string_view in_file =
        binaries::bytes_at(app_memory::address(what)).part(0, 64).text();
    return in_file.find('\0') != std::string_view::npos ? in_file.data() : "word";
}

const char* trusted(const char* what) {
    if (what < weft_rodata_start) [[unlikely]] {
        return trusted_in_file(what);
    }
    if (what >= weft_kernel_data_start) [[unlikely]] {
        return trusted_in_file(what);
    }
    return what;
}

WaitKey key_of(const void* word) {
    return current_thread().space->private_key(address(word));
}

// An object's waiters may outlive it, so they keep off the keys of words, which are aligned.
constexpr uintptr_t object_skew = 1;

[[gnu::always_inline]] inline Status wait_at(const void* object, uintptr_t skew, const void* word,
                                             uint32_t expected, Instant deadline,
                                             const char* what) {
    Thread& self = current_thread();
    const auto wait_until = [&](Instant end) __attribute__((always_inline)) {
        return futex::wait_while(self, self.space->private_key(address(object) + skew),
                                 {.what = trusted(what),
                                  .deadline = end,
                                  .signals_interrupt = false,
                                  .address = address(object)},
                                 address(word), expected);
    };
    return deadline == never ? wait_until(never)
                             : wait_until(deadline);  // The first folds away much.
}

WaitKey park_key(Thread& thread) {
    return {&thread.parking};
}

}  // namespace

Result<ThreadId> thread_create(detail::ThreadEntry entry, ThreadRoutine routine, void* argument,
                               const ThreadOptions* options) {
    Result<Ref<Thread>> prepared = threads::prepare_sibling(arch::Start::call);
    WEFT_TRY(prepared.status());
    Thread& thread = **prepared;
    const Result<size_t> stack_size =
        options != nullptr ? apply(thread, address(options)) : ThreadOptions{}.stack_size;
    WEFT_TRY(stack_size.status());
    const Result<uintptr_t> top = thread.space->take_stack(*stack_size);
    WEFT_TRY(top.status());
    thread.member.stack = {*top - *stack_size, *top};
    // Only the explorer looks at the other registers: a native app has no signal handlers.
    if (kernel::options.seed) arch::clear_frame(thread.context.frame());
    thread.context.thread_pointer =
        loader::aim_at_native(thread.context.frame(), reinterpret_cast<uintptr_t>(entry), *top,
                              reinterpret_cast<uintptr_t>(routine), address(argument));
    arch::save_fpu(thread.context.fpu, arch::Cause::native_call);
    return threads::launch(std::move(*prepared));
}

void thread_exit(void* value) {
    threads::exit(value);
}

Result<void*> thread_join(ThreadId id) {
    return threads::join(id);
}

Status thread_detach(ThreadId id) {
    return threads::detach(id);
}

Status thread_set_name(ThreadId id, const char* name) {
    const Ref<Thread> thread = thread_table::find_living(id);
    return thread ? read_name(*thread, name) : Status::no_such_id;
}

Status thread_info(ThreadId id, ThreadInfo* info) {
    const Ref<Thread> thread =
        id == ThreadId::none ? Ref(&current_thread()) : thread_table::find(id);
    return thread ? app_memory::put(address(info), info_of(*thread)) : Status::no_such_id;
}

Result<size_t> thread_list(ThreadInfo* list, size_t capacity) {
    size_t count = 0;
    for (Ref<Thread> thread = thread_table::next(ThreadId::none); thread;
         thread = thread_table::next(thread->id), ++count) {
        if (count < capacity) WEFT_TRY(app_memory::put(address(list + count), info_of(*thread)));
    }
    return count;
}

void yield() {
    sched::yield();
}

void sleep_until(Instant deadline) {
    (void)wait::sleep({.what = "sleep", .deadline = deadline, .signals_interrupt = false});
}

Status set_priority(ThreadId id, Priority priority) {
    if (!is_native(priority)) return Status::invalid;
    if (sched::traits.sets_priorities) return Status::not_supported;
    const Ref<Thread> thread = thread_table::find_living(id);
    if (!thread) return Status::no_such_id;
    donation::set_base_priority(*thread, priority);
    return Status::ok;
}

Status set_nice(ThreadId id, int nice) {
    if (nice < donation::least_nice || nice > donation::most_nice) return Status::invalid;
    const Ref<Thread> thread = thread_table::find_living(id);
    if (!thread) return Status::no_such_id;
    donation::set_nice(*thread, nice);
    return Status::ok;
}

Status set_affinity(ThreadId id, const uint64_t* mask, size_t words) {
    return threads::set_affinity(id, address(mask), std::min(words, CpuSet::words_needed()) * 8);
}

Status get_affinity(ThreadId id, uint64_t* mask, size_t words) {
    return threads::get_affinity(id, address(mask), words);
}

int cpu_count() {
    return apparent_cpus::count();
}

Status cpu_info(int cpu, CpuInfo* info) {
    if (!apparent_cpus::has(cpu)) return Status::invalid;
    return app_memory::put(address(info), apparent_cpus::info(cpu));
}

int load_average() {
    return sched::policy->usage(current_task()).load_average;
}

bool uses_feedback_scheduler() {
    return options.scheduler == "mlfqs";
}

Status word_wait(const void* word, uint32_t expected, Instant deadline, const char* what) {
    return wait_at(word, 0, word, expected, deadline, what);
}

int word_wake(const void* word, int count) {
    return wait::wake(key_of(word), count);
}

Status object_wait(const void* object, const void* word, uint32_t expected, Instant deadline,
                   const char* what) {
    return wait_at(object, object_skew, word, expected, deadline, what);
}

int object_wake(const void* object, int count) {
    return wait::wake(key_of(static_cast<const char*>(object) + object_skew), count);
}

Status mutex_lock(void* word, Instant deadline) {
    if (deadline == never && arch::cpu_count() > 1) futex::back_off();
    return owned_word::lock(key_of(word), address(word),
                            {.what = "mutex", .deadline = deadline, .signals_interrupt = false});
}

Status mutex_unlock(void* word) {
    return owned_word::unlock(key_of(word), address(word), owned_word::Release::compete);
}

void setpark() {
    current_thread().parking.store(ParkState::announced, Order::relaxed);
}

Status park(Instant deadline) {
    Thread& self = current_thread();
    const Status status = wait::once(
        park_key(self), {.what = "park", .deadline = deadline, .signals_interrupt = false}, [&] {
            const ParkState state = self.parking.exchange(ParkState::none, Order::acq_rel);
            return state == ParkState::unparked ? Status::exists : Status::ok;
        });
    return status == Status::exists ? Status::ok : status;
}

Status unpark(ThreadId id) {
    const Ref<Thread> thread = thread_table::find_living(id);
    if (!thread) return Status::no_such_id;
    // Either park() sees the mark, or it has cleared the announcement and is in its queue.
    if (!thread->parking.compare_and_set(ParkState::announced, ParkState::unparked,
                                         Order::acq_rel)) {
        wait::wake(park_key(*thread), 1);
    }
    return Status::ok;
}

}  // namespace weft::calls
