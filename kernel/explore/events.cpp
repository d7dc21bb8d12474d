#include "kernel/explore/events.hpp"

#include "kernel/explore/journal.hpp"
#include "kernel/explore/peephole.hpp"
#include "kernel/explore/runs.hpp"
#include "kernel/explore/turns.hpp"
#include "kernel/search/interleaving.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/watch/watch.hpp"

namespace kernel::explore::events {
namespace {

constinit search::SpinWatch spin_watch;
constinit search::Interleaving reads_from;

// It is the running thread's turn for `event`.
void go_ahead(const Event& event, bool is_step) {
    constinit static uint8_t count = 0;
    if (++count == 0) runs::check_order();  // Busy threads may never meet an interrupt.
    journal::add_outcome();
    watch::expect(event.address, is_step && plan.guide != nullptr ? plan.guide->misses() : 0);
    watch::pass_time(event.address, event.size, event.kind == Kind::read,
                     current_runner().spin.is_spinning);
    journal::add(event, is_step);
}

}  // namespace

void begin_run(bool is_patient) {
    if (is_patient) spin_watch.be_patient();
}

uint64_t hash_of(const arch::Frame& frame) {
    uint64_t hash = 0;
    const auto add = [&](auto... words) { ((hash = hash * 0x9e3779b97f4a7c15 + words), ...); };
    add(frame.rip, frame.rsp, frame.rbx, frame.rbp, frame.r12, frame.r13, frame.r14, frame.r15);
    if (frame.cause >= arch::Cause::linux_call) return hash;
    add(frame.rax, frame.rcx, frame.rdx, frame.rsi, frame.rdi, frame.r8, frame.r9, frame.r10,
        frame.r11);
    return hash;
}

void announce(Event event, Site* site) {
    Runner& self = current_runner();
    const arch::Frame& frame = self.thread->context.frame();
    event.depth = frame.rsp % page_size;
    self.next = event;
    const uint64_t value = Peephole(event).value(), registers = hash_of(frame);
    spin_watch.note(self.spin, self, value, registers);

    // Under a mutex that guards it, to stop here is no better than to have stopped before that.
    const bool is_guarded =
        site != nullptr && site->sharing == Sharing::guarded && plan.trusts_profile;
    const bool is_step = !is_guarded || self.spin.is_spinning;
    if (is_step && turns::wait_with_event(self) && Peephole(event).value() != value) {
        spin_watch.note(self.spin, self, Peephole(event).value(), registers);
    }
    go_ahead(event, is_step);
    // Two threads that poll under a lock must not keep each other looking.
    if (event.changes() && self.spin.stale < 4) turns::note_write(event);
    if (site == nullptr || threads_born == 1) return;
    if (plan.profile != nullptr) {
        constexpr uint16_t most_recorded = 4096;
        if (site->visits > most_recorded + 4 * threads_born) return;
        return plan.profile->add_event(self.recorded_role, event, site->sharing);
    }
    const bool is_idle = self.spin.stale > (event.kind == Kind::read ? 0 : 1);
    if (site->sharing != Sharing::alone && !is_idle) reads_from.add(event, self.past);
}

void note(const Event& event) {
    go_ahead(event, false);
}

// Another CPU could come between the load and the store of `inc [counter]`. To give one CPU that
// window, the value is read at the first event, and put back after the second.
void announce_update(Event event, Site* site) {
    uint64_t loaded = 0, present = 0;
    event.kind = Kind::read;
    announce(event, site);
    if (app_memory::read(&loaded, event.address, event.size) != Status::ok) return;
    event.kind = Kind::write;
    ++event.site;
    announce(event, site);
    if (current_task().has(Interruption::kill)) return;
    if (app_memory::read(&present, event.address, event.size) == Status::ok && present != loaded) {
        (void)app_memory::write(event.address, &loaded, event.size);
    }
}

uint64_t interleaving() {
    return reads_from.hash();
}

}  // namespace kernel::explore::events
