#include "kernel/console/shutdown.hpp"

#include "arch/x86/cpu.hpp"
#include "arch/x86/machine.hpp"
#include "kernel/console/console.hpp"
#include "kernel/diagnostics/explore.hpp"
#include "kernel/diagnostics/latency.hpp"
#include "kernel/diagnostics/panic.hpp"
#include "kernel/diagnostics/trace.hpp"

namespace kernel {
namespace {

// Where the screen is the only output, or the machine is a real one, the results must stay up.
bool should_power_off() {
    if (options.on_exit != BootOptions::OnExit::automatic) {
        return options.on_exit == BootOptions::OnExit::poweroff;
    }
    return arch::is_virtual_machine() && console::serial_port().present();
}

}  // namespace

void shut_down(int status) {
    stop_other_cpus();
    trace::flush();
    latency::report();
    if (console::wants_screen()) {
        log("exit {}", status);
    } else {
        char line[16];
        console::write(console::Channel::control, base::format(line, "exit {}\n", status));
    }
    console::serial_port().drain();
    if (status == 0) explore::next_run();
    if (should_power_off()) arch::power_off();
    arch::halt_forever();
}

}  // namespace kernel
