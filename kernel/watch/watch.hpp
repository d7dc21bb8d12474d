// Watching a seeded run for races and uses of freed memory, and giving it its memory model. This
// folder says what each thing that a thread does means to kernel/races/, and chooses no thread.
//
//   runs.cpp       the settings, and the beginning and end of a run
//   threads.cpp    the record of each thread, and what the hooks are shown of it
//   notes.cpp      accesses and atomics, from the hooks or from breakpoints
//   locks.cpp      the steps of libc's locks and their like
//   heap.cpp       allocations, and the quarantine
//   calls.cpp      what kernel calls order
//   stores.cpp     the store buffers
//   origins.cpp    stacks
//   homes.cpp      what the journal is told of an access
//   report.cpp     what the launcher is told
#pragma once

#include "arch/x86/frame.hpp"
#include "kernel/process/thread.hpp"
#include "lib/base/arena.hpp"

namespace kernel::watch {

// As tools/weft/seeding.py writes them.
struct Settings {
    enum class Model : uint8_t { sc, tso, cxx };

    // The user has asked for more than the schedules, and will wait for it.
    bool is_thorough() const { return fails_on_frees || model != Model::sc; }

    uint32_t memory_mib = 0;                    // With none, nothing is watched.
    uint32_t unseen_code = 0;                   // A function with neither hooks nor breakpoints.
    uint32_t assembly_lock = 0;                 // An atomic instruction in inline assembly.
    uint32_t benign_begin = 0, benign_end = 0;  // A global whose races are not the program's.
    Model model = Model::sc;
    bool has_hooks = false;
    bool has_unhooked_code = false;  // Of the program's own, that touches memory.
    bool fails_on_races = false, fails_on_frees = false;
    bool repeats_findings = false;  // The launcher may yet fail a run that ends with status 0.
    uint8_t padding[2] = {};
};
inline constinit Settings settings;

inline constexpr int status_finding = 66;

void read_settings();
size_t memory_needed();
// `lasting` has that much. `own` is what the settings ask for, or less.
void init(base::Arena& lasting, std::span<std::byte> own);
// What a run that `is_for_learning` leaves behind may make later ones quicker.
void begin_run(uint64_t seed, bool is_for_learning, bool is_sampling);
bool has_failed();
// With the site of each access in a finding.
void for_each_suspect(void (*visit)(uintptr_t site));
// Unless `in_full`, it leaves out what an earlier run has reported.
void report(bool in_full);

void on_launch(Thread& thread, Thread* creator);
void on_exit();
// On every way back to the application.
void on_leaving(const arch::Frame& frame);
// Whether the running thread comes after everything that the others have done.
bool is_alone();

// `frame` is at the gate.
void before_native_call(const arch::Frame& frame);

// The running thread is about to execute an instruction that has no hook.
struct Instruction {
    enum class Kind : uint8_t { read, write, update, atomic, fence, mask, unmask, other };

    Kind kind = Kind::other;
    uintptr_t site = 0, address = 0;
    size_t size = 0;
    bool is_inline_assembly = false;
};
void on_instruction(const Instruction& instruction);
// From here on the program's own code at `site` runs unseen.
void lose_sight_of(uintptr_t site);
void regain_sight();

// After begin_run(): under a weak memory model, only those accesses miss stores that expect()
// names.
void follow_guide(bool has_misses);

// What comes of the running thread's next access to an address.
struct Outcome {
    enum class Operation : uint8_t { plain, load, failed_update, store, update };

    uint64_t found = 0, left = 0;  // These two only for an atomic one.
    Operation operation = Operation::plain;
    uint8_t misses = 0;  // The stores that it has not seen, or has slipped in before.
};
inline constinit Outcome outcome;
// Begins a new one. `misses` counts only under a guide.
void expect(uintptr_t address, uint8_t misses);

// Under total store order. Around a turn that the running thread gives up at an event:
void hide_stores();
void reveal_stores();
// It is at an event, and others' stores may arrive first.
void pass_time(uintptr_t address, size_t size, bool reads, bool is_spinning);
// Stores that are not followed could pass those that are.
void stop_buffering();

}  // namespace kernel::watch
