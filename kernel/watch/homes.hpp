// For the story of a run: where an access is made, what it touches, and what has come of it.
#pragma once

#include "kernel/races/detector.hpp"
#include "kernel/watch/watch.hpp"

namespace kernel::watch {

// What an address lies in, as the running thread sees it.
struct Home {
    enum class Kind : uint32_t { other, heap, stack, locals };

    bool is_like(const Home& other) const {
        return begin == other.begin && size == other.size && user == other.user &&
               allocation == other.allocation;
    }

    uintptr_t begin = 0;  // Of a block. Or else the address itself.
    uint32_t size = 0;    // Of a block. Or else the distance below the thread pointer.
    Kind kind = Kind::other;
    uint32_t owner = 0;  // These two unless it is a block: whose it is,
    uint32_t user = 0;   // and the running thread.
    races::Origin allocation;
    races::Local local;
};
Home home_of(uintptr_t address);
// Fills in `local`, which takes long.
void find_local(Home& home);

// A number for the memory that holds `address`, which differs between processes unless they share
// it.
uint16_t space_of(uintptr_t address);

// Of the running thread.
races::Origin origin_of_hook(uintptr_t site);
races::Origin origin_of(uintptr_t return_address, uintptr_t stack, uintptr_t frame_pointer);

// A node of the tree that an Origin points into.
struct CallRecord {
    uint32_t id, parent, return_address;
};
// Returns how many.
size_t list_calls(std::span<CallRecord> room);

}  // namespace kernel::watch
