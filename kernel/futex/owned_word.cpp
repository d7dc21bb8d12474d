#include "kernel/futex/owned_word.hpp"

#include <weft/detail/calls.hpp>

#include "arch/x86/clock.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/wait/ownership.hpp"

namespace kernel::owned_word {
namespace {

using weft::detail::mutex_has_waiters;
using weft::detail::mutex_owner_died;
using weft::detail::mutex_owner_mask;

// A waiter that has been losing to newcomers for this long gets the mutex handed over.
constexpr Duration patience = weft::milliseconds(1);

uint32_t id_of(const Task& thread) {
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

}  // namespace

Status lock(WaitKey key, uintptr_t address, WaitTerms terms) {
    if (address % sizeof(uint32_t) != 0) return Status::invalid;
    Thread& self = current_thread();
    terms.address = address;
    const auto claim = [&](bool others_wait) -> Result<Ref<Waiter>> {
        const Result<ThreadId> holder = take_or_mark(address, others_wait);
        WEFT_TRY(holder.status());
        terms.on_thread = *holder;
        return Ref<Waiter>(*holder != ThreadId::none ? find_holder(*holder, key) : Ref(&self));
    };
    self.starving = false;
    uint64_t arrival = 0;
    for (Instant first_loss = never;;) {
        const Status status = ownership::attempt(key, terms, arrival, claim);
        if (status != ownership::woken_to_compete) return status;
        const Instant now = arch::now();
        first_loss = std::min(first_loss, now);
        self.starving = now - first_loss >= patience;
    }
}

Status unlock(WaitKey key, uintptr_t address, Release how) {
    const auto store = [&](const Task* heir, bool others_wait) {
        const uint32_t word = (how == Release::owner_died ? mutex_owner_died : 0) |
                              (heir != nullptr ? id_of(*heir) : 0) |
                              (others_wait ? mutex_has_waiters : 0);
        // Only the holder, or somebody with the queue's lock, changes a word that is held.
        const Result<uint32_t> seen = app_memory::load_word(address);
        WEFT_TRY(seen.status());
        if ((*seen & mutex_owner_mask) != id_of(current_task())) return Status::not_permitted;
        return app_memory::compare_exchange(address, *seen, word).status();
    };
    return ownership::release(key, how != Release::compete, store);
}

}  // namespace kernel::owned_word
