#include "arch/x86/instruction.hpp"

#include <string_view>

#include "lib/base/bytes.hpp"

namespace arch {
namespace {

constexpr uint8_t lock_prefix = 0xf0, fs_prefix = 0x64, size_prefix = 0x66, escape = 0x0f;
constexpr uint8_t two_byte_vex = 0xc5, three_byte_vex = 0xc4;
constexpr std::string_view other_prefixes = "\x66\x67\xf2\xf3\x2e\x3e\x26\x36\x65";

// Whether an opcode has a ModRM byte through which it reads or writes. `lea` and `nop` do not.
bool has_operand(uint8_t op) {
    return (op < 0x40 && op % 8 < 4) || op == 0x63 || op == 0x69 || op == 0x6b ||
           (op >= 0x80 && op <= 0x8b) || op == 0xc0 || op == 0xc1 || op == 0xc6 || op == 0xc7 ||
           (op >= 0xd0 && op <= 0xdf) || op == 0xf6 || op == 0xf7 || op >= 0xfe;
}

bool has_operand_after_escape(uint8_t op) {
    return op >= 0x10 && !(op >= 0x18 && op <= 0x1f) && !(op >= 0x30 && op <= 0x37) && op != 0x77 &&
           !(op >= 0x80 && op <= 0x8f) && op != 0xa2 && !(op >= 0xc8 && op <= 0xcf);
}

// The size of an unlocked read-modify-write's immediate, or -1 if it is no such instruction. That
// leaves out the rare ones, and is exact for the rest.
int immediate_of_update(uint8_t op, unsigned extension, bool is_16_bit) {
    constexpr unsigned compare = 7;
    if (op < 0x38 && op % 8 < 2) return 0;
    if (op >= 0xfe) return extension < 2 ? 0 : -1;
    if (op < 0x80 || op > 0x83 || extension == compare) return -1;
    return op != 0x81 ? 1 : (is_16_bit ? 2 : 4);
}

constexpr unsigned rsp = 4, rbp = 5, registers_only = 3;
constexpr uint64_t Frame::*registers[] = {&Frame::rax, &Frame::rcx, &Frame::rdx, &Frame::rbx,
                                          &Frame::rsp, &Frame::rbp, &Frame::rsi, &Frame::rdi,
                                          &Frame::r8,  &Frame::r9,  &Frame::r10, &Frame::r11,
                                          &Frame::r12, &Frame::r13, &Frame::r14, &Frame::r15};

// Tables 2-2 and 2-3. `at` is the offset of the ModRM byte.
uintptr_t address_of(base::Bytes code, size_t at, uint8_t rex, int immediate, const Frame& frame) {
    const auto modrm = code.get<uint8_t>(at++);
    const bool has_sib = modrm % 8 == rsp;
    const uint8_t sib = has_sib ? code.get<uint8_t>(at++) : modrm;
    const unsigned mode = modrm >> 6, index = (sib >> 3) % 8 + 4 * (rex & 2);
    const uint64_t scaled = has_sib && index != rsp ? frame.*registers[index] << (sib >> 6) : 0;
    if (mode == 0 && sib % 8 == rbp) {
        return (has_sib ? scaled : frame.rip + at + 4 + immediate) + code.get<int32_t>(at);
    }
    const int32_t displacement =
        mode == 0 ? 0 : (mode == 1 ? code.get<int8_t>(at) : code.get<int32_t>(at));
    return frame.*registers[sib % 8 + 8 * (rex & 1)] + scaled + displacement;
}

}  // namespace

uint64_t register_of(const Frame& frame, unsigned number) {
    return frame.*registers[number % std::size(registers)];
}

Instruction decode(const uint8_t (&code)[16], const Frame& frame) {
    size_t at = 0;
    while (at < 4 && other_prefixes.find(static_cast<char>(code[at])) != std::string_view::npos) {
        ++at;
    }
    if (code[at] == lock_prefix) return {MemoryUse::synchronising};
    if (code[at] == fs_prefix) return {};  // Thread-local.
    const bool is_16_bit = at == 1 && code[0] == size_prefix;
    const bool is_plain = at == 0 || is_16_bit;
    const uint8_t rex = code[at] / 16 == 4 ? code[at++] : 0;
    const uint8_t op = code[at++];
    if (op == escape && code[at] == 0x05) return {MemoryUse::synchronising};
    if (op == escape) {
        if (!has_operand_after_escape(code[at])) return {};
        at += code[at] == 0x38 || code[at] == 0x3a ? 2 : 1;
    } else if (op == two_byte_vex || op == three_byte_vex) {
        at += op == two_byte_vex ? 2 : 3;
    } else if (!has_operand(op)) {
        return {};
    }
    if (code[at] >> 6 == registers_only) return {};
    if (op == 0x86 || op == 0x87) return {MemoryUse::synchronising};  // `xchg` needs no prefix.

    const int immediate = is_plain ? immediate_of_update(op, (code[at] >> 3) % 8, is_16_bit) : -1;
    const uintptr_t address =
        address_of({code, sizeof code}, at, rex, std::max(immediate, 0), frame);
    const size_t size = op % 2 == 0 ? 1 : ((rex & 8) != 0 ? 8 : (is_16_bit ? 2 : 4));
    const bool is_near_stack_pointer = address - (frame.rsp - 128) < 2048;
    return {is_near_stack_pointer ? MemoryUse::own_stack : MemoryUse::other,
            {address, immediate >= 0 ? size : 0}};
}

}  // namespace arch
