// Every boot begins with the same few silent runs, the profile, so a seed means the same wherever
// its range began. What the launcher is told, on the control channel:
//
//   learning                        a run of the profile begins
//   learnt PARTIAL THINNED FAILED   the profile is over; the last is a seed that replays it, or 0
//   ran HASH THINNED LATENESS       before each seed's `exit`; the last is in milliseconds
//   ordered                         a run begins that it has ordered through the mailbox
#include "kernel/explore/runs.hpp"

#include "arch/x86/calibration.hpp"
#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/fpu.hpp"
#include "kernel/explore/breakpoints.hpp"
#include "kernel/explore/events.hpp"
#include "kernel/explore/explore.hpp"
#include "kernel/explore/hangs.hpp"
#include "kernel/explore/journal.hpp"
#include "kernel/explore/mailbox.hpp"
#include "kernel/explore/sources.hpp"
#include "kernel/explore/turns.hpp"
#include "kernel/log/console.hpp"
#include "kernel/log/hooks.hpp"
#include "kernel/log/log.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/memory/checkpoint.hpp"
#include "kernel/sched/policy.hpp"
#include "kernel/search/portfolio.hpp"
#include "kernel/time/timer.hpp"
#include "kernel/watch/watch.hpp"

namespace kernel::explore {
namespace {

// The profile has a few runs as long as they cost little, and many if they cost next to nothing.
constexpr uint64_t few_runs = 6;
constexpr Duration budget_for_few = weft::milliseconds(100),
                   budget_for_many = weft::milliseconds(20);
// One of them is cut short at either of these.
constexpr Duration time_in_a_profile_run = weft::milliseconds(400);
constexpr uint64_t ticks_in_a_profile_run = 20'000;

constexpr uint64_t first_profile_seed = (uint64_t{1} << 62) + 1;

// All that one run hands to the next.
struct Diary {
    search::Profile profile;
    Lessons lessons;
    bool is_learning = true;
    bool was_cut = false, has_thinned = false;
    bool has_shown_a_run = false;
    uint64_t failed_seed = 0;
    uint64_t profile_runs = 0, seeds_done = 0;
    Duration spent;
    search::Forecast forecast{binaries::end_of_globals()};
};

constinit PhysicalRange own_memory;
constinit size_t bytes_for_watching = 0;  // At its end.
constinit bool is_cut = false, is_ordered = false;
// Every run looks at these, or an ordered one would not take the same time as its seed's own.
constinit Effort ordered_limit{.ticks = UINT64_MAX, .busy_time = {INT64_MAX}};
constinit Diary* diary = nullptr;
constinit void (*restart_kernel)() = nullptr;

size_t profile_capacity(size_t ram_bytes) {
    return std::clamp<size_t>(ram_bytes / page_size, 8192, 262'144);
}

void plan_profile_run() {
    const uint64_t seed = first_profile_seed + diary->profile_runs;
    const bool is_replay = std::exchange(options.seed, seed) == seed && options.runs == 1;
    dice = base::Random(*options.seed);
    diary->profile.clear();
    plan = {.search = &search::search_for(*options.seed, diary->forecast, arena),
            .profile = &diary->profile,
            .lessons = diary->lessons};
    // A run that passes shows how long one may take, so the first is as plain as can be.
    if (diary->profile_runs == 0) plan.search = arena.make<search::Seniority>(1).data();
    console::set_muted(!is_replay);
    tell("learning\n");
}

// A breakpoint that is left out may hide order, or a store.
bool must_see_all() {
    using watch::settings;
    return settings.model == watch::Settings::Model::tso ||
           (settings.has_unhooked_code && settings.has_hooks && settings.is_thorough());
}

void plan_run(uint64_t seed) {
    options.seed = seed;
    dice = base::Random(~seed * 3);
    plan = {.search = &search::search_for(seed, diary->forecast, arena),
            .lessons = diary->lessons,
            // In blocks of seeds, since each change makes an emulator translate the program again.
            .trusts_profile = !diary->lessons.is_partial && seed % 24 < 21 && !must_see_all(),
            .exits_last = dice.below(4) != 0,
            .lets_time_pass = dice.below(4) != 0,
            .stepping = dice.next()};
    events::begin_run(dice.below(4) == 0);
}

// A guided run has the events of its seed, and only the choices differ.
void plan_ordered_run() {
    is_ordered = true;
    ++mailbox->orders_taken;
    ordered_limit = {.ticks = mailbox->order.most_ticks,
                     .busy_time = mailbox->order.most_busy_time};
    plan_run(mailbox->order.seed);
    tell("ordered\n");
    if (mailbox->order.is_guided == 0) return;
    base::Arena scratch(mailbox->scratch);
    auto* place = scratch.take<search::Guide>(1).data();
    plan.search = plan.guide =
        new (place) search::Guide(std::span(mailbox->goals, mailbox->order.goal_count), scratch);
    plan.exits_last = false;
    plan.lets_time_pass = true;
}

// The profile ends with the run that is to be replayed.
void cut_profile_short() {
    diary->is_learning = false;
    diary->lessons.is_partial = true;
    tell("learnt 1 0 0\n");
}

void cut_at(Duration busy_time, uint64_t ticks) {
    const Effort effort = hangs::effort();
    if (effort.busy_time < busy_time && effort.ticks < ticks) return;
    is_cut = true;
    shut_down(status_timeout);
}

void summarise() {
    journal::conclude();
    mailbox->summary.was_cut = is_cut ? 1 : 0;
    mailbox->summary.effort = hangs::effort();
    mailbox->summary.most_of_profile = plan.lessons.most;
}

// A run that outlasts the profile is doing something new, and may be spinning where nobody looks.
void doubt_profile(const Effort& effort) {
    const Duration expected = plan.lessons.most.busy_time * 4 + weft::milliseconds(5);
    const int64_t slowness = plan.guide != nullptr ? 2 : 1;  // Its journal takes time.
    if (plan.lessons.is_partial || effort.busy_time < expected * slowness) return;
    plan.lessons.is_partial = true;
    plan.trusts_profile = false;
    sites::renew();
    breakpoints::follow_plan();
}

void learn(int status) {
    Effort effort = hangs::effort();
    effort.events = turns::events();
    diary->profile.conclude();
    watch::for_each_suspect([](uintptr_t site) { sites::at_call(site).sharing = Sharing::shared; });
    search::Forecast& forecast = diary->forecast;
    forecast.add(diary->profile.write_script(forecast.room_for_roles(), forecast.room_for_lines()));

    Lessons& lessons = diary->lessons;
    lessons.is_partial |= diary->profile.has_overflowed();
    diary->has_thinned |= sites::have_thinned();
    diary->was_cut |= is_cut;
    const bool has_failed = (status != 0 && !is_cut) || watch::has_failed();
    if (has_failed && diary->failed_seed == 0) diary->failed_seed = *options.seed;
    if (status == 0) {
        lessons.has_passed = true;
        lessons.most = {std::max(lessons.most.events, effort.events),
                        std::max(lessons.most.ticks, effort.ticks),
                        std::max(lessons.most.time, effort.time),
                        std::max(lessons.most.busy_time, effort.busy_time)};
    }
    diary->spent += effort.busy_time;
    // A run that is cut short may only have hung, so there is another try.
    const Duration budget = ++diary->profile_runs >= few_runs
                                ? budget_for_many
                                : budget_for_few * (lessons.has_passed ? 1 : 5);
    if (!forecast.is_full() && diary->spent < budget) return;
    lessons.is_partial |= diary->was_cut && !lessons.has_passed;
    diary->is_learning = false;
    tell("learnt {} {} {}\n", lessons.is_partial ? 1 : 0, diary->has_thinned ? 1 : 0,
         diary->failed_seed);
}

size_t memory_needed(size_t ram_bytes) {
    constexpr size_t for_checkpoint = base::mib;
    // A thread takes two pages at least. The checkpoint grows with the page tables and the marks.
    const size_t for_runners = ram_bytes / (2 * page_size) * sizeof(Runner);
    return base::align_up(
        sizeof(Diary) + search::Profile::memory_needed(profile_capacity(ram_bytes)) +
            sites::memory_needed() + breakpoints::memory_needed() + watch::memory_needed() +
            for_checkpoint + ram_bytes / 16384 + for_runners,
        page_size);
}

}  // namespace

// The launcher has added the memory for watching to the machine's, so the program loses none.
PhysicalRange claim_memory(std::span<const PhysicalRange> free) {
    size_t total = 0;
    PhysicalRange largest;
    for (const PhysicalRange range : free) {
        total += range.size();
        if (range.size() > largest.size()) largest = range;
    }
    watch::read_settings();
    bytes_for_watching = std::min(watch::settings.memory_mib * base::mib, total / 8 * 7);
    const size_t needed = memory_needed(total - bytes_for_watching);
    if (largest.size() < needed) {
        refuse_to_boot("too little memory: a seeded run needs {} KiB in one piece",
                       needed / base::kib);
    }
    bytes_for_watching = base::align_down(
        std::min(bytes_for_watching, (largest.size() - needed) / 8 * 7), page_size);
    return own_memory = {largest.begin, largest.begin + needed + bytes_for_watching};
}

void init(std::span<const PhysicalRange> managed, void (*restart)()) {
    if (arch::cpu_count() != 1 || !options.virtual_clock) {
        refuse_to_boot("seed=N needs one CPU and clock=virtual");
    }
    sched::traits.turns_are_ages = sched::traits.turns_preempt = false;
    restart_kernel = restart;
    const std::span own(arch::to_virtual<std::byte>(own_memory.begin), own_memory.size());
    arena = base::Arena(own.first(own.size() - bytes_for_watching));
    watch::init(arena, own.last(bytes_for_watching));
    size_t ram_bytes = 0;
    for (const PhysicalRange range : managed) ram_bytes += range.size();
    diary = new (arena.take<Diary>(1).data())
        Diary{.profile = search::Profile(arena, profile_capacity(ram_bytes)),
              .is_learning = options.breakpoints.has_value()};
    arch::stop_pit();
    find_mailbox();
    sites::init();
    breakpoints::init();
    sources::init();
    if (options.breakpoints) timers::skip_waits();
    tell("ready\n");
    if (!diary->is_learning) tell("learnt 1 0 0\n");
    checkpoint::take(managed, arena);
}

void rewind() {
    // The last run's timer may be on its way, and must not reach the next.
    arch::stop_timer();
    arch::reset_fpu();
    checkpoint::restore();
}

void begin_run() {
    if (diary->is_learning && has_order() &&
        mailbox->order.seed == first_profile_seed + diary->profile_runs) {
        cut_profile_short();
    }
    if (diary->is_learning) {
        plan_profile_run();
    } else {
        has_order() ? plan_ordered_run() : plan_run(*options.seed + diary->seeds_done);
    }
    watch::begin_run(*options.seed, plan.profile != nullptr, plan.trusts_profile);
    if (plan.guide != nullptr) watch::follow_guide(plan.guide->has_misses());
    turns::begin_run();
    breakpoints::follow_plan();
    // From here on a run must not depend on whether another came before it.
    arch::admit_interrupts();
    arch::reset_clock();
}

void runs::check_length() {
    if (plan.profile != nullptr) return cut_at(time_in_a_profile_run, ticks_in_a_profile_run);
    doubt_profile(hangs::effort());
    check_order();
}

void runs::check_order() {
    cut_at(ordered_limit.busy_time, ordered_limit.ticks);
}

int report_run(int status) {
    if (plan.search == nullptr || console::is_muted()) return status;
    // A replay, a panic or the launcher's timeout ends the profile and all that would follow.
    if (plan.profile != nullptr) {
        cut_profile_short();
    } else {
        tell("ran {x} {} {}\n", events::interleaving() >> 24, sites::have_thinned() ? 1 : 0,
             turns::lateness() / weft::milliseconds(1));
    }
    if (status != status_panic && watch::has_failed()) status = watch::status_finding;
    watch::report(status != 0 || watch::settings.repeats_findings);
    if (mailbox != nullptr && (status != 0 || is_ordered)) summarise();
    return status;
}

bool claim_first_ending() {
    return diary != nullptr && !console::is_muted() && !std::exchange(diary->has_shown_a_run, true);
}

}  // namespace kernel::explore

void kernel::hooks::on_run_over(int status) {
    using namespace explore;
    if (plan.search == nullptr) return;
    if (console::is_muted()) {
        learn(status);
    } else if (is_ordered || plan.profile != nullptr || (status != 0 && !options.keep_going) ||
               ++diary->seeds_done == options.runs) {
        if (mailbox == nullptr) return;
        await_order();
    }
    sites::end_run();
    breakpoints::put_back();
    restart_kernel();
}
