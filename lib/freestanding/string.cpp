// The string functions that compilers and the C++ headers call. The kernel and each native app
// have their own copy, so that neither binds to libc's.
//
// They move words in plain loops: `rep movsb` is slow to start on many CPUs, and an emulator runs
// it a byte at a time.
#include <cstddef>
#include <cstdint>

namespace {
using Byte = unsigned char;
using Word [[gnu::may_alias, gnu::aligned(1)]] = uint64_t;
using Half [[gnu::may_alias, gnu::aligned(1)]] = uint32_t;
}  // namespace

extern "C" {

// What is left over goes as one piece, which overlaps the others. It is read first, for memmove().
void* memcpy(void* to, const void* from, size_t length) {
    auto* out = static_cast<Byte*>(to);
    const auto* in = static_cast<const Byte*>(from);
    if (length >= sizeof(Word)) {
        const size_t last = length - sizeof(Word);
        const Word tail = *reinterpret_cast<const Word*>(in + last);
        for (size_t at = 0; at < last; at += sizeof(Word)) {
            *reinterpret_cast<Word*>(out + at) = *reinterpret_cast<const Word*>(in + at);
        }
        *reinterpret_cast<Word*>(out + last) = tail;
    } else if (length >= sizeof(Half)) {
        const Half tail = *reinterpret_cast<const Half*>(in + length - sizeof(Half));
        *reinterpret_cast<Half*>(out) = *reinterpret_cast<const Half*>(in);
        *reinterpret_cast<Half*>(out + length - sizeof(Half)) = tail;
    } else {
        for (size_t at = 0; at < length; ++at) out[at] = in[at];
    }
    return to;
}

void* memmove(void* to, const void* from, size_t length) {
    if (to <= from) return memcpy(to, from, length);
    while (length-- > 0) static_cast<Byte*>(to)[length] = static_cast<const Byte*>(from)[length];
    return to;
}

void* memset(void* to, int value, size_t length) {
    auto* out = static_cast<Byte*>(to);
    const uint64_t pattern = static_cast<Byte>(value) * 0x0101'0101'0101'0101U;
    size_t at = 0;
    for (; at + sizeof(Word) <= length; at += sizeof(Word)) {
        *reinterpret_cast<Word*>(out + at) = pattern;
    }
    for (; at < length; ++at) out[at] = static_cast<Byte>(value);
    return to;
}

int memcmp(const void* a, const void* b, size_t length) {
    for (size_t at = 0; at < length; ++at) {
        const int difference = static_cast<const Byte*>(a)[at] - static_cast<const Byte*>(b)[at];
        if (difference != 0) return difference;
    }
    return 0;
}

int bcmp(const void* a, const void* b, size_t length) {
    return memcmp(a, b, length);
}

void* memchr(const void* bytes, int wanted, size_t length) {
    for (const auto* at = static_cast<const Byte*>(bytes); length-- > 0; ++at) {
        if (*at == static_cast<Byte>(wanted)) return const_cast<Byte*>(at);
    }
    return nullptr;
}

size_t strlen(const char* text) {
    size_t length = 0;
    while (text[length] != '\0') ++length;
    return length;
}

int strcmp(const char* a, const char* b) {
    for (; *a != '\0' && *a == *b; ++a) ++b;
    return static_cast<Byte>(*a) - static_cast<Byte>(*b);
}
}
