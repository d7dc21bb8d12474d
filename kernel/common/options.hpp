// What the boot loader asked for. Written once during start-up, and only read from then on.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "arch/x86/machine.hpp"
#include "kernel/log/shutdown.hpp"
#include "lib/base/bytes.hpp"

namespace kernel {

struct BootOptions {
    std::string_view app;                     // app=NAME
    std::string_view scheduler = "priority";  // sched=NAME
    std::optional<uint64_t> seed;             // seed=N
    uint64_t runs = 1;                        // runs=N
    int imagined_cpus = 1;                    // cpus=N, which a seeded run shows to its programs
    uint8_t terminals = 7;         // terminals=MASK, a bit for each of stdin, stdout and stderr
    bool verbose = false;          // verbose
    bool keep_going = false;       // keep_going, to the next of `runs` after one that fails
    bool strace = false;           // strace
    bool trace = false;            // trace
    bool virtual_clock = false;    // clock=virtual
    uint8_t slowdown = 1;          // slowdown=N
    bool framed_console = false;   // console=plain|framed|rings
    bool console_rings = false;    // console=rings
    uint16_t serial_port = 0x3f8;  // serial=PORT|off
    uint32_t baud = 115200;        // baud=N
    OnExit on_exit = OnExit::automatic;  // on_exit=auto|halt|poweroff
    bool report_on_nmi = false;          // on_nmi=ignore|report
    arch::Switches switches;             // x2apic=, tsc_deadline=, avx512= and smp=, each auto|off

    // The first process's arguments, without its name, and its environment. Each string ends with
    // a zero byte.
    std::string_view arguments;
    std::string_view environment;

    // Further arguments, apart by spaces: what follows `--` on the command line.
    std::string_view argument_words;

    // Files to put in the file system: see archive.hpp.
    base::Bytes files;

    // The paths to send to the launcher when the run ends, each ended by a zero byte.
    std::string_view wanted_files;

    // For a seeded run: all of standard input, the table of kernel/explore/breakpoints.cpp, and the
    // settings of kernel/watch/watch.hpp.
    std::optional<std::string_view> input;
    std::optional<base::Bytes> breakpoints;
    base::Bytes watching;
};

inline constinit BootOptions options;

}  // namespace kernel
