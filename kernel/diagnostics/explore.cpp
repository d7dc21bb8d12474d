// The search follows probabilistic concurrency testing (Burckhardt et al., ASPLOS 2010): threads
// run in a random order, and at a few points the running one drops behind all others.
//
// A window of three instructions in a run of a million is hopeless to hit blindly, so the points
// are aimed. While another thread is alive the CPU single-steps, and the chance of a preemption at
// an instruction falls with the number of times that it has been seen. Code that runs once thus
// gets as much attention as a hot loop. Library code gets less than the program's own.
#include "kernel/diagnostics/explore.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/context.hpp"
#include "arch/x86/cpu.hpp"
#include "kernel/console/shutdown.hpp"
#include "kernel/sched/scheduler.hpp"
#include "lib/base/random.hpp"

extern "C" const char weft_library_text_end[];

namespace kernel::explore {
namespace {

constexpr int64_t lot_spacing = 1 << 20;
constexpr uint64_t library_discount = 48;

// A step costs a thousand times an instruction, so steps are rationed. Each thread that starts or
// wakes earns some, up to a limit for the run; after that only the ends of slices preempt.
constexpr int64_t steps_for_a_start = 3000, steps_for_a_wake = 1000, steps_for_a_slice = 200;
constexpr int64_t most_steps = 40'000;

constinit base::Random dice;
constinit void (*restart_kernel)() = nullptr;
constinit int64_t highest_lot = 0;
constinit int64_t threads_started = 0;
constinit int64_t steps_allowed = 0, steps_made = 0;
constinit uint16_t sightings[1 << 14] = {};

// Each run draws its own temperament.
constinit uint64_t rarity = 1;          // One in so many new instructions is a preemption.
constinit uint64_t redraw_on_wake = 0;  // In quarters.
constinit int64_t longest_slice = 0;

bool may_step() {
    return threads_started > 1 && steps_made < std::min(steps_allowed, most_steps);
}

void allow_steps(int64_t steps) {
    steps_allowed = std::max(steps_allowed, steps_made) + steps;
}

int64_t any_lot() {
    return static_cast<int64_t>(dice.below(highest_lot + lot_spacing));
}

}  // namespace

void begin_run(uint64_t run, void (*restart)()) {
    if (!enabled()) return;
    if (arch::cpu_count() != 1 || !options.virtual_clock) {
        refuse_to_boot("seed=N needs one CPU and clock=virtual");
    }
    options.seed = *options.seed + run;
    if (run + 1 < options.runs) restart_kernel = restart;
    dice = base::Random(*options.seed);
    constexpr uint64_t rarities[] = {4, 8, 16, 16, 32, 32, 64, 256};
    rarity = rarities[dice.below(std::size(rarities))];
    redraw_on_wake = dice.below(5);
    longest_slice = weft::microseconds(100).ns << dice.below(6);
    // From here on a run must not depend on whether another came before it.
    arch::admit_interrupts();
    arch::reset_clock();
}

void next_run() {
    if (restart_kernel != nullptr) restart_kernel();
}

int64_t lot_for_new_thread() {
    if (++threads_started > 1) allow_steps(steps_for_a_start);
    return any_lot();
}

int64_t last_lot() {
    return highest_lot += lot_spacing;
}

Duration draw_slice() {
    return {longest_slice / 8 + static_cast<int64_t>(dice.below(longest_slice))};
}

void on_wake(Thread& thread) {
    allow_steps(steps_for_a_wake);
    if (dice.below(4) < redraw_on_wake) thread.sched.lot = any_lot();
}

void on_return(arch::Frame& frame) {
    const bool was_interrupted =
        frame.cause >= arch::Cause::first_interrupt && frame.cause < arch::Cause::linux_call;
    if (was_interrupted && sched::load(0) > 1) allow_steps(steps_for_a_slice);
    // Alone on the CPU, a thread has nobody to be preempted by.
    if (may_step() && sched::load(0) > 1 &&
        frame.rip != reinterpret_cast<uintptr_t>(weft_enter_kernel)) {
        arch::widen_frame(frame);
        frame.rflags |= arch::flags::trap;
    } else {
        frame.rflags &= ~arch::flags::trap;
    }
}

void on_step(arch::Frame& frame) {
    ++steps_made;
    const uint64_t place = frame.rip + 7919 * static_cast<uint64_t>(current_thread().id);
    uint16_t& seen = sightings[place % std::size(sightings)];
    if (seen < UINT16_MAX) ++seen;
    const bool in_library = frame.rip < reinterpret_cast<uintptr_t>(weft_library_text_end);
    if (dice.below(rarity * seen * (in_library ? library_discount : 1)) == 0) sched::end_slice();
}

}  // namespace kernel::explore
