// The native calls for processes, memory and descriptors.
#include <csignal>
#include <weft/detail/calls.hpp>

#include "arch/x86/clock.hpp"
#include "kernel/files/pipe.hpp"
#include "kernel/lifecycle/processes.hpp"
#include "kernel/lifecycle/programs.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/process/family.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/signal/signals.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/wait/wait.hpp"

namespace weft::calls {
namespace {

using namespace kernel;
using app_memory::address;

constexpr signals::Info kill_signal{.signal = SIGKILL};

// Calls `start(program, arguments)` for an app of the image, or else for an executable file.
template <class Start>
auto with_command(const char* name, const char* const* argv, Start start)
    -> decltype(start(Program{}, Arguments{})) {
    char buffer[256];
    const Result<std::string_view> text = app_memory::read_string(buffer, address(name));
    WEFT_TRY(text.status());
    Arguments arguments;
    const App* app = image::find_app(*text);
    const Result<Program> program =
        app != nullptr
            ? programs::linked(*app)
            : programs::open({current_process().descriptors.directory(), *text}, arguments);
    WEFT_TRY(program ? arguments.read(address(argv), 0) : program.status());
    return start(*program, arguments);
}

Result<void*> as_pointer(Result<uintptr_t> result) {
    WEFT_TRY(result.status());
    return reinterpret_cast<void*>(*result);
}

Descriptors& descriptors() {
    return current_process().descriptors;
}

}  // namespace

Result<ProcessId> fork() {
    return processes::fork();
}

Result<ProcessId> spawn(const char* app, const char* const* argv, bool new_group) {
    return with_command(app, argv, [&](const Program& program, const Arguments& arguments) {
        return processes::spawn(program, arguments, new_group);
    });
}

Status exec(const char* app, const char* const* argv) {
    return with_command(app, argv, processes::exec);
}

void exit(int code) {
    processes::exit({.code = static_cast<uint8_t>(code)});
}

void abort(const char* cause) {
    char buffer[200] = {};
    (void)app_memory::read_string(std::span(buffer, sizeof buffer - 1), address(cause));
    processes::crash(buffer, SIGABRT);
}

Result<ProcessId> wait(ProcessId child, ExitStatus* status, Instant deadline) {
    // A bad pointer must not cost the child's status.
    if (status != nullptr) WEFT_TRY(app_memory::put(address(status), ExitStatus{}));
    const Result<family::EndedChild> ended = family::wait({.id = child}, deadline);
    WEFT_TRY(ended.status());
    if (status != nullptr) WEFT_TRY(app_memory::put(address(status), ended->status));
    return ended->id;
}

Status kill(ProcessId process) {
    const Ref<Process> target = family::find(process);
    return target ? signals::send(*target, nullptr, kill_signal) : Status::no_such_id;
}

Status kill_group(ProcessId leader) {
    return signals::send_to_group(leader, kill_signal);
}

ProcessId getpid() {
    return current_process().id;
}

const char* app_name(size_t index) {
    return index < image::apps().size() ? image::apps()[index].name : nullptr;
}

Result<void*> sbrk(intptr_t increment) {
    return as_pointer(current_thread().space->move_break(increment));
}

Result<void*> mmap(size_t length, bool shared) {
    return as_pointer(current_thread().space->map({.length = length, .shared = shared}));
}

Status munmap(void* start, size_t length) {
    const Result<VirtualRange> range = whole_pages(address(start), length);
    return range && length != 0 ? current_thread().space->unmap(*range) : Status::invalid;
}

Status memory_info(MemoryInfo* info) {
    WEFT_TRY(app_memory::put(address(info), MemoryInfo{}));  // Its page counts too.
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        while (sched::has_exits_under_way(cpu)) {
            const Instant soon = arch::now() + microseconds(50);
            (void)kernel::wait::sleep(
                {.what = "exits", .deadline = soon, .signals_interrupt = false});
            if (current_thread().has(Interruption::kill)) return Status::interrupted;
        }
    }
    current_thread().space->drop_spare_stacks();
    return app_memory::put(address(info), MemoryInfo{memory::total_pages(), pages::free_count(),
                                                     heap::live_objects(), view::roots_loaded()});
}

bool fail_allocation(uint64_t nth) {
    return pages::plan_failure(nth);
}

Result<size_t> read(int descriptor, void* buffer, size_t length, Instant deadline) {
    const Result<Ref<File>> file = descriptors().get(descriptor);
    WEFT_TRY(file.status());
    AppBuffer to(address(buffer), length);
    return (*file)->read(to, deadline);
}

Result<size_t> write(int descriptor, const void* buffer, size_t length) {
    const Result<Ref<File>> file = descriptors().get(descriptor);
    WEFT_TRY(file.status());
    AppBuffer from(address(buffer), length);
    return (*file)->write(from);
}

Status pipe(int* ends) {
    return open_pipe(descriptors(), address(ends), 0);
}

Status close(int descriptor) {
    return descriptors().close(descriptor);
}

Result<int> dup(int descriptor) {
    return descriptors().duplicate(descriptor, 0, false);
}

Result<int> dup2(int descriptor, int target) {
    return descriptors().duplicate_onto(descriptor, target, false);
}

}  // namespace weft::calls
