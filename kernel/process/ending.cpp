#include "kernel/process/ending.hpp"

#include <csignal>

#include "kernel/common/options.hpp"
#include "kernel/process/hooks.hpp"
#include "kernel/process/states.hpp"

namespace kernel::processes {

void kill(Process& process, ExitStatus status) {
    const Guard guard(process.lock);
    // During start-up there is no killer, and no thread to kill.
    states::end(process, status, current_task_if_any() != nullptr ? states::haste() : Priority{});
}

void exit(ExitStatus status) {
    if (options.seed) hooks::on_exit_call();
    Process& process = current_process();
    const Guard guard(process.lock);
    if (process.execing == nullptr) states::end(process, status, states::haste());
}

void crash(std::string_view cause, int signal) {
    Thread& self = current_thread();
    if (self.has(Interruption::no_memory)) {
        cause = "out of memory";
        signal = SIGKILL;
    }
    if (!self.process->is_ending()) hooks::on_crash(cause);
    kill(*self.process, {.signal = static_cast<uint8_t>(signal)});
}

[[gnu::always_inline]] void crash_if_out_of_memory() {
    if (current_thread().has(Interruption::no_memory)) crash({}, SIGKILL);
}

}  // namespace kernel::processes
