#include "kernel/common/unwind.hpp"

#include <algorithm>
#include <string_view>

namespace kernel::unwind {
namespace {

// The psABI's numbers for registers.
constexpr uint64_t rbp = 6, return_address = 16;
// Every compiler for x86-64 uses these factors, and 32-bit relative addresses.
constexpr int64_t data_alignment = -8;

enum Operation : uint8_t {
    advance_1 = 0x02,
    advance_2 = 0x03,
    advance_4 = 0x04,
    undefined = 0x07,
    in_register = 0x09,
    remember_state = 0x0a,
    restore_state = 0x0b,
    define_frame = 0x0c,
    define_frame_register = 0x0d,
    define_frame_offset = 0x0e,
    arguments_size = 0x2e,
    // These three carry an operand in their low six bits.
    advance = 0x40,
    saved_at = 0x80,
    restore = 0xc0,
};

struct Reader {
    template <class T>
    T take() {
        T value;
        __builtin_memcpy(&value, at, sizeof value);
        at += sizeof value;
        return value;
    }

    uint64_t take_leb128() {
        uint64_t value = 0;
        for (unsigned shift = 0;; shift += 7) {
            const auto byte = take<uint8_t>();
            value |= uint64_t{byte & 0x7fU} << shift % 64;
            if (byte < 0x80) return value;
        }
    }

    const char* take_end() {
        const auto length = take<uint32_t>();
        return at + length;
    }

    void skip_block() {
        const uint64_t length = take_leb128();
        at += length;
    }

    const char* at;
};

// Runs the instructions that describe the first `distance` bytes of a function.
bool run(Reader code, const char* end, uint64_t distance, Rule& rule) {
    Rule remembered;
    for (uint64_t reached = 0; code.at < end && reached <= distance;) {
        const auto byte = code.take<uint8_t>();
        const uint8_t operand = byte & 0x3f;
        switch (byte >= advance ? byte - operand : byte) {
            case 0: break;
            case advance: reached += operand; break;
            case advance_1: reached += code.take<uint8_t>(); break;
            case advance_2: reached += code.take<uint16_t>(); break;
            case advance_4: reached += code.take<uint32_t>(); break;
            case saved_at: {
                const auto offset = static_cast<int64_t>(code.take_leb128()) * data_alignment;
                if (operand == rbp) rule.saved_frame_pointer = offset;
                break;
            }
            case restore:
                if (operand == rbp) rule.saved_frame_pointer = 0;
                break;
            case undefined: rule.is_outermost |= code.take_leb128() == return_address; break;
            case remember_state: remembered = rule; break;
            case restore_state: rule = remembered; break;
            case define_frame: rule.from_frame_pointer = code.take_leb128() == rbp; [[fallthrough]];
            case define_frame_offset: rule.offset = static_cast<int64_t>(code.take_leb128()); break;
            case define_frame_register: rule.from_frame_pointer = code.take_leb128() == rbp; break;
            case in_register: code.take_leb128(); [[fallthrough]];
            case arguments_size: code.take_leb128(); break;
            default: return false;
        }
    }
    return true;
}

}  // namespace

std::optional<Rule> rule_at(const char* index, uintptr_t address) {
    struct Entry {
        int32_t function, description;  // From the start of the index.
    };
    const auto* first = reinterpret_cast<const Entry*>(index + 12);
    const auto wanted = static_cast<int64_t>(address - reinterpret_cast<uintptr_t>(index));
    const Entry* after = std::partition_point(first, first + Reader{index + 8}.take<uint32_t>(),
                                              [&](Entry e) { return e.function <= wanted; });
    if (after == first) return std::nullopt;

    Reader function{index + after[-1].description};
    const char* function_end = function.take_end();
    Reader common{function.at};
    common.at -= function.take<uint32_t>();
    function.take<int32_t>();
    const auto distance = static_cast<uint64_t>(wanted - after[-1].function);
    if (distance >= function.take<uint32_t>()) return std::nullopt;

    const char* common_end = common.take_end();
    const std::string_view augmentation(common.at + 5);
    if (augmentation.find('S') != std::string_view::npos) return Rule{.is_signal_frame = true};
    common.at += 5 + augmentation.size() + 1 + 3;  // Past the factors and the return register.
    if (!augmentation.empty()) {
        common.skip_block();
        function.skip_block();
    }
    Rule rule;
    if (run(common, common_end, 0, rule) && run(function, function_end, distance, rule)) {
        return rule;
    }
    return std::nullopt;
}

}  // namespace kernel::unwind
