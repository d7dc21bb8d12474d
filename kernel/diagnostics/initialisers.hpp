// Who runs the initialiser that a once flag or a local static's guard stands for. Neither records
// that, so it is read from a thread's stack.
#pragma once

#include "kernel/diagnostics/sighting.hpp"

namespace kernel::reports {

class Initialiser {
public:
    // For a wait of Kind::once or Kind::guard.
    Initialiser(const Thread& waiter, const Wait& wait);

    // Of a thread of the waiter's process.
    bool is_run_by(const Sighting& sighting) const;

private:
    // `text` is what the program has from `begin` on.
    void find_guarded_code(std::string_view text, uintptr_t begin);
    bool is_in_once_call(const Sighting& sighting) const;

    uintptr_t object_, unaliased_object_;
    bool is_once_;
    size_t copies_ = 0;
    VirtualRange guarded_code_[16];  // The compiler may have inlined it in many places.
};

}  // namespace kernel::reports
