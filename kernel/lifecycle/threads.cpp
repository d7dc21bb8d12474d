#include "kernel/lifecycle/threads.hpp"

#include <functional>

#include "kernel/common/options.hpp"
#include "kernel/futex/thread_exit.hpp"
#include "kernel/lifecycle/hooks.hpp"
#include "kernel/lifecycle/processes.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/process/family.hpp"
#include "kernel/process/states.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/sched/task_memory.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::threads {
namespace {

using Join = Membership::Join;

constinit Atomic<uint64_t> next_id{1};

// The caller has a reference to the process, so that is not freed under its own lock.
[[gnu::always_inline]] inline void forget(Thread& thread) {
    thread_table::remove(thread);
    thread.member.join = Join::detached;
    if (thread.references.release()) dispose_of(thread);
}

// One that has ended is listed only if nobody has claimed or detached it.
void forget_listed(Process& process, Thread& thread) WEFT_REQUIRES(process.lock) {
    process.ended_threads.remove(thread.member);
    forget(thread);
}

[[gnu::noinline]] void forget_ended(Process& process) {
    const Guard guard(process.lock);
    while (Membership* member = process.ended_threads.first()) {
        forget_listed(process, thread_of(*member));
        sched::pace(1000, process.lock);
    }
}

// What is plainly set comes first, so that the compiler drops the initial values.
[[gnu::always_inline]] inline Result<Ref<Thread>> take_in(Thread& thread, ThreadId id,
                                                          Process& process, Thread* creator) {
    auto made = Ref<Thread>::adopt(&thread);
    thread.id = id;
    thread.process = &process;
    thread.group_alert = &process.unswept;
    thread.account = &process.account;
    if (creator != nullptr) {
        __builtin_memcpy(thread.name, creator->name, sizeof thread.name);
        thread.linux_state.policy.store(creator->linux_state.policy.load(Order::relaxed),
                                        Order::relaxed);
        signals::inherit(thread, *creator);
    }
    retain(process);
    WEFT_TRY(sched::inherit(thread, creator));
    return made;
}

// With one thread left, that is waiting in exec.
[[gnu::noinline]] void follow_last_exit(Process& process, size_t left) {
    if (left == 1) return (void)wait::wake({&process.living}, 1);
    forget_ended(process);
    processes::finish(process);
}

WaitTerms terms_for_joining(ThreadId id) {
    return {.what = "join", .signals_interrupt = false, .on_thread = id};
}

// For a joiner that was killed, or woken by something that used to be at the same address.
[[gnu::noinline, gnu::cold]] Status await_end(Process& process, Thread& thread)
    WEFT_REQUIRES(process.lock) {
    Membership& member = thread.member;
    process.lock.unlock();
    const Status status = wait::until({&member}, terms_for_joining(thread.id),
                                      [&] { return member.ended.load(Order::acquire); });
    process.lock.lock();
    if (member.ended.load(Order::relaxed)) return Status::ok;
    member.join = Join::open;
    return status;
}

// Once all ids have been drawn, they go round again.
[[gnu::noinline]] int32_t unused_id(uint64_t drawn) {
    for (;; drawn = next_id.fetch_add(1, Order::relaxed)) {
        const auto id = static_cast<int32_t>(drawn % id_limit);
        if (id != 0 && !thread_table::find(ThreadId{id}) && !family::find(ProcessId{id})) return id;
    }
}

}  // namespace

int32_t new_id() {
    const uint64_t drawn = next_id.fetch_add(1, Order::relaxed);
    return drawn < id_limit ? static_cast<int32_t>(drawn) : unused_id(drawn);
}

uint64_t ids_drawn() {
    return next_id.load(Order::relaxed) - 1;
}

bool was_drawn(ThreadId id) {
    return id > ThreadId::none &&
           static_cast<uint64_t>(id) < std::min(next_id.load(Order::relaxed), id_limit);
}

Result<Ref<Thread>> prepare_first(Process& process) {
    Thread* thread =
        memory::can_grow() ? task_memory::make<Thread>(arch::Start::any_frame) : nullptr;
    if (thread == nullptr) return Status::no_memory;
    thread->give_space(nullptr);
    return take_in(*thread, ThreadId{static_cast<int32_t>(process.id)}, process,
                   static_cast<Thread*>(current_task_if_any()));
}

[[gnu::always_inline]] Result<Ref<Thread>> prepare_sibling(arch::Start start) {
    if (!memory::can_grow()) return Status::no_memory;
    const ThreadId id{new_id()};
    Thread* thread = task_memory::make<Thread>(start);
    if (thread == nullptr) return Status::no_memory;
    Thread& creator = current_thread();
    thread->share_space(creator);
    return take_in(*thread, id, *creator.process, &creator);
}

[[gnu::always_inline]] ThreadId launch(Ref<Thread> prepared) {
    Thread& thread = *prepared.leak();  // For the table.
    retain(thread);                     // For the scheduler.
    Process& process = *thread.process;
    const ThreadId id = thread.id;
    {
        const Guard guard(process.lock);
        thread_table::add(thread);
        states::add_thread(process, thread);
        signals::on_thread_start(process, thread);
    }
    if (options.seed) hooks::on_thread_launch(thread);
    sched::start(thread);
    return id;
}

[[gnu::always_inline]] void exit(void* result) {
    Thread& self = current_thread();
    Process& process = *self.process;
    self.member.result = result;
    sched::begin_exit(self);
    sched::pace(3000);  // One exit after another would never let an interrupt in.
    futex::release_thread_words(self);
    bool keeps_stack = self.member.stack.end == 0;
    if (self.interruptions.load(Order::seq_cst) != 0) [[unlikely]] {
        processes::crash_if_out_of_memory();          // Its joiner would wait for ever.
        keeps_stack |= self.has(Interruption::kill);  // It goes with the rest of the memory.
    }
    if (!keeps_stack) self.space->return_stack(self.member.stack);
    self.move_to_space(nullptr);

    if (static_cast<int32_t>(self.id) == static_cast<int32_t>(process.id)) {
        __builtin_memcpy(process.last_name, self.name, sizeof self.name);
    }

    process.lock.lock();
    signals::on_thread_exit(process, self);
    states::remove_thread(process, self);
    self.member.ended.store(true, Order::release);  // Pairs with join().
    const Join join = self.member.join;
    if (join != Join::claimed) {
        join == Join::open ? process.ended_threads.push_back(self.member) : forget(self);
    }
    const size_t left = process.living.load(Order::relaxed);
    const bool is_last = left <= (process.execing != nullptr ? 1 : 0);
    process.lock.unlock();

    // A joiner is a living thread, and not in exec.
    Task* joiner = join == Join::claimed ? wait::take_only({&self.member}) : nullptr;
    if (joiner != nullptr && !options.seed) sched::exit_for(*joiner, self);
    if (joiner != nullptr) sched::wake(*joiner);
    if (is_last) follow_last_exit(process, left);
    if (options.seed) hooks::on_thread_exit();
    sched::exit();
}

// Nobody else forgets a thread that is claimed: exec and the end of the process come after the
// claimant's own end.
[[gnu::always_inline]] Result<void*> join(ThreadId id) {
    Thread& self = current_thread();
    if (id == self.id) return Status::would_deadlock;
    Process& process = *self.process;
    const Guard guard(process.lock);
    Thread* thread = thread_table::find_in(process, id);
    if (thread == nullptr) return Status::no_such_id;
    Membership& member = thread->member;
    if (member.join != Join::open) return Status::invalid;
    if (member.ended.load(Order::relaxed)) {
        process.ended_threads.remove(member);
    } else {
        member.join = Join::claimed;
        process.lock.unlock();
        (void)wait::once_and_return(
            self, {&member}, terms_for_joining(id),
            [&] { return member.ended.load(Order::acquire) ? Status::exists : Status::ok; },
            std::identity{});
        process.lock.lock();
        if (!member.ended.load(Order::relaxed)) [[unlikely]] {
            WEFT_TRY(await_end(process, *thread));
        }
    }
    void* result = member.result;
    forget(*thread);
    return result;
}

Status detach(ThreadId id) {
    Process& process = current_process();
    const Guard guard(process.lock);
    Thread* thread =
        thread_table::find_in(process, id != ThreadId::none ? id : current_thread().id);
    if (thread == nullptr) return Status::no_such_id;
    if (thread->member.join != Join::open) return Status::invalid;
    thread->member.join = Join::detached;
    if (thread->member.ended.load(Order::relaxed)) forget_listed(process, *thread);
    return Status::ok;
}

void become_only_thread() {
    Thread& self = current_thread();
    Process& process = *self.process;
    forget_ended(process);
    const Guard guard(process.lock);
    thread_table::remove(self);
    self.id = ThreadId{static_cast<int32_t>(process.id)};
    WEFT_CPU_WORD(thread_id) = static_cast<int32_t>(self.id);
    thread_table::add(self);
    self.member.join = Join::open;
    self.member.stack = {};
    process.execing = nullptr;
}

}  // namespace kernel::threads
