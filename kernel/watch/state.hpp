// What all parts of this folder share. It all begins afresh with each run.
#pragma once

#include "kernel/races/detector.hpp"
#include "kernel/races/store_buffer.hpp"
#include "kernel/races/weak_memory.hpp"
#include "kernel/watch/watch.hpp"

namespace kernel::watch {

using races::Origin;
using races::Place;
using races::pool;
using races::Stamp;

// A thread's record. It outlives the thread.
struct Watched : races::Strand {
    using Strand::Strand;

    Place place_of(uintptr_t address) const { return origin | address; }

    ThreadId id{};
    Watched* older = nullptr;
    const AddressSpace* space = nullptr;
    Place origin = 0;
    VirtualRange stack, locals;
    weft::hooks::ThreadNotes notes;  // While another's are in weft_view.
    races::StoreBuffer* stores = nullptr;

    // It has been noted as reading this, and may be interrupted before it does.
    VirtualRange about_to_read;
    bool is_joined = false;

    // Of what it is in the middle of.
    Watched* joining = nullptr;
    races::Barrier* barrier = nullptr;
    uint64_t ticket = 0;
    struct {
        uintptr_t native = 0, argument = 0, further = 0;
        Place medium = 0;
        uint64_t waits = 0;
        bool has_lent_memory = false;  // To a child of vfork(), which is done with it at the end.
    } call;
};

inline constinit races::Words words;
[[clang::no_destroy]] inline constinit races::Atomics atomics(words);
inline constinit races::Detector detector(weft_recent_pages, words);
inline constinit base::Random dice;
inline constinit Watched* youngest = nullptr;

// Who says which accesses miss stores.
enum class Weakness : uint8_t { by_dice, dictated, none };
inline constinit Weakness weakness = Weakness::by_dice;
inline constinit uint8_t dictated_misses = 0;

// Where the run has fallen short.
struct Limits {
    bool has_run_out = false;
    bool has_lost_model = false;
};
inline constinit Limits limits;
inline constinit bool is_on = false;

// Ends all watching for this run.
void give_up();

// The running thread's record, or null if nothing is being watched any more. There is then memory
// enough for one step.
inline Watched* running() {
    if (is_on && pool.is_low()) give_up();
    return is_on ? static_cast<Watched*>(current_thread().watch_notes) : nullptr;
}

// After a switch, weft_view is still the last thread's until this.
void show_running();

// The running thread's record for the life of a call from the hooks, after which they are shown
// what has changed.
class Note {
public:
    Note() : self_(running()) {
        const weft::hooks::ThreadNotes& own = weft_view.own;
        if (self_ != nullptr && ((own.in_allocator != 0) | (own.relocks != nullptr))) catch_up();
    }
    ~Note() {
        if (self_ == nullptr || !is_on) return;
        weft_view.stamp = Stamp::of(self_->clock.own());
        weft_view.known = self_->clock.first_leaf();
    }

    explicit operator bool() const { return self_ != nullptr; }
    Watched& operator*() const { return *self_; }
    Watched* operator->() const { return self_; }

private:
    void catch_up();

    Watched* self_;
};

// Where the running thread finds the word at `address`. Processes may have it in common.
inline constinit VirtualRange maybe_shared;
Place shared_place_of(const Watched& self, uintptr_t address);
inline Place word_of(const Watched& self, uintptr_t address) {
    return maybe_shared.contains(address) ? shared_place_of(self, address) : self.place_of(address);
}

// A word that stands for something in the kernel.
inline Place word_for(uintptr_t name) {
    return uint64_t{1} << 62 | weft::hooks::address_in(name);
}

// Signals, and the ends of processes.
[[clang::no_destroy]] inline constinit races::Clock news;
// All that threads had done by their ends.
[[clang::no_destroy]] inline constinit races::Clock bequest;

Watched* with_slot(uint32_t slot);
void end_join(Watched& self);

}  // namespace kernel::watch
