// The boot options, from the kernel's command line and from the launcher's module.
#pragma once

#include "kernel/common/options.hpp"

namespace boot {

inline constexpr std::string_view known_options =
    "app=NAME sched=NAME serial=PORT|off baud=N on_exit=auto|halt|poweroff "
    "on_nmi=ignore|report console=plain|framed|rings terminals=MASK clock=real|virtual seed=N "
    "runs=N "
    "cpus=N slowdown=N x2apic=auto|off tsc_deadline=auto|off avx512=auto|off smp=auto|off "
    "keep_going strace trace verbose";

// Returns the first word that is no valid option, or nothing; the others still take effect.
std::string_view parse_command_line(std::string_view line, kernel::BootOptions& options);

// The module is "WEFTPAY1", then records of a letter, a 64-bit length and that many bytes:
//   A  the arguments, each ended by a zero byte
//   E  the environment, likewise
//   F  the files of kernel/common/archive.hpp, and P the padding that aligns them
//   G  the paths to send back, each ended by a zero byte
//   I  standard input, B the breakpoints, and W what to watch for, of a seeded run
// So users' text never passes through a GRUB script. False if the module is not like that.
bool parse_payload(base::Bytes module, kernel::BootOptions& options);

}  // namespace boot
