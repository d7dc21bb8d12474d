#include "arch/x86/cpu_setup.hpp"

#include <iterator>

#include "arch/x86/entry.hpp"
#include "arch/x86/fpu.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/page_table.hpp"
#include "arch/x86/registers.hpp"

extern "C" const char weft_percpu_start[], weft_percpu_end[];

constinit arch::CpuWords first_words = {};

namespace arch {
namespace {

// Intel SDM vol. 3, figure 8-11.
struct [[gnu::packed]] TaskState {
    uint32_t unused[9];
    uint64_t interrupt_stacks[7];
    uint16_t reserved[5];
    uint16_t io_map_offset;
};

// Figure 6-8.
struct Gate {
    uint16_t offset_low, selector;
    uint8_t stack, type;
    uint16_t offset_middle;
    uint32_t offset_high, reserved;
};

struct [[gnu::packed]] TablePointer {
    uint16_t limit;
    const void* table;
};

struct Segments {
    uint64_t gdt[5];
    TaskState task;
};

constexpr uint64_t code_segment = 0x00af'9b00'0000'ffff;
constexpr uint64_t data_segment = 0x00cf'9300'0000'ffff;
constexpr uint64_t available_task_state = 0x89;
constexpr uint16_t task_selector = 0x18;
constexpr uint8_t interrupt_gate = 0x8e;
constexpr uint64_t efer_syscall = 1;

WEFT_PER_CPU constinit PerCpu<CpuWords> words;
WEFT_PER_CPU constinit PerCpu<Segments> segments;
constinit Gate gates[256] = {};

// Which of the task state's stacks, counted from 1. These three can strike inside a handler.
uint8_t stack_for(Cause cause) {
    if (cause == Cause::nmi) return 2;
    return cause == Cause::double_fault || cause == Cause::machine_check ? 3 : 1;
}

void fill_gates() {
    for (size_t vector = 0; vector < std::size(gates); ++vector) {
        const auto stub = reinterpret_cast<uintptr_t>(interrupt_stubs) + vector * WEFT_STUB_SIZE;
        gates[vector] = {.offset_low = static_cast<uint16_t>(stub),
                         .selector = WEFT_KERNEL_CS,
                         .stack = stack_for(Cause{vector}),
                         .type = interrupt_gate,
                         .offset_middle = static_cast<uint16_t>(stub >> 16),
                         .offset_high = 0,
                         .reserved = 0};
    }
}

void load_tables(CpuStacks& stacks) {
    auto& [gdt, task] = segments.local();
    task.interrupt_stacks[0] = reinterpret_cast<uintptr_t>(std::end(stacks.interrupt));
    task.interrupt_stacks[1] = reinterpret_cast<uintptr_t>(std::end(stacks.nmi));
    task.interrupt_stacks[2] = reinterpret_cast<uintptr_t>(std::end(stacks.abort));
    task.io_map_offset = sizeof task;

    const auto base = reinterpret_cast<uintptr_t>(&task);
    gdt[WEFT_KERNEL_CS / 8] = code_segment;
    gdt[WEFT_KERNEL_SS / 8] = data_segment;
    gdt[task_selector / 8] = (sizeof task - 1) | (base & 0xff'ffff) << 16 |
                             available_task_state << 40 | (base >> 24 & 0xff) << 56;
    gdt[task_selector / 8 + 1] = base >> 32;

    // The boot GDT has the same two selectors, so CS and SS need no reloading.
    const TablePointer gdt_pointer{sizeof gdt - 1, gdt};
    const TablePointer idt_pointer{sizeof gates - 1, gates};
    asm volatile("lgdt %0; lidt %1; ltr %2" ::"m"(gdt_pointer), "m"(idt_pointer), "r"(task_selector)
                 : "memory");
}

void enable_linux_calls() {
    write_msr(Msr::efer, read_msr(Msr::efer) | efer_syscall);
    write_msr(Msr::star, uint64_t{WEFT_KERNEL_CS} << 32);
    write_msr(Msr::lstar, reinterpret_cast<uintptr_t>(linux_call_entry));
    write_msr(Msr::fmask, flags::trap | flags::interrupts | flags::direction | flags::nested_task |
                              flags::alignment_check);
}

// The power-on table, except that entry 1 combines writes (Intel SDM vol. 3, 12.12).
constexpr uint64_t page_attributes = 0x0007'0406'0007'0106;

}  // namespace

size_t per_cpu_size() {
    return static_cast<size_t>(weft_percpu_end - weft_percpu_start);
}

uintptr_t set_up_cpu(CpuIndex index, void* data, CpuStacks& stacks) {
    __builtin_memcpy(data, weft_percpu_start, per_cpu_size());
    const uintptr_t offset =
        reinterpret_cast<uintptr_t>(data) - reinterpret_cast<uintptr_t>(weft_percpu_start);
    auto* own = reinterpret_cast<CpuWords*>(reinterpret_cast<uintptr_t>(&words) + offset);
    own->offset = offset;
    own->index = own->apparent_index = index;
    write_msr(Msr::gs_base, reinterpret_cast<uintptr_t>(own));

    if (index == 0) fill_gates();
    load_tables(stacks);
    work_around_errata();
    enable_linux_calls();
    write_msr(Msr::efer, read_msr(Msr::efer) | WEFT_EFER_NX);
    write_msr(Msr::pat, page_attributes);
    cr4::enable(cr4::machine_checks | cr4::global_pages);
    if (processor.has_wrfsbase) cr4::enable(cr4::segment_bases);
    init_fpu();
    return offset;
}

void forget_all_translations() {
    cr4::disable(cr4::global_pages);
    cr4::enable(cr4::global_pages);
}

}  // namespace arch
