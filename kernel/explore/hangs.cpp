#include "kernel/explore/hangs.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "kernel/explore/events.hpp"
#include "kernel/explore/hooks.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/time/timer.hpp"

namespace kernel::explore::hangs {
namespace {

// No run is a hang before it has gone without progress for this long, and for so many times as
// long as any run of the profile has taken in all.
constexpr uint64_t least_ticks = 20'000;
constexpr Duration least_time = weft::seconds(60), least_spinning = weft::milliseconds(1500);
constexpr int64_t margin = 20;
// If none has passed there is nothing to compare with, and it takes so many times as many ticks.
constexpr uint64_t margin_of_ignorance = 10;

constinit Duration paused;
constinit uint64_t ticks = 0;

// Since the last progress.
constinit struct {
    Instant began;
    uint64_t ticks = 0;
    uint64_t ticks_in_silence = 0;  // Since the first thread ran, or anything was written.
    Duration longest_sleep;
    Duration spinning;
} quiet;

// Since a thread that is not spinning last ran.
constinit struct {
    Instant last_seen, next_look;
    uint64_t rounds = 0, looks = 0;
    uint64_t states[16] = {};
} standstill;

// The spinners have come back to a state that they were in before, and have not stopped since.
constinit struct {
    bool holds = false;
    Instant since;
    uint64_t spinners = 0;
} frozen;

// A thread that sleeps long may be what all the others are waiting for.
bool outlasts_sleepers(Duration span) {
    quiet.longest_sleep = std::max(quiet.longest_sleep, timers::last_deadline(0) - arch::now());
    return span / 100 >= quiet.longest_sleep;
}

uint64_t hash_of(const void* bytes, size_t size, uint64_t hash) {
#pragma unroll 16
    for (const uint64_t word : std::span(static_cast<const uint64_t*>(bytes), size / 8)) {
        hash = std::rotl(hash * 0x9e3779b1, 29) + word;
    }
    return hash;
}

// Around a hook the compiler has put the vector registers on the stack. At a breakpoint it has not.
uint64_t hash_of_registers(Thread& thread) {
    const arch::Frame& frame = thread.context.frame();
    if (frame.cause >= arch::Cause::linux_call) return events::hash_of(frame);
    if (&thread == &current_thread()) arch::save_fpu(thread.context.fpu, frame.cause);
    return hash_of(thread.context.fpu.area, arch::fpu_area_size(), events::hash_of(frame));
}

// A hash of the threads' registers, and of all the memory that they can write.
uint64_t state_of(search::Actors spinners) {
    arch::excuse_stretch();
    uint64_t hash = 0;
    const arch::PageTable* last_root = nullptr;
    for (search::Actor* actor : spinners) {
        Thread& thread = *static_cast<Runner*>(actor)->thread;
        hash += search::mix(actor->name, hash_of_registers(thread));
        if (std::exchange(last_root, thread.root) == thread.root) continue;
        const auto add_page = [&](uintptr_t address, const arch::PageEntry& entry) {
            if (!entry.rights().write) return;
            hash += hash_of(arch::to_virtual(entry.page()), page_size, address);
        };
        for (const VirtualRange range :
             {image::built.data, {image::common_part().end, arch::lower_half_end}}) {
            thread.root->walk(range, add_page, [](arch::PageEntry&) {});
        }
    }
    return hash;
}

// Looks take an ever smaller share of the time, since most are in vain.
bool has_come_full_circle(search::Actors spinners) {
    constexpr uint64_t rounds_before_looking = 16;
    const Instant start = arch::now();
    if (++standstill.rounds < rounds_before_looking || start < standstill.next_look) return false;
    const uint64_t state = state_of(spinners);
    if (std::count(standstill.states, std::end(standstill.states), state) != 0) return true;
    standstill.states[standstill.looks++ % std::size(standstill.states)] = state;
    const auto pause = static_cast<int64_t>(std::min<uint64_t>(standstill.looks / 4, 64));
    standstill.next_look = arch::now() + (arch::now() - start) * pause;
    return false;
}

// For spins that count their rounds, and so never repeat a state.
void add_spinning() {
    constexpr Duration longest_round = weft::milliseconds(4);
    const Instant now = running_time();
    const Duration round = now - std::exchange(standstill.last_seen, now);
    if (standstill.rounds != 0 && round < longest_round) quiet.spinning += round;
    const Duration limit = std::max(least_spinning, plan.lessons.most.busy_time * margin);
    if (plan.lessons.has_passed && quiet.spinning > limit && outlasts_sleepers(quiet.spinning)) {
        hooks::on_hang(quiet.spinning, true);
    }
}

}  // namespace

void on_progress() {
    quiet = {.began = arch::now()};
    frozen = {};
}

void on_step(const Runner& runner) {
    if (standstill.rounds != 0) standstill = {};
    if (runner.thread->id == ThreadId{1}) quiet.ticks_in_silence = 0;
    if (runner.next.kind != Kind::wake) return;
    if (runner.thread->outcome == Status::ok) quiet.spinning = {};
}

void on_call() {
    quiet.spinning = {};
}

void on_transfer() {
    frozen = {};
    standstill = {};
    quiet.ticks_in_silence = 0;
}

void on_tick() {
    ++ticks;
    ++quiet.ticks;
    ++quiet.ticks_in_silence;
    const Duration span = arch::now() - quiet.began;
    if (!outlasts_sleepers(span) || span < least_time || quiet.ticks < least_ticks) return;
    const Lessons& lessons = plan.lessons;
    const bool is_hang =
        lessons.has_passed
            ? quiet.ticks > lessons.most.ticks * margin && span > lessons.most.time * margin
            : quiet.ticks_in_silence > least_ticks * margin_of_ignorance;
    if (is_hang) hooks::on_hang(span, frozen.holds);
}

bool on_standstill(search::Actors spinners) {
    uint64_t names = 0;
    for (const search::Actor* actor : spinners) {
        names += search::mix(actor->name, static_cast<const Runner*>(actor)->spin.began);
    }
    if (names != frozen.spinners) frozen = {.spinners = names};
    if (!frozen.holds) {
        add_spinning();
        if (!has_come_full_circle(spinners)) return false;
        frozen.holds = true;
        frozen.since = arch::now();
    }
    // They may be watching the clock, so it leaps by little from one's round to its next.
    if (++standstill.rounds % 2 != 0) return false;
    const Duration leap = weft::microseconds(50) + (arch::now() - frozen.since) / 8;
    pause(arch::now() + leap / static_cast<int64_t>(spinners.size()));
    on_tick();
    return true;
}

bool is_frozen() {
    return frozen.holds && current_runner().spin.is_spinning;
}

void pause(Instant deadline) {
    const Instant start = arch::now();
    timers::interrupt_by(deadline);
    timers::await_interrupt();
    paused += arch::now() - start;
}

Instant running_time() {
    return {(arch::now().ns - paused.ns)};
}

Effort effort() {
    return {
        .ticks = ticks, .time = {arch::now().ns}, .busy_time = sched::cpu_info(0).busy - paused};
}

}  // namespace kernel::explore::hangs
