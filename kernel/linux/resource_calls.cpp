// What a process may use, and what it has used.
#include <sys/times.h>

#include "kernel/linux/times.hpp"
#include "kernel/process/family.hpp"
#include "kernel/process/thread_table.hpp"

namespace kernel::linux_abi {
namespace {

Status prlimit64(ProcessId id, int resource, Pointer in, Pointer out) {
    const Result<rlimit> wanted = in != 0 ? app_memory::get<rlimit>(in) : rlimit{};
    WEFT_TRY(wanted.status());
    const Ref<Thread> thread = thread_table::find_living(ThreadId{static_cast<int32_t>(id)});
    const Ref<Process> process = thread ? Ref(thread->process) : family::find(id);
    if (!process) return Status::no_such_id;
    const Result<rlimit> old = exchange_limit(*process, resource, in != 0 ? &*wanted : nullptr);
    return old ? put_if_wanted(out, *old) : old.status();
}

Status getrlimit(int resource, Pointer out) {
    return out != 0 ? prlimit64(ProcessId::none, resource, 0, out) : Status::bad_address;
}

Status setrlimit(int resource, Pointer in) {
    return in != 0 ? prlimit64(ProcessId::none, resource, in, 0) : Status::bad_address;
}

Status getrusage(int who, Pointer out) {
    if (who < RUSAGE_CHILDREN || who > RUSAGE_THREAD) return Status::invalid;
    const Usage usage = who == RUSAGE_THREAD ? usage_of(current_thread())
                        : who == RUSAGE_SELF ? usage_of(current_process())
                                             : family::children_usage(current_process());
    return app_memory::put(out, to_rusage(usage));
}

Result<int64_t> times(Pointer out) {
    Process& process = current_process();
    WEFT_TRY(put_if_wanted(
        out, tms{.tms_utime = cpu_time(process) / weft::tick,
                 .tms_cutime = family::children_usage(process).cpu_time / weft::tick}));
    return arch::now().ns / weft::tick.ns;
}

constexpr Call calls[] = {
    call<prlimit64>(SYS_prlimit64), call<getrlimit>(SYS_getrlimit), call<setrlimit>(SYS_setrlimit),
    call<getrusage>(SYS_getrusage), call<times>(SYS_times),
};

}  // namespace

std::span<const Call> resource_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
