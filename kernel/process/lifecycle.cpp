#include "kernel/process/lifecycle.hpp"

#include <csignal>

#include "kernel/console/console.hpp"
#include "kernel/console/shutdown.hpp"
#include "kernel/diagnostics/reports.hpp"
#include "kernel/linux/thread_exit.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/options.hpp"
#include "kernel/process/family.hpp"
#include "kernel/process/loader.hpp"
#include "kernel/process/threads.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel {

void retain(Process& process) {
    process.references.retain();
}

void release(Process& process) {
    if (process.references.release()) heap::destroy(&process);
}

Duration cpu_time(Process& process) {
    const Guard guard(process.lock);
    Duration total = process.ended_threads_cpu_time;
    for (Membership& member : process.threads) {
        if (!member.ended.load(Order::relaxed)) total += sched::cpu_time(thread_of(member));
    }
    return total;
}

namespace processes {
namespace {

// A process around `space`, and its first thread. Dropping the thread undoes all of it.
Result<Ref<Thread>> prepare(const App& app, Result<Ref<AddressSpace>> space, Process* parent) {
    WEFT_TRY(space.status());
    const auto process = Ref<Process>::adopt(heap::make<Process>());
    if (!process) return Status::no_memory;
    process->id = ProcessId{threads::new_id()};
    process->app = &app;
    process->space = std::move(*space);
    process->is_first = parent == nullptr;
    WEFT_TRY(parent != nullptr ? process->descriptors.copy_from(parent->descriptors)
                               : process->descriptors.open_console());
    return threads::prepare(*process, ThreadId{static_cast<int32_t>(process->id)});
}

Result<ProcessId> launch(Thread& thread, Process* parent, bool new_group) {
    WEFT_TRY(family::add(*thread.process, parent, new_group));
    threads::launch(thread);
    return thread.process->id;
}

Result<ProcessId> start(const App& app, const Arguments& arguments, Process* parent,
                        bool new_group) {
    loader::Start start;
    const Result<Ref<Thread>> prepared = prepare(app, loader::load(app, arguments, start), parent);
    WEFT_TRY(prepared.status());
    Thread& thread = **prepared;
    thread.context.frame() = start.frame;
    thread.context.thread_pointer = start.thread_pointer;
    set_name(thread, app.name);
    if (!feedback::enabled()) sched::preset_priority(thread, Priority::normal);
    return launch(thread, parent, new_group);
}

void return_borrowed_space(Process& process) {
    // Release pairs with the wait in fork().
    if (process.borrows_space.exchange(false, Order::release)) wait::wake({&process.borrows_space});
}

void end(Process& process, ExitStatus status) WEFT_REQUIRES(process.lock) {
    if (process.ending.load(Order::relaxed)) return;
    process.status = status;
    process.ending.store(true, Order::relaxed);
    threads::kill_all(process, nullptr);
}

Status end_other_threads() {
    Thread& self = current_thread();
    Process& process = *self.process;
    {
        const Guard guard(process.lock);
        if (self.has(Interruption::kill)) return Status::interrupted;
        process.execing = &self;
        threads::kill_all(process, &self);
    }
    return wait::until({&process.living}, {.what = "exec", .signals_interrupt = false},
                       [&] { return process.living.load(Order::acquire) == 1; });
}

}  // namespace

void start_first() {
    const App* app = options.app.empty() ? &image::apps().front() : image::find_app(options.app);
    if (app == nullptr) {
        log("this image has no app '{}'; it has:", options.app);
        for (const App& known : image::apps()) log("  {}", known.name);
        shut_down(status_panic);
    }
    Arguments arguments;
    Status status = arguments.assign_first(app->name);
    if (status == Status::ok) status = start(*app, arguments, nullptr, true).status();
    if (status != Status::ok) {
        refuse_to_boot("cannot start {}: {}", app->name, weft::describe(status));
    }
    console::write(console::Channel::control, "ready\n");
}

Result<ProcessId> spawn(const App& app, const Arguments& arguments, bool new_group) {
    return start(app, arguments, &current_process(), new_group);
}

Result<ProcessId> fork(const ForkOptions& options) {
    if (!memory::can_grow()) return Status::no_memory;
    Thread& self = current_thread();
    Process& parent = *self.process;
    const Result<Ref<Thread>> prepared = prepare(
        *parent.app, options.borrow_space ? Result(parent.space) : parent.space->fork(), &parent);
    WEFT_TRY(prepared.status());
    Thread& thread = **prepared;
    Process& child = *thread.process;
    child.borrows_space.store(options.borrow_space, Order::relaxed);
    signals::inherit(child, parent, thread);
    arch::clone_context(self.context, thread.context);
    if (options.adjust != nullptr) WEFT_TRY(options.adjust(thread, options.context));
    const Result<ProcessId> id = launch(thread, &parent, false);
    if (id && options.borrow_space) {
        WEFT_TRY(wait::until({&child.borrows_space}, {.what = "vfork", .signals_interrupt = false},
                             [&] { return !child.borrows_space.load(Order::acquire); }));
    }
    return id;
}

Status exec(const App& app, const Arguments& arguments) {
    loader::Start start;
    Result<Ref<AddressSpace>> space = loader::load(app, arguments, start);
    WEFT_TRY(space.status());
    WEFT_TRY(end_other_threads());

    Thread& self = current_thread();
    Process& process = *self.process;
    linux_abi::release_thread_words(self);
    threads::become_only_thread();
    self.space = space->get();
    activate(self.space);
    process.space = std::move(*space);
    process.app = &app;
    process.descriptors.close_on_exec();
    signals::on_exec(process);
    return_borrowed_space(process);

    set_name(self, app.name);
    self.context.frame() = start.frame;
    arch::set_thread_pointer(self.context, start.thread_pointer);
    arch::reset_fpu();
    return Status::ok;
}

void kill(Process& process, ExitStatus status) {
    const Guard guard(process.lock);
    end(process, status);
}

void exit(ExitStatus status) {
    Process& process = current_process();
    const Guard guard(process.lock);
    if (!current_thread().has(Interruption::kill)) end(process, status);
}

void crash(std::string_view cause, int signal) {
    Thread& self = current_thread();
    if (self.has(Interruption::no_memory)) {
        cause = "out of memory";
        signal = SIGKILL;
    }
    if (!self.process->ending.load(Order::relaxed)) reports::crash(self.context.frame(), cause);
    kill(*self.process, {.signal = static_cast<uint8_t>(signal)});
}

void crash_if_out_of_memory() {
    if (current_thread().has(Interruption::no_memory)) crash({}, SIGKILL);
}

void finish(Process& process) {
    kill(process, {});  // Settles the status, if the last thread just ran out.
    if (process.is_first) shut_down(process.status.value());
    signals::on_process_end(process);
    process.descriptors.close_all();
    process.space = {};
    return_borrowed_space(process);
    family::announce_end(process);
}

}  // namespace processes
}  // namespace kernel
