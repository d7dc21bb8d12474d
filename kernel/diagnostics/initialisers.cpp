#include "kernel/diagnostics/initialisers.hpp"

#include <optional>

#include "kernel/futex/library_code.hpp"

namespace kernel::reports {
namespace {

// Takes `bytes` off the front of `code`, if they are there.
bool take(std::string_view& code, std::string_view bytes) {
    if (!code.starts_with(bytes)) return false;
    code.remove_prefix(bytes.size());
    return true;
}

// Takes an instruction that ends in 32 bits, and returns those.
std::optional<int32_t> take_with_operand(std::string_view& code, std::string_view opcode) {
    int32_t operand;
    if (code.size() < opcode.size() + sizeof operand || !take(code, opcode)) return std::nullopt;
    __builtin_memcpy(&operand, code.data(), sizeof operand);
    code.remove_prefix(sizeof operand);
    return operand;
}

// The address that `mov` or `lea` makes a call's first argument, or 0. It starts after any prefix.
uintptr_t take_argument(std::string_view& code) {
    if (const std::optional<int32_t> address = take_with_operand(code, "\xbf")) {
        take(code, {"\0\0\0\0", 4});  // The rest of the 64-bit form.
        return *address;
    }
    const std::optional<int32_t> distance = take_with_operand(code, "\x8d\x3d");
    return distance ? reinterpret_cast<uintptr_t>(code.data()) + *distance : 0;
}

// In a seeded run its first byte may be a breakpoint.
bool take_call(std::string_view& code) {
    return take_with_operand(code, "\xe8") || take_with_operand(code, "\xcc");
}

// `test %eax, %eax`, or `cmp $0, %eax`.
bool take_test_of_result(std::string_view& code) {
    return take(code, "\x85\xc0") || take(code, {"\x83\xf8\x00", 3});
}

}  // namespace

Initialiser::Initialiser(const Wait& wait)
    : object_(wait.object), is_once_(wait.kind == Wait::Kind::once) {
    if (!is_once_) find_guarded_code();
}

// A guard is passed to three functions only, and of those only __cxa_guard_acquire() has a result.
// The initialiser lies between that call and the next, which releases the guard or gives it up.
void Initialiser::find_guarded_code() {
    uintptr_t acquired_at = 0;
    for (const char* at = weft_apps_text_start; at < weft_rodata_start; ++at) {
        if (*at != '\xbf' && *at != '\x8d') continue;
        std::string_view code(at, weft_rodata_start - at);
        if (take_argument(code) != object_ || !take_call(code)) continue;
        if (take_test_of_result(code)) {
            acquired_at = reinterpret_cast<uintptr_t>(code.data());
        } else if (acquired_at != 0 && copies_ < std::size(guarded_code_)) {
            guarded_code_[copies_++] = {std::exchange(acquired_at, 0),
                                        reinterpret_cast<uintptr_t>(at)};
        }
    }
}

// Around the initialiser pthread_once() keeps a cancellation handler in its frame: a function of
// its own, and then the flag.
bool Initialiser::is_in_once_call(const Sighting& sighting) const {
    const std::span<const Calls::Call> calls = sighting.calls.all();
    const auto word_at = [&](uintptr_t address) {
        return peek<uintptr_t>(sighting.thread, address);
    };
    for (size_t i = 1; i + 1 < calls.size(); ++i) {
        if (!is_once_code(calls[i].at)) continue;
        for (uintptr_t at = calls[i].stack; at < calls[i + 1].stack; at += sizeof at) {
            if (is_once_code(word_at(at)) && word_at(at + sizeof at) == object_) return true;
        }
    }
    return false;
}

bool Initialiser::is_run_by(const Sighting& sighting) const {
    if (is_once_) return is_in_once_call(sighting);
    for (const VirtualRange& code : std::span(guarded_code_, copies_)) {
        for (const Calls::Call& call : sighting.calls.all()) {
            if (code.contains(call.at)) return true;
        }
    }
    return false;
}

}  // namespace kernel::reports
