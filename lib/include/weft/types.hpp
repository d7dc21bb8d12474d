// The identifiers and records that applications and the kernel exchange.
#pragma once

#include <cstddef>
#include <cstdint>
#include <weft/duration.hpp>

namespace weft {

// Threads and processes draw on one series of ids; a process's first thread has the process's id.
enum class ThreadId : int32_t { none = 0 };
enum class ProcessId : int32_t { none = 0, any = -1 };

// Higher runs first. Write a level in between as Priority{40}.
enum class Priority : int16_t { lowest = 0, normal = 31, highest = 63 };

inline constexpr int any_cpu = -1;
inline constexpr size_t name_capacity = 32;  // With the terminating zero.

using ThreadRoutine = void* (*)(void*);

struct ThreadOptions {
    const char* name = nullptr;        // By default the creator's.
    size_t stack_size = 256 * 1024;    // Address space; only touched pages take memory.
    Priority priority = Priority{-1};  // By default the creator's own, without donations.
    int cpu = any_cpu;  // Pins the thread. By default it may run where the creator may.
    bool detached = false;
};

enum class ThreadState : uint8_t { running, ready, blocked, dying };

struct ThreadInfo {
    ThreadId id;
    ProcessId process;
    ThreadState state;
    Priority base_priority;
    Priority priority;  // With donations.
    int nice;
    int recent_cpu;  // The feedback scheduler's `recent`, times 100.
    int cpu;         // Where it runs, or last ran.
    Duration cpu_time;
    uint64_t kernel_calls;
    uint64_t blocks;  // How often it has had to wait.
    char name[name_capacity];
    char waits_for[name_capacity];  // Empty unless blocked.
};

struct CpuInfo {
    Duration busy;
    Duration idle;
    uint64_t switches;
    uint64_t steals;
};

struct MemoryInfo {
    size_t total_pages;
    size_t free_pages;
    size_t kernel_objects;
    size_t roots_loaded;  // How many different page-table roots have ever been in use.
};

// How a process ended.
struct ExitStatus {
    uint8_t code = 0;    // What it passed to exit(), if `signal` is 0.
    uint8_t signal = 0;  // Linux's number for what killed it: 9 for kill(), 11 for a bad access.

    // As a shell reports it.
    constexpr int value() const { return signal != 0 ? 128 + signal : code; }
};

}  // namespace weft
