#include "kernel/races/weak_memory.hpp"

#include <algorithm>

namespace kernel::races {
namespace {

using Kind = AtomicOperation::Kind;

void receive(Strand& strand, Order order, const Clock& released) {
    acquires(order) ? strand.acquire(released) : strand.unfenced.absorb(released);
}

}  // namespace

// It begins again if something else has written the word. If that has left the value as it was, it
// came after all these stores, and so does whoever may read it.
History* Atomics::history_of(Word& word, const AtomicOperation& operation) const {
    if (!is_weak() || word.is_overlapped || operation.size > 8) {
        pool.destroy(std::exchange(word.history, nullptr));
        return nullptr;
    }
    History*& history = word.history;
    if (history == nullptr || history->size != operation.size ||
        history->stores[history->count - 1].value != operation.found) {
        pool.destroy(history);
        history = pool.make<History>();
        history->stores[0] = {.value = operation.found, .released = word.released};
        history->count = 1;
        history->size = operation.size;
    }
    return history;
}

// Whether `strand` cannot go back behind `store`.
bool Atomics::binds(const Store& store, const Strand& strand, Order order) const {
    const uint32_t kept = std::size(before_fence_);
    const uint32_t fence = order == Order::seq_cst ? fences_ : strand.clock.time_of(0);
    if (store.first_fence <= (order == Order::seq_cst ? fence + 1 : fence)) return true;
    if (store.misses >= most_misses || store.witness_count > std::size(store.witnesses)) {
        return true;
    }
    // A later fence than the right one only binds more.
    const Clock* fenced =
        fence != 0 ? &before_fence_[(fences_ - fence < kept ? fence : fences_) % kept] : nullptr;
    return std::any_of(store.witnesses, store.witnesses + store.witness_count, [&](Epoch epoch) {
        return strand.clock.covers(epoch) || (fenced != nullptr && fenced->covers(epoch));
    });
}

// The store to read, or to come straight after.
uint32_t Atomics::choose(History& history, const Strand& strand, Order order, int64_t now) {
    const uint32_t latest = history.count - 1;
    if (latest == 0 || (dictated_ ? *dictated_ == 0 : dice_.below(rarity_) != 0)) return latest;
    uint32_t oldest = latest;
    while (oldest != 0 && !binds(history.stores[oldest], strand, order) &&
           now - history.stores[oldest - 1].replaced_at < longest_delay) {
        --oldest;
    }
    if (oldest == latest) return latest;
    ++history.stores[latest].misses;
    const uint32_t most = latest - oldest;
    misses_ = dictated_ ? std::min<uint32_t>(*dictated_, most) : most - dice_.below(most);
    return latest - misses_;
}

void Atomics::witness(Store& store, const Strand& strand, Order order) const {
    if (order == Order::seq_cst) store.first_fence = std::min(store.first_fence, fences_ + 1);
    const size_t room = std::size(store.witnesses);
    if (store.witness_count > room) return;
    for (const Epoch epoch : std::span(store.witnesses, store.witness_count)) {
        if (strand.clock.covers(epoch)) return;
    }
    if (store.witness_count < room) store.witnesses[store.witness_count] = strand.clock.own();
    ++store.witness_count;
}

uint64_t Atomics::insert(History& history, uint32_t index, Store store, int64_t now) {
    Store* const stores = history.stores;
    store.replaced_at = stores[index - 1].replaced_at;
    stores[index - 1].replaced_at = std::min(store.replaced_at, now);
    if (history.count == std::size(history.stores)) {
        std::move(stores + 1, stores + index--, stores);
    } else {
        std::move_backward(stores + index, stores + history.count, stores + history.count + 1);
        ++history.count;
    }
    stores[index] = std::move(store);
    return stores[history.count - 1].value;
}

Atomics::Attempt Atomics::begin(Strand& strand, Word& word, const AtomicOperation& operation,
                                int64_t now) {
    const Order order = operation.order;
    History* const history = history_of(word, operation);
    if (history == nullptr) {
        if (operation.kind == Kind::store) return {word, 0};
        words_.for_each_release(word, [&](const Clock& clock) { receive(strand, order, clock); });
        return {word, 0};
    }
    const bool may_be_late = operation.kind == Kind::load || operation.kind == Kind::store;
    const uint32_t index = may_be_late ? choose(*history, strand, order, now) : history->count - 1;
    if (operation.kind != Kind::store) {
        receive(strand, order, history->stores[index].released);
        witness(history->stores[index], strand, order);
    }
    return {word, index};
}

uint64_t Atomics::end(Strand& strand, Attempt attempt, const AtomicOperation& operation,
                      int64_t now) {
    const Order order = operation.order;
    const Kind kind = operation.kind;
    Word& word = attempt.word;
    History* const history = word.history;
    const uint32_t latest = history != nullptr ? history->count - 1 : 0;
    uint32_t index = attempt.index;
    if (kind < Kind::store) return index != latest ? history->stores[index].value : operation.found;
    // Nothing comes between an update and the store that it has read.
    while (index != latest && history->stores[index + 1].is_update) ++index;

    // An update continues a release sequence. Before C++20, and in C, so does a store by its head.
    const bool is_head = word.last_releaser == strand.slot();
    const bool continues = kind == Kind::update || is_head || word.is_overlapped || keeps_releases_;
    Clock overtaken;
    Clock& released = index == latest ? word.released : overtaken;
    if (index != latest) overtaken = history->stores[index].released;
    if (!continues) released = {};
    const Clock& own = releases(order) ? strand.clock : strand.fenced;
    released.absorb(own);
    if (index == latest && (own.own().time != 0 || !continues)) word.last_releaser = strand.slot();

    uint64_t left = operation.left;
    if (history != nullptr) {
        Store store{.value = left, .released = released, .is_update = kind == Kind::update};
        witness(store, strand, order);
        left = insert(*history, index + 1, std::move(store), now);
    }
    if (releases(order)) strand.clock.tick();
    return left;
}

void Atomics::fence(Strand& strand, Order order) {
    if (acquires(order)) strand.acquire(std::exchange(strand.unfenced, {}));
    if (order == Order::seq_cst && is_weak()) {
        const size_t kept = std::size(before_fence_);
        Clock before = before_fence_[fences_ % kept];
        before.absorb(strand.clock);
        before_fence_[++fences_ % kept] = before;
        strand.acquire(Clock(Epoch{0, fences_}));
    }
    if (releases(order)) strand.release(strand.fenced);
}

}  // namespace kernel::races
