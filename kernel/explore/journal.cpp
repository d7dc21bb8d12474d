#include "kernel/explore/journal.hpp"

#include "arch/x86/entry.hpp"
#include "kernel/explore/breakpoints.hpp"
#include "kernel/explore/mailbox.hpp"
#include "kernel/explore/sites.hpp"
#include "kernel/space/app_memory.hpp"

namespace kernel::explore::journal {
namespace {

using Entry = JournalEntry;

constinit uint64_t entry_count = 0, home_count = 0, switches = 0;
constinit Entry overflow{};  // Takes all that do not fit.
constinit struct {
    Entry* entry = nullptr;
    const Runner* runner = nullptr;  // While it lives.
} latest, latest_step;
constinit Entry *without_outcome = nullptr, *unsettled = nullptr;
constinit uint32_t recent_homes[1024] = {};

Entry& next_entry() {
    const uint64_t index = entry_count++;
    return index < std::size(mailbox->entries) ? mailbox->entries[index] : overflow;
}

void note_blocking() {
    if (latest.runner == nullptr) return;
    if (latest.runner->thread->state.load(Order::relaxed) != ThreadState::blocked) return;
    latest.entry->flags |= Entry::blocks;
}

void note_switch_to(const Runner& runner) {
    if (latest_step.entry == nullptr || latest_step.entry->thread == runner.id) return;
    ++switches;
    const Runner* last = latest_step.runner;
    if (last == nullptr || last->is_under_way || last->next.kind == Kind::wake) return;
    latest_step.entry->flags |= last->spin.is_spinning ? Entry::spins : Entry::is_preempted;
}

Entry& append(const Runner& runner, const Event& event, bool is_step) {
    note_blocking();
    if (is_step) note_switch_to(runner);
    Entry& entry = next_entry();
    entry = {.address = event.address,
             .thread = runner.id,
             .site = event.site,
             .size = event.size,
             .kind = event.kind};
    latest = {&entry, &runner};
    if (is_step) entry.flags = Entry::is_step, latest_step = latest;
    return entry;
}

races::Origin origin_of(const Runner& self, const Event& event) {
    const arch::Frame& frame = self.thread->context.frame();
    if (self.is_in_hook) return watch::origin_of_hook(event.site);
    if (frame.rip == reinterpret_cast<uintptr_t>(weft_enter_call)) {
        return watch::origin_of(event.site, frame.rsp + sizeof(uintptr_t), frame.rbp);
    }
    const bool has_returned = frame.cause >= arch::Cause::linux_call;
    return watch::origin_of(frame.rip + (has_returned ? 0 : 1), frame.rsp, frame.rbp);
}

uint32_t home_of(uintptr_t address) {
    watch::Home home = watch::home_of(address);
    if (home.kind == watch::Home::Kind::other) return 0;
    uint32_t& recent = recent_homes[search::mix(home.begin, home.user) % std::size(recent_homes)];
    if (recent != 0 && mailbox->homes[recent - 1].is_like(home)) return recent;
    if (home_count == std::size(mailbox->homes)) return 0;
    watch::find_local(home);
    mailbox->homes[home_count] = home;
    return recent = ++home_count;
}

bool read_value(const Entry& entry, uint64_t& value) {
    value = 0;
    return entry.size - 1 < sizeof value &&
           app_memory::read(&value, entry.address, entry.size) == Status::ok;
}

void add_details(Entry& entry, const Runner& self, const Event& event) {
    entry.origin = origin_of(self, event);
    entry.home = home_of(event.address);
    entry.space = watch::space_of(event.address);
    entry.flags |= self.is_in_hook ? Entry::is_hooked : 0;
    entry.flags |= self.is_thinned ? Entry::is_thinned : 0;
    if (event.kind > Kind::write) {
        entry.left = self.thread->context.frame().rdi;
    } else if (read_value(entry, entry.found)) {
        entry.flags |= Entry::has_found;
        if (event.kind == Kind::read) return;
        unsettled = &entry;
        sites::hear_all(true);
    }
}

}  // namespace

void add(const Event& event, bool is_step) {
    const Runner& self = current_runner();
    if (mailbox == nullptr || (!is_step && plan.guide == nullptr)) return;
    if (self.thread->has(Interruption::kill)) return;
    without_outcome = &append(self, event, is_step);
    if (plan.guide != nullptr) add_details(*without_outcome, self, event);
}

void add_outcome() {
    Entry* entry = std::exchange(without_outcome, nullptr);
    if (entry == nullptr) return;
    const watch::Outcome& outcome = watch::outcome;
    entry->misses = outcome.misses;
    entry->operation = outcome.operation;
    if (outcome.operation == watch::Outcome::Operation::plain || entry->size > 8) return;
    entry->found = outcome.found;
    entry->left = outcome.left;
    entry->flags |= Entry::has_found | Entry::has_left;
}

void add_waking(const Runner& runner) {
    if (mailbox == nullptr) return;
    Entry& entry = append(runner, runner.next, true);
    entry.flags |= runner.thread->outcome == Status::timed_out ? Entry::has_timed_out : 0;
}

void settle() {
    if (unsettled == nullptr) return;
    const bool is_own = unsettled->thread == current_runner().id;
    if (is_own && !breakpoints::may_miss_a_write() && read_value(*unsettled, unsettled->left)) {
        unsettled->flags |= Entry::has_left;
    }
    lose_track();
}

void lose_track() {
    if (std::exchange(unsettled, nullptr) != nullptr) sites::hear_all(false);
}

void on_birth(const Runner& runner) {
    if (plan.guide != nullptr) next_entry() = {.thread = runner.id, .kind = Kind::none};
}

void on_exit(const Runner& runner) {
    if (latest.runner == &runner) {
        // It has been killed in a wait.
        if (runner.waits != runner.thread->waits) latest.entry->flags |= Entry::blocks;
        latest.runner = nullptr;
    }
    if (latest_step.runner == &runner) latest_step.runner = nullptr;
}

void conclude() {
    add_outcome();
    note_blocking();
    auto& summary = mailbox->summary;
    summary.entry_count = entry_count;
    summary.home_count = home_count;
    summary.call_count = watch::list_calls(mailbox->calls);
    summary.switches = switches;
    summary.threads = threads_born;
    summary.traps = traps_taken;
}

}  // namespace kernel::explore::journal
