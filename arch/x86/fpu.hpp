// The x87, SSE and AVX registers. The kernel never computes with them, so they hold the running
// thread's values throughout, and a switch saves only what the cause of entry leaves live.
#pragma once

#include <cstddef>
#include <cstdint>

#include "arch/x86/frame.hpp"
#include "arch/x86/processor.hpp"

namespace arch {

struct FpuState {
    enum class Saved : uint16_t { controls, sse, everything };

    std::byte* area = nullptr;  // fpu_area_size() bytes, aligned to fpu_area_alignment.
    uint32_t mxcsr = 0x1f80;    // The values that the System V ABI starts a program with.
    uint16_t x87_control = 0x37f;
    Saved saved = Saved::controls;
};

inline constexpr size_t fpu_area_alignment = 64;

// Turns on this CPU's vector units.
void init_fpu();

size_t fpu_area_size();  // No more than xsave::largest_size.
int vector_bits();       // The width of the widest registers that are turned on.

// The flags that x87 and SSE have in common (Intel SDM vol. 1, 8.1.3 and 10.2.3).
namespace fpu_exception {
inline constexpr uint32_t invalid = 1, denormal = 2, zero_divide = 4, overflow = 8;
inline constexpr uint32_t underflow = 16, inexact = 32;
}  // namespace fpu_exception

// Those that can have caused an x87_error or a simd_error.
uint32_t unmasked_fpu_exceptions(Cause cause);

// Saves what is live after an entry for `cause`, and leaves the registers as they are.
void save_fpu(FpuState& state, Cause cause);
// Saves the same, and loads the registers from `to`.
void switch_fpu(FpuState& from, Cause cause, const FpuState& to);

// Gives the registers the values that a new program or a signal handler expects.
void reset_fpu();

// For signal frames: all registers to or from fpu_area_size() aligned bytes of kernel memory, in
// the standard XSAVE layout (FXSAVE on a CPU without it). Loading first clears reserved bits.
void store_all_fpu(std::byte* area);
void load_all_fpu(std::byte* area);

}  // namespace arch
