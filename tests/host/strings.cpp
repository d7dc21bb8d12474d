// The kernel's own memcpy() and memmove(), at each small length and overlap.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <numeric>

// Under other names, beside the C library's.
#define memcpy own_memcpy
#define memmove own_memmove
#define memset own_memset
#define memcmp own_memcmp
#define bcmp own_bcmp
#define memchr own_memchr
#define strlen own_strlen
#define strcmp own_strcmp
#include "lib/freestanding/string.cpp"  // NOLINT(bugprone-suspicious-include)

namespace {

TEST(Strings, MoveExactlyWhatIsAsked) {
    constexpr size_t from = 48;
    for (size_t length = 0; length <= 40; ++length) {
        for (size_t to = 0; to <= 2 * from; ++to) {
            std::array<uint8_t, 3 * from> bytes;
            std::iota(bytes.begin(), bytes.end(), 0);
            auto expected = bytes;
            std::copy_n(&bytes[from], length, &expected[to]);
            const bool overlaps = to < from + length && from < to + length;
            ASSERT_EQ((overlaps ? own_memmove : own_memcpy)(&bytes[to], &bytes[from], length),
                      &bytes[to]);
            ASSERT_EQ(bytes, expected) << length << " bytes to " << to;
        }
    }
}

}  // namespace
