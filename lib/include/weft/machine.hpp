// What the kernel has found out about the machine. <weft/weft.hpp> does not include this.
#pragma once

#include <span>
#include <weft/detail/calls.hpp>

namespace weft {

// CPUs with the same `core` are sibling threads. The numbers may have holes.
struct CpuPlace {
    int package;
    int core;
    bool is_slow;  // An efficiency core of a processor that has two kinds.
};

struct MachineInfo {
    int vector_bits;  // 128, 256 with AVX, or 512 with AVX-512.
    bool is_under_kvm;
};

namespace calls {
Status cpu_place(int cpu, CpuPlace* place);
MachineInfo machine_info();
Result<size_t> describe_machine(char* text, size_t capacity);
void drain_console();
}  // namespace calls

inline Result<CpuPlace> cpu_place(int cpu) {
    CpuPlace place{};
    const Status status = detail::enter(calls::cpu_place, cpu, &place);
    return status == Status::ok ? Result(place) : status;
}

inline MachineInfo machine_info() {
    return detail::enter(calls::machine_info);
}

// Lines for people, whose wording may change. Writes as much as fits, and returns how much.
inline Result<size_t> describe_machine(std::span<char> text) {
    return detail::enter(calls::describe_machine, text.data(), text.size());
}

// Returns when the serial port and the screen have all output so far, so that a hang loses none.
inline void drain_console() {
    detail::enter(calls::drain_console);
}

}  // namespace weft
