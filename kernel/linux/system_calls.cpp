// What a program asks about itself and the machine.
#include <asm/prctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <sys/times.h>
#include <sys/utsname.h>

#include "kernel/files/devices.hpp"
#include "kernel/lifecycle/loader.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/process/family.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel::linux_abi {
namespace {

Status arch_prctl(int code, Pointer address) {
    arch::Context& context = current_thread().context;
    if (code == ARCH_GET_FS) return app_memory::put(address, context.thread_pointer);
    if (code != ARCH_SET_FS) return Status::invalid;
    if (address >= arch::lower_half_end) return Status::not_permitted;
    arch::set_thread_pointer(context, address);
    return Status::ok;
}

Status prctl(int option, Pointer argument) {
    char name[16] = {};
    if (option == PR_GET_NAME) {
        __builtin_memcpy(name, current_thread().name, sizeof name - 1);
        return app_memory::put(argument, name);
    }
    if (option != PR_SET_NAME) return Status::invalid;
    const Result<std::string_view> text = app_memory::read_string(name, argument);
    if (text.status() == Status::bad_address) return text.status();
    set_name(current_thread(), text ? *text : std::string_view(name, sizeof name - 1));
    return Status::ok;
}

// Every program asks, and does well without, so the refusal is not logged.
Status rseq() {
    return Status::not_implemented;
}

// There is one user, and that is root.
int root_id() {
    return 0;
}

Status set_root_id(int id) {
    return id == 0 ? Status::ok : Status::not_permitted;
}

Status uname(Pointer out) {
    // libc refuses to start on what seems an old Linux.
    return app_memory::put(out, utsname{"Weft", "weft", "6.1.0", WEFT_VERSION, "x86_64", ""});
}

Status sysinfo(Pointer out) {
    struct sysinfo info = {};
    info.uptime = arch::now().ns / ns_a_second;
    info.totalram = memory::total_pages() * page_size;
    info.freeram = pages::free_count() * page_size;
    info.procs = 1;
    info.mem_unit = 1;
    return app_memory::put(out, info);
}

rlimit limit_of(int resource) {
    switch (resource) {
        case RLIMIT_STACK: return {loader::main_stack_size, loader::main_stack_size};
        case RLIMIT_NOFILE:
            return {rlim_t(descriptors().limit.load(Order::relaxed)), Descriptors::highest_limit};
        case RLIMIT_CORE: return {0, 0};
        case RLIMIT_SIGPENDING: return {signals::longest_queue, signals::longest_queue};
        default: return {RLIM_INFINITY, RLIM_INFINITY};
    }
}

Status prlimit64(ProcessId id, int resource, Pointer in, Pointer out) {
    if (resource < 0 || resource >= RLIMIT_NLIMITS) return Status::invalid;
    if (id != ProcessId::none && id != current_process().id) return Status::not_permitted;
    const rlimit old = limit_of(resource);
    if (in != 0) {
        const Result<rlimit> wanted = app_memory::get<rlimit>(in);
        WEFT_TRY(wanted.status());
        if (wanted->rlim_cur > wanted->rlim_max) return Status::invalid;
        if (wanted->rlim_max > old.rlim_max) return Status::not_permitted;
        if (resource == RLIMIT_NOFILE) {
            descriptors().limit.store(static_cast<int>(wanted->rlim_cur), Order::relaxed);
        } else if (wanted->rlim_cur != old.rlim_cur) {
            return unsupported("a change to any limit but RLIMIT_NOFILE");
        }
    }
    return put_if_wanted(out, old);
}

// Time in the kernel counts as the program's own.
Status getrusage(int who, Pointer out) {
    if (who < RUSAGE_CHILDREN || who > RUSAGE_THREAD) return Status::invalid;
    Process& process = current_process();
    const Duration used = who == RUSAGE_THREAD ? sched::cpu_time(current_thread())
                          : who == RUSAGE_SELF ? cpu_time(process)
                                               : family::children_cpu_time(process);
    return app_memory::put(out, rusage{.ru_utime = to_timeval(used)});
}

Result<int64_t> times(Pointer out) {
    Process& process = current_process();
    WEFT_TRY(
        put_if_wanted(out, tms{.tms_utime = cpu_time(process) / weft::tick,
                               .tms_cutime = family::children_cpu_time(process) / weft::tick}));
    return arch::now().ns / weft::tick.ns;
}

Result<size_t> getrandom(Pointer out, size_t length) {
    const Result<Ref<File>> source = open_device(Device::random, O_RDONLY);
    WEFT_TRY(source.status());
    AppBuffer to(out, length);
    return (*source)->read(to, never);
}

constexpr Call calls[] = {
    call<arch_prctl>(SYS_arch_prctl), call<prctl>(SYS_prctl),        call<rseq>(SYS_rseq),
    call<root_id>(SYS_getuid),        call<root_id>(SYS_geteuid),    call<root_id>(SYS_getgid),
    call<root_id>(SYS_getegid),       call<set_root_id>(SYS_setuid), call<set_root_id>(SYS_setgid),
    call<uname>(SYS_uname),           call<sysinfo>(SYS_sysinfo),    call<prlimit64>(SYS_prlimit64),
    call<getrusage>(SYS_getrusage),   call<times>(SYS_times),        call<getrandom>(SYS_getrandom),
};

}  // namespace

std::span<const Call> system_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
