// What a search knows of a program: its threads, and the next thing that each will do. Nothing in
// this folder knows the kernel or where events come from, and all of it is tested on the host.
#pragma once

#include <cstdint>
#include <iterator>

#include "lib/base/random.hpp"

namespace kernel::search {

enum class Kind : uint8_t {
    read,
    write,  // Or an atomic update.
    lock,   // A call on a mutex, a condition variable or the like.
    free,   // Of a block of the heap.
    call,   // Another call that other threads may notice.
    yield,
    wake,  // A thread's first step after a wait.
    exit,  // The end of its process.
    none,
};

struct Event {
    bool changes() const { return kind >= Kind::write && kind <= Kind::call; }
    bool touches_memory() const { return kind == Kind::read || changes(); }

    // Whether their order may matter.
    bool conflicts_with(const Event& other) const {
        return address < other.address + other.size && other.address < address + size &&
               (kind != Kind::read || other.kind != Kind::read);
    }

    Kind kind = Kind::none;
    uint16_t depth = 0;  // Of the stack, which tells apart the callers of a small function.
    uint32_t site = 0;   // The address of the code.
    uintptr_t address = 0;
    uint32_t size = 0;
};

// A thread's number in a recorded run. A creator's is lower than its children's.
using Role = uint16_t;
inline constexpr Role no_role = UINT16_MAX;

struct Actor {
    uint64_t name = 0;    // From its creator's and its place among siblings, so alike in all runs.
    uint64_t number = 0;  // In the order of birth.
    uint32_t id = 0;      // As the user knows it.
    Event next;

    // The search's notes.
    uint64_t lot = 0;
    uint32_t own_part = 0, heirs_part = 0;
    Role role = no_role, next_child = no_role;
};

constexpr uint64_t mix(uint64_t a, uint64_t b) {
    return base::Random(a * 0xff51afd7ed558ccd + b).next();
}

}  // namespace kernel::search
