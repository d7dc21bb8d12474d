#include "arch/x86/fpu.hpp"

#include "arch/x86/machine.hpp"
#include "arch/x86/percpu.hpp"
#include "arch/x86/registers.hpp"
#include "lib/base/detour.hpp"

namespace arch {
namespace {

// Intel SDM vol. 1, 10.5.1 and 13.4.
constexpr size_t mxcsr_offset = 24;
constexpr uint32_t mxcsr_defined_bits = 0xffff;
constexpr int mxcsr_masks_shift = 7;
constexpr uint16_t exception_flags = 0x3f;

static_assert(offsetof(FpuState, saved) == offsetof(FpuState, x87_control) + 2);

constinit xsave::Layout layout;

#define WEFT_EACH_XMM(instruction) \
    ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n" instruction "\n.endr"

void save_controls(FpuState& state) {
    asm volatile("stmxcsr %0; fnstcw %1" : "=m"(state.mxcsr), "=m"(state.x87_control));
}

// Loading a control word is slow, and threads seldom differ in them.
void load_controls(const FpuState& state) {
    FpuState present;
    save_controls(present);
    if (present.mxcsr != state.mxcsr) asm volatile("ldmxcsr %0" ::"m"(state.mxcsr));
    if (present.x87_control != state.x87_control) asm volatile("fldcw %0" ::"m"(state.x87_control));
}

uint16_t x87_status() {
    uint16_t status;
    asm volatile("fnstsw %0" : "=a"(status));
    return status;
}

// The flags that fetestexcept() reads outlive a call, and only a full save keeps them.
bool x87_flags_raised() {
    return (x87_status() & exception_flags) != 0;
}

void clear_x87_and_upper_halves() {
    asm volatile("fninit");
    if ((layout.components & xsave::avx) != 0) asm volatile("vzeroupper");
}

enum class Xcr : uint32_t { enabled, in_use };

uint32_t read_xcr(Xcr which) {
    uint32_t components;
    asm volatile("xgetbv" : "=a"(components) : "c"(which) : "rdx");
    return components;
}

// AVX-512 is two thirds of the area, and is left out while it is in its initial state. Loading the
// area then puts it back into that.
uint32_t components_to_save() {
    if (choices.avx512 != Use::used || !processor.tells_vectors_in_use) return layout.components;
    return layout.components & (read_xcr(Xcr::in_use) | ~xsave::avx512);
}

void store_area(std::byte* area, uint32_t components) {
    if (components != 0) {
        // XSAVE leaves most of the header as it is, and XRSTOR faults unless that is zero.
        __builtin_memset(area + xsave::legacy_size, 0, xsave::header_size);
        asm volatile("xsave64 (%0)" ::"r"(area), "a"(components), "d"(0) : "memory");
    } else {
        asm volatile("fxsave64 (%0)" ::"r"(area) : "memory");
    }
}

void load_area(const std::byte* area) {
    if (layout.components != 0) {
        asm volatile("xrstor64 (%0)" ::"r"(area), "a"(layout.components), "d"(0) : "memory");
    } else {
        asm volatile("fxrstor64 (%0)" ::"r"(area) : "memory");
    }
}

// False if everything is live.
[[gnu::always_inline]] inline bool save_after_call(FpuState& state, Cause cause) {
    if (cause == Cause::native_call) [[likely]] {
        state.saved = FpuState::Saved::controls;
    } else if (cause == Cause::libc_call) {
        state.saved = FpuState::Saved::sse;
        asm volatile(WEFT_EACH_XMM("movaps %%xmm\\n, 16*\\n(%0)")::"r"(state.area) : "memory");
    } else {
        return false;
    }
    save_controls(state);
    return !x87_flags_raised();
}

WEFT_DETOUR void save_everything(FpuState& state) {
    state.saved = FpuState::Saved::everything;
    store_area(state.area, components_to_save());
}

void load_sse(const FpuState& state) {
    asm volatile(WEFT_EACH_XMM("movaps 16*\\n(%0), %%xmm\\n")::"r"(state.area) : "memory");
}

WEFT_DETOUR void restore(const FpuState& state) {
    if (state.saved == FpuState::Saved::everything) return load_area(state.area);
    load_controls(state);
    if (state.saved == FpuState::Saved::sse) load_sse(state);
}

WEFT_DETOUR void switch_everything(FpuState& from, const FpuState& to) {
    save_everything(from);
    clear_x87_and_upper_halves();
    restore(to);
}

void enable_xsave(uint32_t components) {
    cr4::enable(cr4::xsave);
    asm volatile("xsetbv" ::"c"(0), "a"(components), "d"(0));
}

// A hypervisor that has missed the XSETBV undoes it at the next exit, which CPUID forces, and XSAVE
// then leaves registers out without a sign. KVM does that on QEMU 7.2's emulated AMD-V.
xsave::Layout choose_layout() {
    const xsave::Layout wanted =
        choices.avx512 == Use::used ? processor.all_vectors : processor.without_avx512;
    if (wanted.components == 0) return wanted;
    enable_xsave(wanted.components);
    Cpuid()(1);
    if (read_xcr(Xcr::enabled) == wanted.components) return wanted;
    cr4::disable(cr4::xsave);
    choices.has_broken_xsave = true;
    choices.avx512 = Use::absent;
    return {};
}

}  // namespace

void init_fpu() {
    cr4::enable(cr4::fxsave | cr4::simd_exceptions);
    if (this_cpu() == 0) layout = choose_layout();
    if (layout.components != 0) enable_xsave(layout.components);
    reset_fpu();
}

size_t fpu_area_size() {
    return layout.size;
}

int vector_bits() {
    if ((layout.components & xsave::avx512) != 0) return 512;
    return (layout.components & xsave::avx) != 0 ? 256 : 128;
}

uint32_t unmasked_fpu_exceptions(Cause cause) {
    FpuState state;
    save_controls(state);
    return exception_flags &
           (cause == Cause::x87_error ? x87_status() & ~state.x87_control
                                      : state.mxcsr & ~(state.mxcsr >> mxcsr_masks_shift));
}

[[gnu::always_inline]] void save_fpu(FpuState& state, Cause cause) {
    if (!save_after_call(state, cause)) save_everything(state);
}

[[gnu::always_inline]] void switch_fpu(FpuState& from, Cause cause, const FpuState& to) {
    if (!save_after_call(from, cause)) return switch_everything(from, to);
    // One comparison finds that the x87's word is the same, and that no more than controls are
    // saved.
    uint32_t last_two;
    __builtin_memcpy(&last_two, &to.x87_control, sizeof last_two);
    if (from.mxcsr == to.mxcsr) [[likely]] {
        if (last_two == from.x87_control) [[likely]] {
            return;
        }
        if (to.saved == FpuState::Saved::sse && to.x87_control == from.x87_control) {
            return load_sse(to);
        }
    }
    restore(to);
}

void reset_fpu() {
    clear_x87_and_upper_halves();
    load_controls({});
}

void store_all_fpu(std::byte* area) {
    store_area(area, layout.components);
}

void load_all_fpu(std::byte* area) {
    *reinterpret_cast<uint32_t*>(area + mxcsr_offset) &= mxcsr_defined_bits;
    if (layout.components != 0) {
        auto* header = reinterpret_cast<uint64_t*>(area + xsave::legacy_size);
        header[0] &= layout.components;
        __builtin_memset(header + 1, 0, xsave::header_size - sizeof *header);
    }
    load_area(area);
}

}  // namespace arch
