#include "kernel/log/panic.hpp"

#include "arch/x86/cpu.hpp"
#include "arch/x86/screen.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/hooks.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/log/stop.hpp"
#include "lib/base/hooks.hpp"

namespace kernel {

void panic_at(const arch::Frame* where, std::string_view pattern, base::FormatArguments arguments) {
    stop_other_cpus();
    // Whatever is broken may break the report too. So a second panic says less, and a third
    // nothing.
    constinit static int depth = 0;
    if (++depth > 2) arch::halt_forever();
    arch::screen::abandon_if_at_fault();
    hooks::open_console();
    console::set_muted(false);
    char cause[200];
    log("panic: {}", base::format_list(cause, pattern, arguments));
    if (depth == 1) hooks::on_panic(where != nullptr ? *where : arch::here());
    shut_down(status_panic);
}

}  // namespace kernel

void base::hooks::on_check_failed(const char* condition, const char* file, int line) {
    kernel::panic("{}:{}: check failed: {}", file, line, condition);
}

void base::hooks::on_undefined_behaviour(const char* kind) {
    kernel::panic("undefined behaviour: {}", kind);
}
