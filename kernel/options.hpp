// What the boot loader asked for. Written once during start-up, and only read from then on.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace kernel {

struct BootOptions {
    enum class Scheduler : uint8_t { priority, mlfqs };
    enum class OnExit : uint8_t { automatic, halt, poweroff };

    std::string_view app;                       // app=NAME
    Scheduler scheduler = Scheduler::priority;  // sched=priority|mlfqs
    std::optional<uint64_t> seed;               // seed=N
    bool strace = false;                        // strace
    bool trace = false;                         // trace
    bool virtual_clock = false;                 // clock=virtual
    bool framed_console = false;                // console=plain|framed
    uint16_t serial_port = 0x3f8;               // serial=PORT|off
    uint32_t baud = 115200;                     // baud=N
    OnExit on_exit = OnExit::automatic;         // on_exit=auto|halt|poweroff

    // The first process's arguments, without its name, and its environment. Each string ends with
    // a zero byte.
    std::string_view arguments;
    std::string_view environment;

    // Files to put in the file system.
    struct File {
        std::string_view path;
        std::span<const std::byte> contents;
    };
    std::span<const File> files;
};

inline constinit BootOptions options;

}  // namespace kernel
