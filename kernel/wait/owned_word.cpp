#include "kernel/wait/owned_word.hpp"

#include <weft/detail/calls.hpp>

#include "arch/x86/clock.hpp"
#include "kernel/diagnostics/reports.hpp"
#include "kernel/memory/app_memory.hpp"
#include "kernel/sched/thread_table.hpp"
#include "kernel/wait/donation.hpp"
#include "kernel/wait/queue.hpp"

namespace kernel::owned_word {
namespace {

using weft::detail::mutex_has_waiters;
using weft::detail::mutex_owner_died;
using weft::detail::mutex_owner_mask;

// A waiter that has been losing to newcomers for this long gets the mutex handed over.
constexpr Duration patience = weft::milliseconds(1);
// How a wait ends when the waiter is to compete for the word.
constexpr Status woken_to_compete = Status::try_again;

uint32_t id_of(const Thread& thread) {
    return static_cast<uint32_t>(thread.id);
}

// Under the queue's lock: takes the word if it is free, or else marks it as waited for. Returns
// its holder as it was, which is ThreadId::none if it was free.
Result<ThreadId> take_or_mark(uintptr_t address, bool others_wait) {
    const uint32_t self = id_of(current_thread());
    for (Result<uint32_t> seen = app_memory::load_word(address);;) {
        WEFT_TRY(seen.status());
        const uint32_t word = *seen;
        const uint32_t holder = word & mutex_owner_mask;
        if (holder == self) return Status::would_deadlock;
        const uint32_t taken =
            (word & mutex_owner_died) | self | (others_wait ? mutex_has_waiters : 0);
        seen = app_memory::compare_exchange(address, word,
                                            holder == 0 ? taken : word | mutex_has_waiters);
        if (seen && *seen == word) return ThreadId(holder);
    }
}

Ref<Thread> find_holder(ThreadId id, WaitKey key) {
    Ref<Thread> holder = thread_table::find(id);
    // After a fork a private word can name a thread of the parent.
    const AddressSpace* space = current_thread().space;
    if (holder && key.domain == space && holder->space != space && holder->space != nullptr) {
        return {};
    }
    return holder;
}

// One try: ok with the word taken, or how the wait for it ended.
Status attempt(WaitKey key, uintptr_t address, WaitTerms terms,
               uint64_t& arrival) WEFT_UNCHECKED_LOCKING {
    Thread& self = current_thread();
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    Ref<Thread> old_owner = queue.clear_owner(key);
    const Result<ThreadId> holder = take_or_mark(address, queue.first(key) != nullptr);
    Ref<Thread> owner = old_owner;
    Status status = holder.status();
    const bool is_held = holder && *holder != ThreadId::none;
    if (is_held) {
        owner = find_holder(*holder, key);
        terms.on_thread = *holder;
        terms.address = address;
        status = owner ? queue.enter(key, terms, arrival) : Status::no_such_id;
        if (status == Status::ok) arrival = self.waiter.arrival;
    } else if (holder) {
        owner = Ref(&self);
    }
    queue.set_owner(key, owner);
    queue.lock.unlock();

    if (old_owner.get() != owner.get()) donation::propagate(std::move(old_owner));
    const bool waits = is_held && status == Status::ok;
    const bool may_close_cycle = waits && owner->waiter.queue.load(Order::seq_cst) != nullptr;
    donation::propagate(std::move(owner));
    if (may_close_cycle && donation::closes_cycle()) reports::mutex_cycle();
    return waits ? wait::detail::complete() : status;
}

}  // namespace

Status lock(WaitKey key, uintptr_t address, const WaitTerms& terms) {
    if (address % sizeof(uint32_t) != 0) return Status::invalid;
    Waiter& waiter = current_thread().waiter;
    waiter.starving = false;
    uint64_t arrival = 0;
    Status status = attempt(key, address, terms, arrival);
    // Even if its time is up, a woken waiter tries once more: the others depend on it to mark the
    // word again.
    for (Instant first_loss = never; status == woken_to_compete;) {
        const Instant now = arch::now();
        first_loss = std::min(first_loss, now);
        waiter.starving = now - first_loss >= patience;
        status = attempt(key, address, terms, arrival);
    }
    return status;
}

Status unlock(WaitKey key, uintptr_t address, Release how) WEFT_UNCHECKED_LOCKING {
    Thread& self = current_thread();
    WaitQueue& queue = WaitQueue::of(key);
    queue.lock.lock();
    Waiter* first = queue.first(key);
    const bool competes = first != nullptr && how == Release::compete && !is_owed_the_lock(*first);
    uint32_t word = how == Release::owner_died ? mutex_owner_died : 0;
    if (first != nullptr && !competes) {
        word |=
            id_of(thread_of(*first)) | (WaitQueue::next(*first) != nullptr ? mutex_has_waiters : 0);
    }
    // Only the holder, or somebody with the queue's lock, changes a word that is held.
    Result<uint32_t> seen = app_memory::load_word(address);
    if (seen && (*seen & mutex_owner_mask) != id_of(self)) seen = Status::not_permitted;
    if (seen) seen = app_memory::compare_exchange(address, *seen, word);

    if (seen && first != nullptr) {
        queue.pass_on_and_unlock(*first, competes ? woken_to_compete : Status::ok);
    } else {
        queue.lock.unlock();
    }
    return seen.status();
}

}  // namespace kernel::owned_word
