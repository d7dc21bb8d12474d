#include "kernel/log/shutdown.hpp"

#include "arch/x86/cpu.hpp"
#include "arch/x86/machine.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/hooks.hpp"
#include "kernel/log/stop.hpp"

namespace kernel {
namespace {

constinit OnExit on_exit = OnExit::automatic;

// Where the screen is the only output, or the machine is a real one, the results must stay up.
bool should_power_off() {
    if (on_exit != OnExit::automatic) return on_exit == OnExit::poweroff;
    return arch::is_virtual_machine() && console::serial_port().present();
}

}  // namespace

void choose_on_exit(OnExit choice) {
    on_exit = choice;
}

void shut_down(int status) {
    stop_other_cpus();
    status = hooks::on_shut_down(status);
    if (console::wants_screen()) {
        log("exit {}", status);
    } else {
        tell("exit {}\n", status);
    }
    console::serial_port().drain();
    hooks::on_run_over(status);
    if (should_power_off()) arch::power_off();
    arch::halt_forever();
}

}  // namespace kernel
