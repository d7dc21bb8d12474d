#include "kernel/diagnostics/hang_report.hpp"

#include "kernel/diagnostics/causes.hpp"
#include "kernel/diagnostics/wording.hpp"
#include "kernel/log/log.hpp"
#include "kernel/log/stop.hpp"
#include "kernel/sched/scheduler.hpp"

namespace kernel::reports {
namespace {

constexpr size_t most_folds_shown = 24, most_states_shown = 3, most_id_runs = 8;

void log_cpu(CpuIndex cpu) {
    Task* task = sched::running_on(cpu);
    const arch::Frame* frame = stopped_at(cpu);
    if (frame == nullptr) return log("CPU {} does not answer", cpu);
    if (task == nullptr) return log("CPU {} is idle", cpu);
    const Thread* thread = &as_thread(*task);
    const bool masked = (frame->rflags & arch::flags::interrupts) == 0;
    const bool is_in_program = !frame->from_kernel();
    if (is_in_program) send_note(entry_of(*thread), nullptr);
    log("CPU {} runs thread {} ({}) of process {}{}", cpu, thread->id, thread->name,
        thread->process->id,
        is_in_program ? (masked ? ", with interrupts off" : "") : ", in the kernel");
    is_in_program ? entry_of(*thread).calls.log() : log_kernel_backtrace(*frame, thread);
}

bool waits_alike(const Entry& a, const Entry& b) {
    if (a.wait.kind == Wait::Kind::pipe) return a.thread->key == b.thread->key;
    return a.wait.object == b.wait.object && a.wait.holder == b.wait.holder &&
           (a.wait.object == 0 || a.thread->key.domain == b.thread->key.domain);
}

// "2-101, 105"
[[gnu::noinline]] void log_members(const Entry& fold, bool some_differ) {
    const auto id_of = [](const Entry* entry) { return static_cast<int32_t>(entry->thread->id); };
    Line line;
    line.add("  {} threads have this stack{}: ", fold.alike,
             some_differ ? ", not all for the same thing" : "");
    const Entry* first = &fold;
    for (size_t runs = 0; first != nullptr && runs < most_id_runs; ++runs) {
        const Entry* last = first;
        while (last->next_alike != nullptr && id_of(last->next_alike) == id_of(last) + 1) {
            last = last->next_alike;
        }
        line.add(last != first ? "{}{}-{}" : "{}{}", runs != 0 ? ", " : "", id_of(first),
                 id_of(last));
        first = last->next_alike;
    }
    line.add(first != nullptr ? ", ..." : "").log();
}

// A line for each of the first few that wait for different things, and then what all have in
// common.
void log_fold(const Census& census, const Entry& fold) {
    const size_t most = fold.role == Role::in_cycle ? most_links_shown : most_states_shown;
    const Entry* shown[std::max(most_links_shown, most_states_shown)];
    size_t count = 0;
    const Entry* member = &fold;
    for (; member != nullptr; member = member->next_alike) {
        const auto is_like = [&](const Entry* other) { return waits_alike(*member, *other); };
        if (std::any_of(shown, shown + count, is_like)) continue;
        if (count == most) break;
        shown[count++] = member;
        send_note(*member, census.home_of(*member));
        log_state(*member);
    }
    if (fold.alike > count) log_members(fold, member != nullptr);
    fold.calls.log();
}

// Their roles say which are shown. The causes have been named, so the order is that of the ids.
void log_folds(const Census& census) {
    const Entry* shown[most_folds_shown];
    size_t count = 0, threads_left_out = 0;
    for (const Entry& fold : census.folds) {
        if (fold.is_on_cpu) continue;
        if (count++ >= most_folds_shown) {
            threads_left_out += fold.alike;
            continue;
        }
        size_t at = count - 1;
        for (; at != 0 && shown[at - 1]->thread->id > fold.thread->id; --at) {
            shown[at] = shown[at - 1];
        }
        shown[at] = &fold;
    }
    for (const Entry* fold : std::span(shown, std::min(count, most_folds_shown))) {
        log_fold(census, *fold);
    }
    if (threads_left_out == 0) return;
    log("and {} more threads, with {} other stacks", threads_left_out, count - most_folds_shown);
}

void log_cycles(const Census& census) {
    size_t count = 0;
    for (const Entry& first : census.cycles) {
        if (++count > most_links_shown) continue;
        ThreadId ids[most_links_listed];
        const std::span<ThreadId> listed(ids, std::min(first.cycle_length, most_links_listed));
        const Thread* member = first.thread;
        for (ThreadId& id : listed) id = std::exchange(member, entry_of(*member).wait.blocker)->id;
        log_cycle_ids(listed, first.cycle_length);
    }
    if (count > most_links_shown) log("and {} more cycles", count - most_links_shown);
}

}  // namespace

void log_hang(Occasion occasion) {
    const Census census(occasion);
    log_causes(census);
    for (CpuIndex cpu = 0; occasion == Occasion::timeout && cpu < arch::cpu_count(); ++cpu) {
        log_cpu(cpu);
    }
    log_folds(census);
    log_cycles(census);
}

}  // namespace kernel::reports
