// No search visits all threads. They are kept in order of what they accept, so one step passes over
// all with the same mask, and a search that takes too long is left for the watch to go on with.
//
// The watch is a timer that runs while a signal is pending. It chooses again, since the taker may
// have been shut out of the CPUs by higher priorities before it could act.
#include "kernel/signal/takers.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/sched/scheduler.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::signals {
namespace {

constexpr int longest_search = 24;

Thread& thread_of(ThreadState& state) {
    return *base::owner_of(&state, &Thread::signals);
}

class Search {
public:
    Search(Process& process, int signal) : process_(process), signal_(signal) {}

    // Each returns whether the search is over.
    bool consider(Thread& thread) {
        if (!accepts(thread, signal_)) return false;
        const bool hears = !wait::is_deaf(thread);
        const bool runs = hears && sched::would_run(thread);
        if (runs || found == nullptr || (hears && !may_improve)) found = &thread;
        may_improve |= hears;
        return runs;
    }

    // The process holds its threads for as long as its lock is held.
    bool consider(ThreadId id) {
        const Ref<Thread> thread = id != ThreadId::none ? thread_table::find(id) : Ref<Thread>();
        return thread && thread->process == &process_ && consider(*thread);
    }

    bool consider_running() {
        for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
            if (consider(sched::runner_on(cpu, process_.account))) return true;
        }
        return false;
    }

    bool consider_others() {
        const Set bit = set_of(signal_);
        std::pair<Set, ThreadId>& from = process_.signals.search_from;
        for (int steps = 0, ends = 0; steps < longest_search; ++steps) {
            ThreadState* state = process_.signals.takers.first_where(
                [&](ThreadState& s) { return ByAccepted::key_of(s) >= from; });
            if (state == nullptr) {
                from = {};
                if (++ends == 2) return false;
            } else if ((state->accepted & bit) == 0) {
                from = {(state->accepted | bit) & ~(bit - 1), {}};  // The next mask that has it.
            } else if (consider(thread_of(*state))) {
                return true;
            } else {
                from = {state->accepted, ThreadId{static_cast<int32_t>(state->id) + 1}};
            }
        }
        may_improve = true;
        return false;
    }

    Thread* found = nullptr;
    bool may_improve = false;  // Another look, later, could give a better answer.

private:
    Process& process_;
    int signal_;
};

void look_again(Timer& timer);

void start_watch(ProcessState& state) {
    state.watch.start(arch::now() + sched::time_slice, look_again);
}

// Returns the taker, and sets `needs_watching` if that is not the end of it.
Thread* search(Process& process, int signal, ThreadId wish, bool& needs_watching)
    WEFT_REQUIRES(process.lock) {
    if (process.threads.empty() || process.is_ending()) return nullptr;
    Thread& oldest = thread_of(*process.threads.first());
    Thread* taker = accepts(oldest, signal) ? &oldest : nullptr;
    if (process.living.load(Order::relaxed) > 1 && !process.is_stopped()) {
        Search search(process, signal);
        (void)(search.consider(wish) || search.consider(oldest) || search.consider_running() ||
               search.consider_others());
        taker = search.found;
        needs_watching |= search.may_improve;
    }
    process.signals.chosen[signal - 1] = taker != nullptr ? taker->id : ThreadId::none;
    return taker;
}

void watch(Process& process) WEFT_REQUIRES(process.lock) {
    ProcessState& state = process.signals;
    if (std::exchange(state.is_watching, true)) return;
    state.watch.cancel();  // Its last action is past the lock, but may not have returned.
    start_watch(state);
}

// Returns whether any needs watching.
bool offer_each(Process& process, Set signals) WEFT_REQUIRES(process.lock) {
    bool needs_watching = false;
    signals &= process.signals.pending.set.load(Order::relaxed);
    for (; signals != 0; signals &= signals - 1) {
        const int signal = lowest_of(signals);
        Thread* taker = search(process, signal, process.signals.chosen[signal - 1], needs_watching);
        if (taker != nullptr) wait::interrupt(*taker, Interruption::signal);
    }
    return needs_watching;
}

void look_again(Timer& timer) {
    ProcessState& state = *base::owner_of(&timer, &ProcessState::watch);
    Process& process = *base::owner_of(&state, &Process::signals);
    const Guard guard(process.lock);
    state.is_watching = offer_each(process, ~Set{0});
    if (state.is_watching) start_watch(state);
}

}  // namespace

[[gnu::always_inline]] void add_taker(Process& process, Thread& thread) {
    ThreadState& state = thread.signals;
    state.id = thread.id;
    state.accepted = ~state.blocked.load(Order::relaxed) | state.awaited;
    // Every search asks the oldest anyway, and that one changes its mask for each thread it makes.
    if ((state.accepted & ~unblockable) == 0 || &thread.member == process.threads.first()) return;
    state.is_listed = true;
    process.signals.takers.insert(state);
}

[[gnu::always_inline]] Set remove_taker(Process& process, Thread& thread) {
    ThreadState& state = thread.signals;
    if (std::exchange(state.is_listed, false)) process.signals.takers.remove(state);
    return std::exchange(state.accepted, 0);
}

Thread* choose_taker(Process& process, int signal, ThreadId wish) {
    bool needs_watching = false;
    Thread* taker = search(process, signal, wish, needs_watching);
    if (needs_watching) watch(process);
    return taker;
}

void offer(Process& process, Set signals) {
    if (offer_each(process, signals)) watch(process);
}

}  // namespace kernel::signals
