// What a program asks about itself and the machine.
#include <asm/prctl.h>
#include <sys/prctl.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

#include "kernel/files/devices.hpp"
#include "kernel/linux/times.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/process/family.hpp"
#include "kernel/sched/load_average.hpp"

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

Status uname(Pointer out) {
    // libc refuses to start on what seems an old Linux.
    return app_memory::put(out, utsname{"Weft", "weft", "6.1.0", WEFT_VERSION, "x86_64", ""});
}

Status sysinfo(Pointer out) {
    struct sysinfo info = {};
    info.uptime = arch::now().ns / ns_a_second;
    info.totalram = memory::total_pages() * page_size;
    info.freeram = pages::free_count() * page_size;
    info.procs = std::min<size_t>(family::count().threads, UINT16_MAX);
    static_assert(load_average::one == 1 << SI_LOAD_SHIFT);
    const load_average::Averages loads = load_average::read();
    std::copy(loads.begin(), loads.end(), info.loads);
    info.mem_unit = 1;
    return app_memory::put(out, info);
}

Result<size_t> getrandom(Pointer out, size_t length) {
    const Result<Ref<File>> source = open_device(Device::random, O_RDONLY);
    WEFT_TRY(source.status());
    AppBuffer to(out, length);
    return (*source)->read(to, never);
}

constexpr Call calls[] = {
    call<arch_prctl>(SYS_arch_prctl), call<prctl>(SYS_prctl),     call<rseq>(SYS_rseq),
    call<uname>(SYS_uname),           call<sysinfo>(SYS_sysinfo), call<getrandom>(SYS_getrandom),
};

}  // namespace

std::span<const Call> system_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
