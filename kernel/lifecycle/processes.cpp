#include "kernel/lifecycle/processes.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/common/archive.hpp"
#include "kernel/futex/thread_exit.hpp"
#include "kernel/lifecycle/loader.hpp"
#include "kernel/lifecycle/programs.hpp"
#include "kernel/lifecycle/threads.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/process/family.hpp"
#include "kernel/process/states.hpp"
#include "kernel/sched/judging.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::processes {
namespace {

// A process with its first thread, and nothing else. Dropping the thread undoes it.
Result<Ref<Thread>> conceive(const App& app, Process* parent) {
    const auto process = Ref<Process>::adopt(heap::make<Process>());
    if (!process) return Status::no_memory;
    process->id = ProcessId{threads::new_id()};
    process->app = &app;
    process->is_first = parent == nullptr;
    process->started = arch::now();
    inherit_limits(*process, parent);
    return threads::prepare_first(*process);
}

// A signal to the parent's group comes either before this, and then acts on the parent before it
// has the child, or after it, and then reaches both.
Status join_family(Process& child, Process* parent, bool new_group) {
    for (;;) {
        {
            const Guard guard(family::membership);
            if (parent == nullptr) return family::add(child, parent, new_group), Status::ok;
            Thread& self = current_thread();
            states::heed(self);
            const bool can_restart = self.context.frame().cause != arch::Cause::native_call;
            if (can_restart && self.has(Interruption::signal)) return Status::interrupted;
            if (!self.has(Interruption::kill) && !self.has(Interruption::stop)) {
                return family::add(child, parent, new_group), Status::ok;
            }
        }
        WEFT_TRY(wait::while_stopped());
    }
}

void replace_executable(Process& process, Ref<Node> executable) {
    const Guard guard(process.lock);
    std::swap(process.executable, executable);  // The parameter outlives the guard.
}

void free_resources(Process& process) {
    signals::on_process_end(process);
    process.descriptors.close_all();
    replace_space(process, {});
    replace_executable(process, {});
}

// `furnish()` gives the process its memory, and the thread its registers.
template <class Furnish>
Result<ProcessId> launch(Thread& thread, Process* parent, bool new_group, Furnish furnish) {
    Process& process = *thread.process;
    WEFT_TRY(join_family(process, parent, new_group));
    Status status = parent != nullptr ? process.descriptors.copy_from(parent->descriptors)
                                      : process.descriptors.open_console();
    if (status == Status::ok) status = furnish();
    if (status != Status::ok) {
        kill(process, {});  // So that it takes no more signals.
        free_resources(process);
        family::withdraw(process);
        return status;
    }
    threads::launch(Ref(&thread));
    return process.id;
}

Status give_space(Thread& thread, Result<Ref<AddressSpace>> space) {
    WEFT_TRY(space.status());
    thread.give_space(space->get());
    replace_space(*thread.process, std::move(*space));
    return Status::ok;
}

Result<ProcessId> start(const Program& program, const Arguments& arguments, Process* parent,
                        bool new_group) {
    const Result<Ref<Thread>> conceived = conceive(*program.app, parent);
    WEFT_TRY(conceived.status());
    Thread& thread = **conceived;
    set_name(thread, program.name);
    sched::ask_priority(thread, Priority::normal);
    return launch(thread, parent, new_group, [&] {
        loader::Start start;
        WEFT_TRY(give_space(thread, loader::load(program, arguments, start)));
        replace_executable(*thread.process, program.executable);
        thread.context.frame() = start.frame;
        thread.context.thread_pointer = start.thread_pointer;
        return Status::ok;
    });
}

void return_borrowed_space(Process& process) {
    // Release pairs with the wait in fork().
    if (process.borrows_space.exchange(false, Order::release)) {
        wait::wake({&process.borrows_space}, 1);
    }
}

Status end_other_threads() {
    Process& process = current_process();
    {
        const Guard guard(process.lock);
        if (process.is_ending() || process.execing != nullptr) return Status::interrupted;
        states::end_other_threads(process);
    }
    return wait::until({&process.living}, {.what = "exec", .signals_interrupt = false},
                       [&] { return process.living.load(Order::acquire) == 1; });
}

const App& first_app() {
    const App* app = options.app.empty() ? &image::apps().front() : image::find_app(options.app);
    if (app != nullptr) return *app;
    log("this image has no app '{}'; it has:", options.app);
    for (const App& known : image::apps()) log("  {}", known.name);
    shut_down(status_panic);
}

}  // namespace

void start_first() {
    const std::string_view path = archive::bytes_of(archive::header().program).text();
    const bool is_built = options.app.empty() && !path.empty();
    const std::string_view name =
        is_built ? archive::bytes_of(archive::header().name).text() : first_app().name;
    Arguments arguments;
    const Result<Program> program =
        is_built ? programs::open({files::root(), path}, arguments) : programs::linked(first_app());
    Status status = program ? arguments.assign_first(name) : program.status();
    if (status == Status::ok) status = start(*program, arguments, nullptr, true).status();
    if (status != Status::ok) refuse_to_boot("cannot start {}: {}", name, weft::describe(status));
}

Result<ProcessId> spawn(const Program& program, const Arguments& arguments, bool new_group) {
    return start(program, arguments, &current_process(), new_group);
}

Result<ProcessId> fork(const ForkOptions& options) {
    if (!memory::can_grow()) return Status::no_memory;
    Thread& self = current_thread();
    Process& parent = *self.process;
    const Result<Ref<Thread>> conceived = conceive(*parent.app, &parent);
    WEFT_TRY(conceived.status());
    Thread& thread = **conceived;
    Process& child = *thread.process;
    child.forked_by[0] = self.id;
    if (static_cast<int32_t>(self.id) == static_cast<int32_t>(parent.id)) {
        std::copy_n(parent.forked_by.begin(), parent.forked_by.size() - 1, &child.forked_by[1]);
    }
    child.borrows_space.store(options.borrow_space, Order::relaxed);
    signals::inherit(child, parent, thread);
    const Result<ProcessId> id = launch(thread, &parent, false, [&] {
        WEFT_TRY(
            give_space(thread, options.borrow_space ? Result(parent.space) : parent.space->fork()));
        replace_executable(child, parent.executable);
        arch::clone_context(self.context, thread.context);
        return options.adjust != nullptr ? options.adjust(thread, options.context) : Status::ok;
    });
    if (id && options.borrow_space) {
        WEFT_TRY(wait::until({&child.borrows_space}, {.what = "vfork", .signals_interrupt = false},
                             [&] { return !child.borrows_space.load(Order::acquire); }));
    }
    return id;
}

Status exec(const Program& program, const Arguments& arguments) {
    loader::Start start;
    Result<Ref<AddressSpace>> space = loader::load(program, arguments, start);
    WEFT_TRY(space.status());
    WEFT_TRY(end_other_threads());

    Thread& self = current_thread();
    Process& process = *self.process;
    futex::release_thread_words(self);
    threads::become_only_thread();
    self.move_to_space(space->get());
    replace_space(process, std::move(*space));
    process.app = program.app;
    replace_executable(process, program.executable);
    process.forked_by = {};
    process.descriptors.close_on_exec();
    signals::on_exec(process);
    return_borrowed_space(process);

    set_name(self, program.name);
    self.context.frame() = start.frame;
    self.raise(Interruption::signal);  // Or the call would return at once, and not by that frame.
    arch::set_thread_pointer(self.context, start.thread_pointer);
    arch::reset_fpu();
    return Status::ok;
}

void finish(Process& process) {
    kill(process, {});  // Settles the status, if the last thread just ran out.
    if (process.is_first) shut_down(process.status.value());
    // Nobody may see this end before the signal that caused it has reached the rest of its group.
    family::membership.lock();
    family::membership.unlock();
    free_resources(process);
    return_borrowed_space(process);
    family::announce_end(process);
    const Guard guard(process.lock);
    process.last_thread = nullptr;
}

}  // namespace kernel::processes
