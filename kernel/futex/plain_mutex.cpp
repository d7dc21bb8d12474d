#include "kernel/futex/plain_mutex.hpp"

#include "kernel/futex/hooks.hpp"
#include "kernel/futex/library_code.hpp"
#include "kernel/futex/word.hpp"
#include "kernel/process/process.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/wait/hooks.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::plain_mutex {
namespace {

uint32_t word_at(uintptr_t address) {
    const Result<uint32_t> word = app_memory::load_word(address);
    return word ? *word : 0;
}

// Of a mutex that lies at `address` for the running thread, if that has the waiter's `key`.
Ref<Thread> find_holder(WaitKey key, uintptr_t address) {
    const Thread& self = current_thread();
    const bool is_private = key.domain == self.space;
    if (!is_private) {
        const Result<WaitKey> own = futex::key_of(address);
        if (!own || *own != key) return {};
    }
    const ThreadId id = recorded_holder(address, word_at);
    Ref<Thread> holder = thread_table::find(is_private ? after_fork(id, *self.process) : id);
    return holder && is_private && holder->process != self.process ? Ref<Thread>() : holder;
}

chain::Step step_from(Waiter& thread) {
    return link_from(thread);
}

bool closes_cycle() {
    Thread& self = current_thread();
    if (self.terms.for_plain_mutex) {
        const Ref<Thread> holder = find_holder(self.key, self.terms.address);
        // Some programs wait for a mutex of their own, which another thread unlocks as a signal.
        if (!holder || holder.get() == &self) return false;
        holder->was_waited_for.store(true, Order::relaxed);
        // seq_cst pairs with WaitQueue::enter(): of two that close a cycle, one sees the other.
        if (holder->queue.load(Order::seq_cst) == nullptr) return false;
    }
    // Or each thread that joined the tail of a long chain would walk all of it. The hint can miss a
    // mutex that has just changed hands, so a short way is walked regardless.
    constexpr uint64_t short_way = 32;
    return chain::leads_back(step_from,
                             self.was_waited_for.load(Order::relaxed) ? UINT64_MAX : short_way);
}

}  // namespace

bool is_being_locked() {
    const Thread& self = current_thread();
    const arch::Frame& frame = self.context.frame();
    const uintptr_t at = self.space->alias.of(frame.rip);
    // The inner lock waits with nothing on the stack but its return address, which fits a word.
    return is_mutex_code(is_inner_lock_code(at) ? self.space->alias.of(word_at(frame.rsp)) : at);
}

ThreadId after_fork(ThreadId holder, const Process& process) {
    const bool has_forked =
        holder != ThreadId::none &&
        std::count(process.forked_by.begin(), process.forked_by.end(), holder) != 0;
    return has_forked ? ThreadId{static_cast<int32_t>(process.id)} : holder;
}

Link link_from(Waiter& thread) {
    WaitQueue* queue;
    if (!WaitQueue::lock_for(thread, queue)) return {};
    Link link{{queue->first(thread.key)->owner, thread.waits}, thread.terms.address};
    const WaitKey key = thread.key;
    const bool is_plain = thread.terms.for_plain_mutex;
    const bool may_last =
        thread.terms.deadline == never && thread.terms.kind == WaitTerms::Kind::ordinary;
    queue->lock.unlock();
    if (!may_last) return {};
    if (is_plain) link.holder = find_holder(key, link.mutex);
    return link;
}

}  // namespace kernel::plain_mutex

void kernel::hooks::on_mutex_wait() {
    if (current_process().app->kind == App::Kind::native) return;
    if (plain_mutex::closes_cycle()) on_plain_mutex_cycle();
}
