// Starting the other CPUs (Intel SDM vol. 3, 9.4.4).
#pragma once

#include "arch/x86/acpi.hpp"
#include "lib/base/address.hpp"

namespace arch {

struct CpuStartPlan {
    base::PhysicalAddress trampoline;  // A free page below 1 MiB.
    base::PhysicalAddress first_root;  // Page tables that map that page and the image as they lie.
    base::PhysicalAddress root;        // The page tables to run on.
    void (*run)();                     // What each CPU does once released. It does not return.
    void (*on_failure)(uint32_t apic_id);
};

// Starts every enabled CPU, and counts those that answer. They stay halted until release_cpus().
void start_cpus(const acpi::Platform& platform, const CpuStartPlan& plan);
void release_cpus();

}  // namespace arch
