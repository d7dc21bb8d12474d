// The functions that stand for atomic operations under -fsanitize=thread. There is one CPU
// underneath, so an operation needs only to be alone. What its order means is up to the kernel.
#include "lib/hooks/announce.hpp"

namespace weft::hooks {
namespace {

using Kind = AtomicOperation::Kind;

// GCC may add flags above the order.
Order order_of(int order) {
    order &= 0xff;
    return order == __ATOMIC_CONSUME ? Order::acquire : static_cast<Order>(order);
}

// A word that has been freed may be gone, and then the kernel must hear of it before the fault.
// Returns the site, or 0 if this visit is not to be checked.
template <class T>
[[gnu::always_inline]] inline uint32_t begin(const volatile T* word, Access access) {
    const bool is_checked = announce(word, sizeof(T), access) || !weft_view.is_sampling;
    const Place place = weft_view.origin | address_of(word);
    const ShadowPage* page = weft_recent_pages.find(place);
    if (page == nullptr || page->is_freed(place)) {
        const uint64_t writes = access == Access::atomic_write ? Stamp::writes : 0;
        note(weft_note_access, address_of(word), 0, Stamp::is_atomic | writes, site());
    }
    return is_checked ? site() : 0;
}

template <class T>
[[gnu::always_inline]] inline T tell(const Alone& alone, uint32_t at, const volatile T* word,
                                     Kind kind, int order, T found, T left) {
    if (!order_matters() && !weft_view.tells_all_atomics) return left;
    const AtomicOperation operation{.address = address_of(word),
                                    .found = static_cast<uint64_t>(found),
                                    .left = static_cast<uint64_t>(left),
                                    .site = at,
                                    .size = sizeof(T),
                                    .kind = kind,
                                    .order = order_of(order)};
    const uint64_t answer = alone.call(weft_note_atomic, &operation);
    return sizeof(T) <= 8 ? static_cast<T>(answer) : left;
}

// Returns the old value.
template <class T, class Change>
[[gnu::always_inline]] inline T update(volatile T* word, Kind kind, int order, Change change) {
    const uint32_t at = begin(word, Access::atomic_write);
    const Alone alone;
    // Others may run during a page fault, so the first touch is a write.
    asm volatile("orb $0, (%0)" : : "r"(word) : "memory", "cc");
    const T old = *word;
    *word = tell(alone, at, word, kind, order, old, static_cast<T>(change(old)));
    return old;
}

template <class T>
[[gnu::always_inline]] inline T load(const volatile T* word, int order) {
    const uint32_t at = begin(word, Access::atomic_read);
    const Alone alone;
    const T value = *word;
    return tell(alone, at, word, Kind::load, order, value, value);
}

// One that fails is a load, but of the latest value.
template <class T>
[[gnu::always_inline]] inline T compare_and_swap(volatile T* word, T expected, T desired, int order,
                                                 int if_failed) {
    const uint32_t at = begin(word, Access::atomic_write);
    const Alone alone;
    const T found = __sync_val_compare_and_swap(word, expected, desired);
    if (found == expected) return tell(alone, at, word, Kind::update, order, found, desired), found;
    return tell(alone, at, word, Kind::failed_update, if_failed, found, found), found;
}

template <class T>
[[gnu::always_inline]] inline bool compare_exchange(volatile T* word, T* expected, T desired,
                                                    int order, int if_failed) {
    const T wanted = *expected, found = compare_and_swap(word, wanted, desired, order, if_failed);
    if (found != wanted) *expected = found;
    return found == wanted;
}

using Word8 = uint8_t;
using Word16 = uint16_t;
using Word32 = uint32_t;
using Word64 = uint64_t;
using Word128 = unsigned __int128;

}  // namespace

#define WEFT_CHANGE(bits, name, kind, result)                                            \
    Word##bits __tsan_atomic##bits##_##name(volatile Word##bits* word, Word##bits value, \
                                            int order) {                                 \
        return update(word, Kind::kind, order,                                           \
                      [=]([[maybe_unused]] Word##bits old) { return result; });          \
    }

#define WEFT_COMPARE(bits, name)                                                      \
    int __tsan_atomic##bits##_##name(volatile Word##bits* word, Word##bits* expected, \
                                     Word##bits desired, int order, int if_failed) {  \
        return compare_exchange(word, expected, desired, order, if_failed);           \
    }

#define WEFT_ATOMICS(bits)                                                                         \
    Word##bits __tsan_atomic##bits##_load(const volatile Word##bits* word, int order) {            \
        return load(word, order);                                                                  \
    }                                                                                              \
    Word##bits __tsan_atomic##bits##_compare_exchange_val(volatile Word##bits* word,               \
                                                          Word##bits expected, Word##bits desired, \
                                                          int order, int if_failed) {              \
        return compare_and_swap(word, expected, desired, order, if_failed);                        \
    }                                                                                              \
    WEFT_COMPARE(bits, compare_exchange_strong)                                                    \
    WEFT_COMPARE(bits, compare_exchange_weak)                                                      \
    WEFT_CHANGE(bits, store, store, value)                                                         \
    WEFT_CHANGE(bits, exchange, update, value)                                                     \
    WEFT_CHANGE(bits, fetch_add, update, old + value)                                              \
    WEFT_CHANGE(bits, fetch_sub, update, old - value)                                              \
    WEFT_CHANGE(bits, fetch_and, update, old& value)                                               \
    WEFT_CHANGE(bits, fetch_or, update, old | value)                                               \
    WEFT_CHANGE(bits, fetch_xor, update, old ^ value)                                              \
    WEFT_CHANGE(bits, fetch_nand, update, ~(old & value))

extern "C" {
WEFT_ATOMICS(8)
WEFT_ATOMICS(16)
WEFT_ATOMICS(32)
WEFT_ATOMICS(64)
WEFT_ATOMICS(128)

void __tsan_atomic_thread_fence(int order) {
    step(Step::fence, nullptr, static_cast<uint64_t>(order_of(order)));
}

void __tsan_atomic_signal_fence(int /*order*/) {}
}

}  // namespace weft::hooks
