#include "arch/x86/fpu.hpp"

#include "arch/x86/percpu.hpp"
#include "arch/x86/registers.hpp"

namespace arch {
namespace {

// Intel SDM vol. 1, 10.5.1 and 13.4.
constexpr size_t legacy_area_size = 512;
constexpr size_t mxcsr_offset = 24;
constexpr size_t xsave_header_size = 64;
constexpr uint64_t avx_component = 1U << 2;
constexpr uint64_t x87_sse_avx_and_avx512 = 0xe7;
constexpr uint32_t mxcsr_defined_bits = 0xffff;
constexpr uint16_t x87_exception_flags = 0x3f;

constinit uint64_t components = 0;
constinit size_t area_size = legacy_area_size;

#define WEFT_EACH_XMM(instruction) \
    ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n" instruction "\n.endr"

void save_controls(FpuState& state) {
    asm volatile("stmxcsr %0; fnstcw %1" : "=m"(state.mxcsr), "=m"(state.x87_control));
}

// Loading a control word is slow, and threads seldom differ in them.
void load_controls(const FpuState& state, const FpuState* suspended = nullptr) {
    FpuState present;
    if (suspended != nullptr && suspended->saved != FpuState::Saved::everything) {
        present = *suspended;
    } else {
        save_controls(present);
    }
    if (present.mxcsr != state.mxcsr) asm volatile("ldmxcsr %0" ::"m"(state.mxcsr));
    if (present.x87_control != state.x87_control) asm volatile("fldcw %0" ::"m"(state.x87_control));
}

// The flags that fetestexcept() reads outlive a call, and only a full save keeps them.
bool x87_flags_raised() {
    uint16_t status;
    asm volatile("fnstsw %0" : "=a"(status));
    return (status & x87_exception_flags) != 0;
}

void clear_x87_and_upper_halves() {
    asm volatile("fninit");
    if ((components & avx_component) != 0) asm volatile("vzeroupper");
}

void load_area(const std::byte* area) {
    if (components != 0) {
        asm volatile("xrstor64 (%0)" ::"r"(area), "a"(components), "d"(0) : "memory");
    } else {
        asm volatile("fxrstor64 (%0)" ::"r"(area) : "memory");
    }
}

}  // namespace

void init_fpu() {
    cr4::enable(cr4::fxsave | cr4::simd_exceptions);
    if (has(Feature::xsave)) {
        constexpr uint32_t xsave_leaf = 0xd;
        const uint64_t offered = cpuid(xsave_leaf).eax & x87_sse_avx_and_avx512;
        cr4::enable(cr4::xsave);
        asm volatile("xsetbv" ::"c"(0), "a"(offered), "d"(0));
        if (this_cpu() == 0) {
            components = offered;
            // CPUID's own total counts components that are not enabled, on some emulators.
            area_size = legacy_area_size + xsave_header_size;
            for (uint32_t component = 2; component < 8; ++component) {
                const CpuidLeaf leaf = cpuid(xsave_leaf, component);
                if ((offered >> component & 1) != 0) area_size = leaf.ebx + leaf.eax;
            }
        }
    }
    reset_fpu();
}

size_t fpu_area_size() {
    return area_size;
}

void save_fpu(FpuState& state, Cause cause) {
    if (cause < Cause::libc_call || x87_flags_raised()) {
        state.saved = FpuState::Saved::everything;
        return store_all_fpu(state.area);
    }
    save_controls(state);
    state.saved = cause == Cause::libc_call ? FpuState::Saved::sse : FpuState::Saved::controls;
    if (cause == Cause::libc_call) {
        asm volatile(WEFT_EACH_XMM("movaps %%xmm\\n, 16*\\n(%0)")::"r"(state.area) : "memory");
    }
}

void suspend_fpu(FpuState& state, Cause cause) {
    save_fpu(state, cause);
    if (state.saved == FpuState::Saved::everything) clear_x87_and_upper_halves();
}

void restore_fpu(const FpuState& state, const FpuState* suspended) {
    if (state.saved == FpuState::Saved::everything) return load_area(state.area);
    load_controls(state, suspended);
    if (state.saved == FpuState::Saved::sse) {
        asm volatile(WEFT_EACH_XMM("movaps 16*\\n(%0), %%xmm\\n")::"r"(state.area) : "memory");
    }
}

void reset_fpu() {
    clear_x87_and_upper_halves();
    load_controls({});
}

void store_all_fpu(std::byte* area) {
    if (components != 0) {
        // XSAVE leaves most of the header as it is, and XRSTOR faults unless that is zero.
        __builtin_memset(area + legacy_area_size, 0, xsave_header_size);
        asm volatile("xsave64 (%0)" ::"r"(area), "a"(components), "d"(0) : "memory");
    } else {
        asm volatile("fxsave64 (%0)" ::"r"(area) : "memory");
    }
}

void load_all_fpu(std::byte* area) {
    *reinterpret_cast<uint32_t*>(area + mxcsr_offset) &= mxcsr_defined_bits;
    if (components != 0) {
        auto* header = reinterpret_cast<uint64_t*>(area + legacy_area_size);
        header[0] &= components;
        __builtin_memset(header + 1, 0, xsave_header_size - sizeof *header);
    }
    load_area(area);
}

}  // namespace arch
