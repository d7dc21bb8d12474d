// The state of a process or of one of its threads: status, stat, comm and limits.
#include "kernel/process/family.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/procfs/texts.hpp"
#include "kernel/sched/apparent_cpus.hpp"

namespace kernel::procfs {
namespace {

constexpr size_t longest_name = 15;

// A process goes by its first thread. That may have ended before it.
ThreadId thread_id_of(const Subject& subject) {
    return subject.thread != ThreadId::none ? subject.thread
                                            : ThreadId{static_cast<int32_t>(subject.process)};
}

// One look at the subject, for the files that say the same in different ways.
struct Look {
    Look(Text& text, const Subject& subject)
        : process(find_process(text, subject)),
          id(thread_id_of(subject)),
          thread(thread_table::find_living(id)) {
        if (thread || subject.thread == ThreadId::none) return;
        text.fail(Status::no_such_id);
        process = {};
    }

    std::string_view name() const {
        const std::string_view whole = thread ? thread->name : process->last_name;
        return {whole.data(), std::min(whole.size(), longest_name)};
    }

    const char* state() const {
        const bool is_unborn = process->living.load(Order::relaxed) == 0 && !process->is_ending();
        if (!thread) return is_unborn ? "R (running)" : "Z (zombie)";
        if (process->is_stopped()) return "T (stopped)";
        const bool sleeps = thread->state.load(Order::relaxed) == ThreadState::blocked;
        return sleeps ? "S (sleeping)" : "R (running)";
    }

    // A zombie still counts its first.
    size_t thread_count() const {
        return std::max<size_t>(process->living.load(Order::relaxed), 1);
    }

    Ref<Process> process;
    ThreadId id;
    Ref<Thread> thread;
};

struct SignalSets {
    signals::Set pending = 0, shared = 0, blocked = 0, ignored = 0, caught = 0;
};

SignalSets signals_of(const Look& look) {
    Process& process = *look.process;
    SignalSets sets;
    const Guard guard(process.lock);
    for (int signal = 1; signal <= signals::last_signal; ++signal) {
        const uintptr_t handler = process.signals.actions[signal - 1].handler;
        const bool is_ignored = handler == reinterpret_cast<uintptr_t>(SIG_IGN);
        if (handler != 0) (is_ignored ? sets.ignored : sets.caught) |= signals::set_of(signal);
    }
    sets.shared = process.signals.pending.set.load(Order::relaxed);
    if (!look.thread) return sets;
    sets.pending = look.thread->signals.pending.set.load(Order::relaxed);
    sets.blocked = look.thread->signals.blocked.load(Order::relaxed);
    return sets;
}

[[gnu::noinline]] void show_sizes(Text& text, Process& process) {
    const Ref<AddressSpace> space = space_of(process);
    if (!space) return;
    const AddressSpace::Footprint footprint = space->footprint();
    const auto show = [&](const char* name, size_t bytes) {
        text.print("{}:\t{8} kB\n", name, bytes / base::kib);
    };
    show("VmSize", footprint.mapped);
    show("VmHWM", space->peak_pages() * page_size);
    show("VmRSS", space->resident_pages() * page_size);
    show("VmData", footprint.data);
    show("VmStk", footprint.stack);
    show("VmSwap", 0);
}

// Fields 18 and 19 of stat, or with `late` 39 to 41.
[[gnu::noinline]] void show_scheduling(Text& text, const Thread* thread, bool late) {
    if (thread == nullptr) return text.add(late ? "0 0 0 " : "20 0 ");
    const int priority = static_cast<int>(thread->base_priority.load(Order::relaxed));
    const int level = std::max(priority - static_cast<int>(Priority::highest), 0);
    const int nice = thread->nice.load(Order::relaxed);
    if (!late) return text.print("{} {} ", level != 0 ? -1 - level : 20 + nice, nice);
    text.print("{} {} {} ", apparent_cpus::of(*thread), level,
               thread->linux_state.policy.load(Order::relaxed));
}

// Fields 10 to 17. There are no major faults, and no time counts as the kernel's.
[[gnu::noinline]] void show_usage(Text& text, const Look& look, bool of_thread) {
    const Usage own = of_thread ? usage_of(*look.thread) : usage_of(*look.process);
    const Usage children = family::children_usage(*look.process);
    text.print("{} {} 0 0 {} 0 {} 0 ", own.counts[page_faults], children.counts[page_faults],
               own.cpu_time / weft::tick, children.cpu_time / weft::tick);
}

}  // namespace

void show_status(Text& text, const Subject& subject) {
    const Look look(text, subject);
    if (!look.process) return;
    Process& process = *look.process;
    const mode_t mask = process.descriptors.creation_mask.load(Order::relaxed);
    text.print("Name:\t{}\nUmask:\t0{}{}{}\n", look.name(), mask / 64, mask / 8 % 8, mask % 8);
    text.print("State:\t{}\nTgid:\t{}\nPid:\t{}\nPPid:\t{}\n", look.state(), process.id, look.id,
               family::parent_of(process));
    text.add("TracerPid:\t0\nUid:\t0\t0\t0\t0\nGid:\t0\t0\t0\t0\nGroups:\t\n");
    show_sizes(text, process);
    const SignalSets sets = signals_of(look);
    text.print("Threads:\t{}\nSigPnd:\t{016x}\nShdPnd:\t{016x}\n", look.thread_count(),
               sets.pending, sets.shared);
    text.print("SigBlk:\t{016x}\nSigIgn:\t{016x}\nSigCgt:\t{016x}\n", sets.blocked, sets.ignored,
               sets.caught);
    if (!look.thread) return;
    show_affinity(text, *look.thread);
    const Counts counts = usage_of(*look.thread).counts;
    text.print("voluntary_ctxt_switches:\t{}\nnonvoluntary_ctxt_switches:\t{}\n",
               counts[voluntary_switches], counts[involuntary_switches]);
}

// The addresses are zeros, as for a process that Linux does not let one trace.
void show_stat(Text& text, const Subject& subject) {
    constexpr signals::Set old_signals = 0x7fff'ffff;
    const Look look(text, subject);
    if (!look.process) return;
    Process& process = *look.process;
    const ProcessId group = family::group_of(process);
    text.print("{} ({}) {} {} {} {} 0 -1 0 ", look.id, look.name(), look.state()[0],
               family::parent_of(process), group, group);
    show_usage(text, look, subject.thread != ThreadId::none);
    show_scheduling(text, look.thread.get(), false);
    const Ref<AddressSpace> space = space_of(process);
    text.print("{} 0 {} {} {} {} 0 0 0 0 0 ", look.thread_count(),
               process.started.ns / weft::tick.ns, space ? space->footprint().mapped : 0,
               space ? space->resident_pages() : 0, process.limits.soft(RLIMIT_RSS));
    const SignalSets sets = signals_of(look);
    text.print("{} {} {} {} 0 0 0 {} ", sets.pending & old_signals, sets.blocked & old_signals,
               sets.ignored & old_signals, sets.caught & old_signals, SIGCHLD);
    show_scheduling(text, look.thread.get(), true);
    text.add("0 0 0 0 0 0 0 0 0 0 0\n");
}

void show_name(Text& text, const Subject& subject) {
    const Look look(text, subject);
    if (look.process) text.print("{}\n", look.name());
}

void store_name(const Subject& subject, std::string_view name) {
    const Ref<Thread> thread = thread_table::find_living(thread_id_of(subject));
    if (thread) set_name(*thread, {name.data(), std::min(name.size(), longest_name)});
}

void show_limits(Text& text, const Subject& subject) {
    static constexpr std::pair<const char*, const char*> rows[RLIMIT_NLIMITS] = {
        {"cpu time", "seconds"},    {"file size", "bytes"},      {"data size", "bytes"},
        {"stack size", "bytes"},    {"core file size", "bytes"}, {"resident set", "bytes"},
        {"processes", "processes"}, {"open files", "files"},     {"locked memory", "bytes"},
        {"address space", "bytes"}, {"file locks", "locks"},     {"pending signals", "signals"},
        {"msgqueue size", "bytes"}, {"nice priority", ""},       {"realtime priority", ""},
        {"realtime timeout", "us"}};
    const Ref<Process> process = find_process(text, subject);
    if (!process) return;
    text.print("{<25} {<20} {<20} {<10}\n", "Limit", "Soft Limit", "Hard Limit", "Units");
    for (int resource = 0; resource < RLIMIT_NLIMITS; ++resource) {
        const auto [name, unit] = rows[resource];
        const rlimit limit = *exchange_limit(*process, resource, nullptr);
        text.print("Max {<21} ", name);
        for (const uint64_t value : {limit.rlim_cur, limit.rlim_max}) {
            value == RLIM_INFINITY ? text.print("{<20} ", "unlimited")
                                   : text.print("{<20} ", value);
        }
        text.print(*unit != '\0' ? "{<10}\n" : "\n", unit);
    }
}

}  // namespace kernel::procfs
