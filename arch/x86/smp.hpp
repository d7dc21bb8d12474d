// Starting the other CPUs (Intel SDM vol. 3, 9.4.4).
#pragma once

#include "arch/x86/acpi.hpp"
#include "arch/x86/frame.hpp"
#include "lib/base/address.hpp"

namespace arch {

struct CpuStartPlan {
    base::PhysicalAddress trampoline;  // A free page below 1 MiB.
    base::PhysicalAddress first_root;  // Page tables that map that page and the image as they lie.
    base::PhysicalAddress root;        // The page tables to run on.
    void (*run)();                     // What each CPU does once released. It does not return.
    void (*on_failure)(uint32_t apic_id, const Frame* fault);  // Null if it does not answer.
};

// Starts every enabled CPU, and counts those that answer. They stay halted until release_cpus().
void start_cpus(base::Bytes madt, const CpuStartPlan& plan);
void release_cpus();

// For an exception on a CPU that is not counted yet. The machine goes on without it.
[[noreturn]] void abandon_start(const Frame& frame);

}  // namespace arch
