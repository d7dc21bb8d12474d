// The search follows probabilistic concurrency testing (Burckhardt et al., ASPLOS 2010): threads
// run in a random order, and at a few points the running one drops behind all others.
//
// A window of three instructions in a run of a million is hopeless to hit blindly, so the points
// are aimed. While another thread is ready the CPU single-steps. A preemption matters only just
// before an instruction that others can notice, and its chance there falls with the number of times
// that the thread has been there. Code that runs once thus gets as much attention as a hot loop.
#include "kernel/explore/explore.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/context.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/entry.hpp"
#include "arch/x86/instruction.hpp"
#include "kernel/log/hooks.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/space/app_memory.hpp"
#include "lib/base/random.hpp"

extern "C" const char weft_library_text_end[];

namespace kernel::explore {
namespace {

constexpr int64_t lot_spacing = 1 << 20;
constexpr uint64_t most_fatigue = 6;
// Past this a thread may be spinning for another, and must lose the CPU before its steps run out.
constexpr uint8_t most_sightings = 16;

// A step costs a thousand times an instruction, so steps are rationed. Each thread that starts or
// wakes earns some, up to a limit for the run; after that only the ends of slices preempt.
constexpr int64_t steps_for_a_start = 6000, steps_for_a_wake = 2000, steps_for_a_slice = 200;
constexpr int64_t most_steps = 40'000;

constinit base::Random dice;
constinit void (*restart_kernel)() = nullptr;
constinit int64_t highest_lot = 0;
constinit int64_t threads_started = 0;
constinit int64_t steps_allowed = 0, steps_made = 0;
constinit uint8_t sightings[1 << 14] = {};

struct Runner {
    bool was_in_program;
    uint64_t fatigue;    // How often its chance of preemption has been halved.
    uintptr_t split_at;  // The update that it was preempted in, and what that had loaded.
    arch::MemoryOperand operand;
    uint64_t loaded;
};
constinit Runner runners[256] = {};  // By id. A collision only blurs the aim.

constinit const Runner* held = nullptr;

// Each run draws its own temperament.
constinit uint64_t rarity = 1;   // One in so many new instructions is a preemption.
constinit uint64_t fatigue = 0;  // A preemption halves the chance of that thread's next so often.
constinit uint64_t calm = 0;     // The same for the others, for as long as it is held.
constinit uint64_t redraw_on_wake = 0;  // In quarters.
constinit int64_t longest_slice = 0;

Runner& runner_of(const Task& thread) {
    return runners[static_cast<size_t>(thread.id) % std::size(runners)];
}

bool may_step() {
    return threads_started > 1 && steps_made < std::min(steps_allowed, most_steps);
}

void allow_steps(int64_t steps) {
    steps_allowed = std::max(steps_allowed, steps_made) + steps;
}

// How much rarer than usual a preemption is before this instruction. 0 is never. A library's calls
// are mostly atomic to the program, so it is the moment before one that counts.
uint64_t discount_for(arch::MemoryUse use, uintptr_t address, Runner& runner) {
    const bool in_library = address < reinterpret_cast<uintptr_t>(weft_library_text_end);
    if (std::exchange(runner.was_in_program, !in_library) && in_library) return 1;
    switch (use) {
        case arch::MemoryUse::none: return 0;
        case arch::MemoryUse::own_stack: return in_library ? 0 : 16;
        case arch::MemoryUse::other: return in_library ? 1024 : 1;
        case arch::MemoryUse::synchronising: return in_library ? 32 : 1;
    }
    return 0;
}

// Another CPU could come between the load and the store of `inc [counter]`. To give one CPU that
// window, the value is read before the preemption, and put back just before the instruction runs.
void begin_split(Runner& runner, uintptr_t address, arch::MemoryOperand operand) {
    if (app_memory::read(&runner.loaded, operand.address, operand.size) != Status::ok) return;
    runner.split_at = address;
    runner.operand = operand;
}

void finish_split(Runner& runner, uintptr_t address) {
    if (std::exchange(runner.split_at, 0) != address) return;
    (void)app_memory::write(runner.operand.address, &runner.loaded, runner.operand.size);
}

// Mostly ahead of those that have been preempted, so that they stay held.
int64_t any_lot() {
    return static_cast<int64_t>(dice.below(lot_spacing + (dice.below(8) == 0 ? highest_lot : 0)));
}

int64_t lot_for_new_thread(const Task& thread) {
    // The first thread mostly sets the stage, and holding it back there only wastes the run.
    const bool is_spared = threads_started == 0 && dice.below(4) != 0;
    runner_of(thread) = {.fatigue = is_spared ? most_fatigue : 0};
    if (++threads_started > 1) allow_steps(steps_for_a_start);
    return any_lot();
}

int64_t lot_for_woken_thread(const Task& thread) {
    allow_steps(steps_for_a_wake);
    return dice.below(4) < redraw_on_wake ? any_lot() : thread.turn;
}

// Unless the chosen policy ends slices by itself.
void draw_slice(Task& thread) {
    if (thread.slice.ns == 0) return;
    thread.slice = {longest_slice / 8 + static_cast<int64_t>(dice.below(longest_slice))};
}

// A thread's turn is its lot. Priorities remain the chosen policy's business.
class Explorer final : public sched::Policy {
public:
    Policy* chosen = nullptr;

private:
    sched::Traits traits() const override {
        sched::Traits traits = chosen->traits();
        traits.turns_are_ages = false;
        traits.turns_preempt = true;
        return traits;
    }

    void on_create(Task& task, const Task* creator) override {
        chosen->on_create(task, creator);
        draw_slice(task);
    }

    int64_t next_turn(Task& task, sched::Occasion occasion, sched::Line /*line*/) override {
        using sched::Occasion;
        if (occasion == Occasion::moved || occasion == Occasion::reassigned) return task.turn;
        draw_slice(task);
        if (occasion == Occasion::started) return lot_for_new_thread(task);
        if (occasion == Occasion::woken) return lot_for_woken_thread(task);
        return highest_lot += lot_spacing;
    }

    void on_timer(Instant now) override { chosen->on_timer(now); }
    void catch_up(Task& task) override { chosen->catch_up(task); }
    Priority judge(const Task& task) const override { return chosen->judge(task); }
    sched::Usage usage(const Task& task) const override { return chosen->usage(task); }
};

}  // namespace

sched::Policy& policy_around(sched::Policy& chosen) {
    constinit static Explorer explorer;
    explorer.chosen = &chosen;
    return enabled() ? explorer : chosen;
}

void begin_run(uint64_t run, void (*restart)()) {
    if (!enabled()) return;
    if (arch::cpu_count() != 1 || !options.virtual_clock) {
        refuse_to_boot("seed=N needs one CPU and clock=virtual");
    }
    options.seed = *options.seed + run;
    if (run + 1 < options.runs) restart_kernel = restart;
    dice = base::Random(*options.seed);
    constexpr uint64_t rarities[] = {3, 4, 5, 6, 8, 16, 32, 128};
    rarity = rarities[dice.below(std::size(rarities))];
    fatigue = dice.below(4);
    calm = 2 * dice.below(4);
    redraw_on_wake = dice.below(5);
    longest_slice = weft::milliseconds(1).ns << dice.below(4);
    // From here on a run must not depend on whether another came before it.
    arch::admit_interrupts();
    arch::reset_clock();
}

void on_return(arch::Frame& frame) {
    Runner& runner = runner_of(current_task());
    if (held == &runner) held = nullptr;
    finish_split(runner, frame.rip);
    const bool was_interrupted =
        frame.cause >= arch::Cause::first_interrupt && frame.cause < arch::Cause::linux_call;
    if (was_interrupted && sched::load(0) > 1) allow_steps(steps_for_a_slice);
    // Alone on the CPU, a thread has nobody to be preempted by.
    if (may_step() && sched::load(0) > 1 && !arch::is_entering_kernel(frame)) {
        arch::widen_frame(frame);
        frame.rflags |= arch::flags::trap;
    } else {
        frame.rflags &= ~arch::flags::trap;
    }
}

void on_step(arch::Frame& frame) {
    ++steps_made;
    const auto id = static_cast<uint64_t>(current_task().id);
    Runner& runner = runner_of(current_task());
    uint8_t code[16] = {};
    (void)app_memory::read(code, frame.rip, sizeof code);
    const arch::Instruction next = arch::decode(code, frame);
    const uint64_t discount = discount_for(next.use, frame.rip, runner);
    if (discount == 0) return;
    uint8_t& seen = sightings[(frame.rip + 7919 * id) % std::size(sightings)];
    if (seen < most_sightings) ++seen;
    const uint64_t halvings = runner.fatigue + (held != nullptr ? calm : 0);
    if (dice.below((rarity << halvings) * seen * discount) != 0) return;
    if (next.updated.size != 0) begin_split(runner, frame.rip, next.updated);
    runner.fatigue = std::min(runner.fatigue + fatigue, most_fatigue);
    held = &runner;
    sched::end_slice();
}

}  // namespace kernel::explore

// Starts the next seed's run, if there is one.
void kernel::hooks::on_run_over(int status) {
    if (status == 0 && explore::restart_kernel != nullptr) explore::restart_kernel();
}
