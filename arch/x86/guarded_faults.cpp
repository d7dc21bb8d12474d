// What becomes of a guarded access that faults.
#include "arch/x86/guarded_access.hpp"

extern "C" const char guarded_begin[], guarded_failure[];

namespace arch {
namespace {

bool in_routine(const Frame& frame) {
    return frame.rip >= reinterpret_cast<uintptr_t>(guarded_begin) &&
           frame.rip < reinterpret_cast<uintptr_t>(guarded_failure);
}

const GuardedInstruction* instruction_at(const Frame& frame) {
    for (const GuardedInstruction* listed = weft_guarded_start; listed != weft_guarded_end;
         ++listed) {
        if (listed->begin == frame.rip) return listed;
    }
    return nullptr;
}

}  // namespace

bool in_guarded_access(const Frame& frame) {
    return in_routine(frame) || instruction_at(frame) != nullptr;
}

void fail_guarded_access(Frame& frame) {
    frame.rip = in_routine(frame) ? reinterpret_cast<uintptr_t>(guarded_failure)
                                  : instruction_at(frame)->end;
    frame.rflags |= flags::carry;
}

}  // namespace arch
