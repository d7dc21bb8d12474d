// Making, replacing, ending and awaiting threads and processes.
#include <sched.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "kernel/lifecycle/processes.hpp"
#include "kernel/lifecycle/programs.hpp"
#include "kernel/lifecycle/threads.hpp"
#include "kernel/linux/paths.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/process/family.hpp"
#include "kernel/signal/signals.hpp"
#include "lib/base/text.hpp"

namespace kernel::linux_abi {
namespace {

// The start of `struct clone_args`, but with `stack` as its top.
struct CloneRequest {
    uint64_t flags;
    Pointer pid_descriptor, child_id, parent_id;
    uint64_t exit_signal;
    Pointer stack;
    uint64_t stack_size;
    Pointer thread_pointer;

    bool has(uint64_t bits) const { return (flags & bits) == bits; }
};

constexpr uint64_t thread_flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD;
constexpr uint64_t vfork_flags = CLONE_VM | CLONE_VFORK;
constexpr uint64_t clear_handlers = 1UL << 32;  // CLONE_CLEAR_SIGHAND
constexpr uint64_t detail_flags = CLONE_SYSVSEM | CLONE_SETTLS | CLONE_PARENT_SETTID |
                                  CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID | CLONE_DETACHED;

Status adjust_child(Thread& child, void* context) {
    const CloneRequest& request = *static_cast<const CloneRequest*>(context);
    if (request.stack != 0) child.context.frame().rsp = request.stack;
    if (request.has(CLONE_SETTLS)) child.context.thread_pointer = request.thread_pointer;
    if (request.has(CLONE_CHILD_CLEARTID)) child.linux_state.clear_on_exit = request.child_id;
    if (request.has(CLONE_CHILD_SETTID)) {
        WEFT_TRY(child.space->write(request.child_id, &child.id, sizeof child.id));
    }
    if (request.has(CLONE_PARENT_SETTID)) WEFT_TRY(app_memory::put(request.parent_id, child.id));
    child.member.join = Membership::Join::detached;
    return Status::ok;
}

Result<ThreadId> start_thread(CloneRequest& request) {
    Result<Ref<Thread>> prepared = threads::prepare_sibling(arch::Start::any_frame);
    if (!prepared) return Status::try_again;
    Thread& thread = **prepared;
    arch::clone_context(current_thread().context, thread.context);
    WEFT_TRY(adjust_child(thread, &request));
    return threads::launch(std::move(*prepared));
}

int64_t perform(CloneRequest request) {
    if ((request.stack | request.thread_pointer) >= arch::lower_half_end) {
        return to_register(Status::invalid);
    }
    const uint64_t kind = request.flags & ~detail_flags;
    if (kind == thread_flags) return to_register(start_thread(request));
    // libc falls back to clone() for this one.
    if (request.has(clear_handlers)) return to_register(Status::not_implemented);
    if (kind != 0 && kind != vfork_flags) return to_register(unsupported("these flags"));
    return to_register(processes::fork({kind == vfork_flags, adjust_child, &request}));
}

int64_t clone(uint64_t flags, Pointer stack, Pointer parent_id, Pointer child_id,
              Pointer thread_pointer) {
    return perform({.flags = flags & ~uint64_t{CSIGNAL},
                    .child_id = child_id,
                    .parent_id = parent_id,
                    .stack = stack,
                    .thread_pointer = (flags & CLONE_SETTLS) != 0 ? thread_pointer : 0});
}

int64_t clone3(Pointer arguments, size_t size) {
    Result<CloneRequest> request =
        size >= sizeof(CloneRequest) ? app_memory::get<CloneRequest>(arguments) : Status::invalid;
    if (!request) return to_register(request.status());
    request->stack += request->stack_size;
    return perform(*request);
}

int64_t fork() {
    return perform({});
}

int64_t vfork() {
    return perform({.flags = vfork_flags});
}

// Where there is no such executable, the last part of any path may name an app of the image.
Result<Program> find_program(const files::Path& path, Arguments& arguments) {
    const Process& process = current_process();
    if (path.text == "/proc/self/exe") {
        return process.executable ? Program{process.app, process.executable, "exe"}
                                  : programs::linked(*process.app);
    }
    const App* app = image::find_app(base::last_part(path.text));
    if (app != nullptr && !programs::find_file(path)) return programs::linked(*app);
    return programs::open(path, arguments);
}

Status execve(Pointer name, Pointer argv, Pointer envp) {
    const PathArgument path(AT_FDCWD, name);
    WEFT_TRY(path.status());
    Arguments arguments;
    const Result<Program> program = find_program(*path, arguments);
    WEFT_TRY(program ? arguments.read(argv, envp) : program.status());
    return processes::exec(*program, arguments);
}

Status exit(uint8_t code) {
    if (current_process().living.load(Order::relaxed) == 1) processes::exit({.code = code});
    threads::exit(nullptr);
}

Status exit_group(uint8_t code) {
    processes::exit({.code = code});
    return Status::ok;
}

// With WNOHANG and no news, the id is ProcessId::none.
Result<family::EndedChild> await_child(family::ChildFilter filter, int options, Pointer usage) {
    constexpr int harmless = static_cast<int>(__WALL | __WCLONE | __WNOTHREAD);
    if ((options & ~(WNOHANG | WSTOPPED | WEXITED | WCONTINUED | WNOWAIT | harmless)) != 0) {
        return Status::invalid;
    }
    if (filter.group == ProcessId::none) filter.group = family::group_of(current_process());
    filter.reap = (options & WNOWAIT) == 0;
    filter.ended = (options & WEXITED) != 0;
    filter.stopped = (options & WSTOPPED) != 0;
    filter.continued = (options & WCONTINUED) != 0;
    const Result<family::EndedChild> child =
        family::wait(filter, (options & WNOHANG) != 0 ? Instant{} : never);
    if (child.status() == Status::timed_out) return family::EndedChild{};
    if (child) WEFT_TRY(put_if_wanted(usage, to_rusage(child->usage)));
    return child;
}

Result<ProcessId> wait4(int id, Pointer out, int options, Pointer usage) {
    if ((options & (WEXITED | WNOWAIT)) != 0 || id == INT32_MIN) return Status::invalid;
    family::ChildFilter filter;
    if (id > 0) filter.id = ProcessId{id};
    if (id == 0 || id < -1) filter.group = ProcessId{-id};
    const Result<family::EndedChild> child = await_child(filter, options | WEXITED, usage);
    WEFT_TRY(child.status());
    int status = W_EXITCODE(child->status.code, child->status.signal);
    if (child->change != 0) {
        status = child->change == SIGCONT ? __W_CONTINUED : W_STOPCODE(child->change);
    }
    if (child->id != ProcessId::none) WEFT_TRY(put_if_wanted(out, status));
    return child->id;
}

Status waitid(int type, int id, Pointer out, int options, Pointer usage) {
    if (type < P_ALL || type > P_PGID || (options & (WEXITED | WSTOPPED | WCONTINUED)) == 0) {
        return Status::invalid;
    }
    family::ChildFilter filter;
    if (type != P_ALL) (type == P_PID ? filter.id : filter.group) = ProcessId{id};
    const Result<family::EndedChild> child = await_child(filter, options, usage);
    WEFT_TRY(child.status());
    if (child->id == ProcessId::none) return put_if_wanted(out, signals::Info{});
    return put_if_wanted(out, signals::child_info(child->id, child->status, child->change));
}

ProcessId getpid() {
    return current_process().id;
}

ProcessId getppid() {
    return family::parent_of(current_process());
}

ThreadId gettid() {
    return current_thread().id;
}

Ref<Process> find_process(ProcessId id) {
    return family::find(id != ProcessId::none ? id : getpid());
}

Result<ProcessId> getpgid(ProcessId id) {
    const Ref<Process> process = find_process(id);
    return process ? Result(family::group_of(*process)) : Result<ProcessId>(Status::no_such_id);
}

ProcessId getpgrp() {
    return family::group_of(current_process());
}

Status setpgid(ProcessId id, ProcessId group) {
    if (group < ProcessId::none) return Status::invalid;
    const Ref<Process> process = find_process(id);
    if (!process) return Status::no_such_id;
    family::set_group(*process, group != ProcessId::none ? group : process->id);
    return Status::ok;
}

// There is no controlling terminal, so a session is no more than a group.
Result<ProcessId> setsid() {
    if (getpgrp() == getpid()) return Status::not_permitted;
    family::set_group(current_process(), getpid());
    return getpid();
}

constexpr Call calls[] = {
    call<clone>(SYS_clone, Restart::always),
    call<clone3>(SYS_clone3, Restart::always),
    call<fork>(SYS_fork, Restart::always),
    call<vfork>(SYS_vfork, Restart::always),
    call<execve>(SYS_execve),
    call<exit>(SYS_exit),
    call<exit_group>(SYS_exit_group),
    call<wait4>(SYS_wait4),
    call<waitid>(SYS_waitid),
    call<getpid>(SYS_getpid),
    call<getppid>(SYS_getppid),
    call<gettid>(SYS_gettid),
    call<getpgid>(SYS_getpgid),
    call<getpgrp>(SYS_getpgrp),
    call<setpgid>(SYS_setpgid),
    call<getpgid>(SYS_getsid),
    call<setsid>(SYS_setsid),
};

}  // namespace

std::span<const Call> process_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
