#include "kernel/lifecycle/threads.hpp"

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
[[gnu::always_inline]] inline void forget(Process& process, Thread& thread) WEFT_REQUIRES(process.lock) {
    process.ended_threads.remove(thread.member);
    thread_table::remove(thread);
    thread.member.join = Join::detached;
    release(thread);
}

[[gnu::noinline]] void forget_ended(Process& process) {
    const Guard guard(process.lock);
    while (Membership* member = process.ended_threads.first()) {
        forget(process, thread_of(*member));
        sched::pace(1000, process.lock);
    }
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

[[gnu::always_inline]] Result<Ref<Thread>> prepare(Process& process, ThreadId id) {
    if (!memory::can_grow()) return Status::no_memory;
    auto made = Ref<Thread>::adopt(task_memory::make<Thread>());
    if (!made) return Status::no_memory;
    Thread& thread = *made;
    thread.id = id != ThreadId::none ? id : ThreadId{new_id()};
    retain(process);
    thread.process = &process;
    thread.group_alert = &process.unswept;
    thread.give_space(process.space.get());
    thread.account = &process.account;
    auto* creator = static_cast<Thread*>(current_task_if_any());
    sched::inherit(thread, creator);
    if (creator != nullptr) {
        __builtin_memcpy(thread.name, creator->name, sizeof thread.name);
        thread.linux_state.policy.store(creator->linux_state.policy.load(Order::relaxed),
                                        Order::relaxed);
        signals::inherit(thread, *creator);
    }
    return made;
}

[[gnu::always_inline]] void launch(Thread& thread) {
    Process& process = *thread.process;
    {
        const Guard guard(process.lock);
        retain(thread);
        thread_table::add(thread);
        states::add_thread(process, thread);
        signals::on_thread_start(process, thread);
    }
    if (options.seed) hooks::on_thread_launch(thread);
    sched::start(thread);
}

void exit(void* result) {
    Thread& self = current_thread();
    Process& process = *self.process;
    sched::begin_exit();
    sched::pace(3000);  // One exit after another would never let an interrupt in.
    futex::release_thread_words(self);
    processes::crash_if_out_of_memory();  // Its joiner would wait for ever.
    // A killed thread's stack goes with the rest of the memory.
    if (self.member.stack.size() != 0 && !self.has(Interruption::kill)) {
        self.space->return_stack(self.member.stack);
    }
    self.move_to_space(nullptr);

    if (static_cast<int32_t>(self.id) == static_cast<int32_t>(process.id)) {
        __builtin_memcpy(process.last_name, self.name, sizeof self.name);
    }

    process.lock.lock();
    signals::on_thread_exit(process, self);
    states::remove_thread(process, self);
    process.ended_threads.push_back(self.member);
    self.member.result = result;
    self.member.ended.store(true, Order::release);  // Pairs with join().
    const bool is_awaited = self.member.join == Join::claimed;
    if (self.member.join == Join::detached) forget(process, self);
    const size_t left = process.living.load(Order::relaxed);
    const bool unblocks_exec = left == 1 && process.execing != nullptr;
    process.lock.unlock();

    if (is_awaited) wait::wake({&self.member}, 1);
    if (unblocks_exec) wait::wake({&process.living}, 1);
    if (left == 0) {
        forget_ended(process);
        processes::finish(process);
    }
    if (options.seed) hooks::on_thread_exit();
    sched::exit();
}

// Nobody else forgets a thread that is claimed: exec and the end of the process come after the
// claimant's own end.
[[gnu::always_inline]] Result<void*> join(ThreadId id) {
    const Thread& self = current_thread();
    if (id == self.id) return Status::would_deadlock;
    Process& process = *self.process;
    const Guard guard(process.lock);
    Thread* thread = thread_table::find_in(process, id);
    if (thread == nullptr) return Status::no_such_id;
    Membership& member = thread->member;
    if (member.join != Join::open) return Status::invalid;
    if (!member.ended.load(Order::relaxed)) {
        member.join = Join::claimed;
        process.lock.unlock();
        const Status status =
            wait::until({&member}, {.what = "join", .signals_interrupt = false, .on_thread = id},
                        [&] { return member.ended.load(Order::acquire); });
        process.lock.lock();
        member.join = Join::open;
        WEFT_TRY(status);
    }
    void* result = member.result;
    forget(process, *thread);
    return result;
}

Status detach(ThreadId id) {
    Process& process = current_process();
    const Guard guard(process.lock);
    Thread* thread = thread_table::find_in(process, id != ThreadId::none ? id : current_thread().id);
    if (thread == nullptr) return Status::no_such_id;
    if (thread->member.join != Join::open) return Status::invalid;
    thread->member.join = Join::detached;
    if (thread->member.ended.load(Order::relaxed)) forget(process, *thread);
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
