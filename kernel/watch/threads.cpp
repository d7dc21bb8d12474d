#include <sys/syscall.h>

#include "kernel/process/process.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/watch/calls.hpp"
#include "kernel/watch/heap.hpp"
#include "kernel/watch/origins.hpp"
#include "kernel/watch/stores.hpp"

constinit weft::hooks::View weft_view;
constinit weft::hooks::RecentPages weft_recent_pages;

namespace kernel::watch {
namespace {

using weft::hooks::View;

constexpr uint32_t most_spaces = 1 << (62 - weft::hooks::address_bits);

constinit Watched* shown = nullptr;
constinit uint32_t spaces = 0, unjoined = 0;

void enter_space(Watched& self, const Thread& thread) {
    self.space = thread.space;
    self.origin = uint64_t{++spaces} << weft::hooks::address_bits;
    if (spaces + 1 == most_spaces) give_up();
}

void begin_program(Watched& self, const Thread& thread, const arch::Frame& frame) {
    self.notes = {.call = &origins::root()};
    // Half of the room is sure to lie below any arguments.
    const bool may_grow = thread.process->app->kind != App::Kind::native;
    self.stack = {
        frame.rsp - (may_grow ? AddressSpace::main_stack_room / 2 : ResourceLimits::default_stack),
        frame.rsp};
    self.locals = {};
}

// They may have been another thread's.
void take_stack(Watched& self, const Thread& thread, const arch::Frame& creation) {
    constexpr size_t stack_in_clone_args = 40;
    const uintptr_t top = thread.context.frame().rsp;
    self.stack = {thread.member.stack.size() != 0 ? thread.member.stack.begin : top, top};
    if (creation.cause != arch::Cause::native_call && creation.detail == SYS_clone3) {
        (void)app_memory::read(&self.stack.begin, creation.rdi + stack_in_clone_args, 8);
    }
    const uintptr_t pointer = thread.context.thread_pointer;
    const bool lie_above = pointer >= top && thread.space == current_thread().space &&
                           pointer != current_thread().context.thread_pointer;
    self.locals = {top, lie_above ? std::min(pointer, top + 64 * base::mib) : top};
    detector.forget(self.place_of(self.stack.begin), self.place_of(self.locals.end));
}

void count_unjoined(int change) {
    unjoined += change;
    detector.is_recording = settings.has_hooks && unjoined > 1;
}

}  // namespace

void give_up() {
    constinit static weft::hooks::Call nowhere{.is_gap = true, .parent = &nowhere};
    limits.has_run_out = is_on;
    stores::drain_all();
    is_on = false;
    weft_view = {.own = {.call = &nowhere}};
}

void Note::catch_up() {
    const weft::hooks::ThreadNotes& own = weft_view.own;
    if (own.relocks != nullptr) {
        words.acquire(*self_, word_of(*self_, app_memory::address(own.relocks)));
    }
    if (own.in_allocator != 0) stores::drain(*std::exchange(self_, nullptr));
}

Place shared_place_of(const Watched& self, uintptr_t address) {
    const Result<WaitKey> key = current_thread().space->shared_key(address);
    if (!key || key->domain == self.space) return self.place_of(address);
    return uint64_t{1} << 63 | (app_memory::address(key->domain) << 28 ^ key->offset);
}

Watched* with_slot(uint32_t slot) {
    Watched* thread = youngest;
    while (thread != nullptr && thread->slot() != slot) thread = thread->older;
    return thread;
}

bool is_alone() {
    return unjoined <= 1;
}

void on_launch(Thread& thread, Thread* creator) {
    // Joining two clocks may copy one of them whole.
    const uint32_t slot = youngest != nullptr ? youngest->slot() + 1 : 1;
    const size_t most = std::min<size_t>(weft::hooks::most_slots, pool.reserve() / 32);
    if (is_on && (pool.is_low() || slot == most)) give_up();
    if (!is_on) return;
    Watched& self = *pool.make<Watched>(slot);
    thread.watch_notes = &self;
    self.id = thread.id;
    self.older = std::exchange(youngest, &self);
    self.notes.call = &origins::root();
    count_unjoined(1);

    Watched* parent = creator != nullptr ? static_cast<Watched*>(creator->watch_notes) : nullptr;
    if (parent != nullptr) self.learn_from(*parent);
    if (parent != nullptr && thread.space == parent->space) {
        self.space = parent->space;
        self.origin = parent->origin;
        parent->call.has_lent_memory = thread.process != creator->process;
    } else {
        enter_space(self, thread);
    }
    if (parent != nullptr && thread.process == creator->process) {
        take_stack(self, thread, creator->context.frame());
    } else if (parent != nullptr && thread.context.frame().rip == creator->context.frame().rip) {
        self.notes = weft_view.own;
        self.stack = parent->stack;
    } else {
        begin_program(self, thread, thread.context.frame());
    }
    words.at(word_for(static_cast<uintptr_t>(thread.id))).owner = &self;
    // A child of vfork() has its parent's.
    if (parent == nullptr || thread.process == creator->process || self.origin != parent->origin) {
        words.at(self.place_of(thread.context.thread_pointer)).owner = &self;
    }
}

void on_exit() {
    Watched* self = running();
    if (self == nullptr) return;
    self->release(bequest);
    if (!current_process().is_first) self->release(news);
    self->fenced = self->unfenced = {};
    pool.destroy(std::exchange(self->stores, nullptr));
}

void end_join(Watched& self) {
    Watched* other = std::exchange(self.joining, nullptr);
    if (other == nullptr) return;
    self.acquire(other->clock);
    if (!std::exchange(other->is_joined, true)) count_unjoined(-1);
    if (is_alone() && settings.has_hooks) weft_view.heed = View::Heed::frees;
}

void show_running() {
    Watched* self = running();
    if (self == nullptr || self == shown) return;
    if (shown != nullptr) {
        shown->notes = weft_view.own;
        stores::drain(*shown);
    }
    shown = self;
    weft_view.own = self->notes;
    for (uintptr_t& lock : weft_view.drained) lock = 0;
    const VirtualRange read = self->about_to_read;
    if (read.size() != 0 && current_thread().context.frame().cause < arch::Cause::linux_call) {
        words.acquire(*self, word_of(*self, read.begin), read.size());
    }
}

void on_leaving(const arch::Frame& frame) {
    show_running();
    if (!is_on) return;
    Watched& self = *shown;
    if (self.space != current_thread().space) {
        begin_program(self, current_thread(), frame);
        weft_view.own = self.notes;
        if (current_process().is_first) heap::forget_quarantine();
        enter_space(self, current_thread());
    }
    if (self.call.native != 0 && frame.cause == arch::Cause::native_call) {
        calls::after_native(self, frame);
    }
    if (!is_on) return;
    weft_view.heed = detector.is_recording ? View::Heed::races : View::Heed::frees;
    weft_view.buffers_stores = stores::are_buffered() && !is_alone();
    weft_view.volatile_synchronises = settings.has_unhooked_code && detector.is_recording;
    weft_view.origin = self.origin;
    weft_view.stamp = Stamp::of(self.clock.own());
    weft_view.known = self.clock.first_leaf();
}

}  // namespace kernel::watch
