// The functions that stand for atomic operations under -fsanitize=thread. There is one CPU
// underneath, so every memory order is as good as the strongest.
#include "lib/hooks/announce.hpp"

namespace {

using weft::hooks::Access;
using weft::hooks::announce;

template <class T>
T compare_and_swap(volatile T* word, T expected, T desired) {
    return __sync_val_compare_and_swap(word, expected, desired);
}

// Returns the old value. A timer may still bring another thread in between.
template <class T, class Change>
[[gnu::always_inline]] inline T update(volatile T* word, Change change) {
    announce(word, sizeof(T), Access::atomic_write);
    for (;;) {
        const T old = *word;
        if (compare_and_swap(word, old, static_cast<T>(change(old))) == old) return old;
    }
}

template <class T>
[[gnu::always_inline]] inline T load(const volatile T* word) {
    announce(word, sizeof(T), Access::atomic_read);
    if constexpr (sizeof(T) <= 8) return *word;
    return compare_and_swap(const_cast<volatile T*>(word), T{}, T{});
}

template <class T>
[[gnu::always_inline]] inline bool compare_exchange(volatile T* word, T* expected, T desired) {
    announce(word, sizeof(T), Access::atomic_write);
    const T wanted = *expected, found = compare_and_swap(word, wanted, desired);
    if (found != wanted) *expected = found;
    return found == wanted;
}

using Word8 = uint8_t;
using Word16 = uint16_t;
using Word32 = uint32_t;
using Word64 = uint64_t;
using Word128 = unsigned __int128;

}  // namespace

#define WEFT_UPDATE(bits, name, result)                                                  \
    Word##bits __tsan_atomic##bits##_##name(volatile Word##bits* word, Word##bits value, \
                                            int /*order*/) {                             \
        return update(word, [=]([[maybe_unused]] Word##bits old) { return result; });    \
    }

#define WEFT_COMPARE(bits, name)                                                             \
    int __tsan_atomic##bits##_##name(volatile Word##bits* word, Word##bits* expected,        \
                                     Word##bits desired, int /*order*/, int /*if_failed*/) { \
        return compare_exchange(word, expected, desired);                                    \
    }

#define WEFT_ATOMICS(bits)                                                                         \
    Word##bits __tsan_atomic##bits##_load(const volatile Word##bits* word, int /*order*/) {        \
        return load(word);                                                                         \
    }                                                                                              \
    Word##bits __tsan_atomic##bits##_compare_exchange_val(volatile Word##bits* word,               \
                                                          Word##bits expected, Word##bits desired, \
                                                          int /*order*/, int /*if_failed*/) {      \
        compare_exchange(word, &expected, desired);                                                \
        return expected;                                                                           \
    }                                                                                              \
    WEFT_COMPARE(bits, compare_exchange_strong)                                                    \
    WEFT_COMPARE(bits, compare_exchange_weak)                                                      \
    WEFT_UPDATE(bits, store, value)                                                                \
    WEFT_UPDATE(bits, exchange, value)                                                             \
    WEFT_UPDATE(bits, fetch_add, old + value)                                                      \
    WEFT_UPDATE(bits, fetch_sub, old - value)                                                      \
    WEFT_UPDATE(bits, fetch_and, old& value)                                                       \
    WEFT_UPDATE(bits, fetch_or, old | value)                                                       \
    WEFT_UPDATE(bits, fetch_xor, old ^ value)                                                      \
    WEFT_UPDATE(bits, fetch_nand, ~(old & value))

extern "C" {
WEFT_ATOMICS(8)
WEFT_ATOMICS(16)
WEFT_ATOMICS(32)
WEFT_ATOMICS(64)
WEFT_ATOMICS(128)
}
