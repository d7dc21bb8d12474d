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
// The program has the code `shift` bytes further on.
uintptr_t take_argument(std::string_view& code, uintptr_t shift) {
    if (const std::optional<int32_t> address = take_with_operand(code, "\xbf")) {
        take(code, {"\0\0\0\0", 4});  // The rest of the 64-bit form.
        return *address;
    }
    std::optional<int32_t> distance = take_with_operand(code, "\x8d\x3d");
    const bool is_by_rax = !distance && (distance = take_with_operand(code, "\x8d\x05"));
    const uintptr_t next = reinterpret_cast<uintptr_t>(code.data()) + shift;
    return distance && (!is_by_rax || take(code, "\x48\x89\xc7")) ? next + *distance : 0;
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

Initialiser::Initialiser(const Thread& waiter, const Wait& wait)
    : object_(wait.object),
      unaliased_object_(unaliased(&waiter, object_)),
      is_once_(wait.kind == Wait::Kind::once) {
    if (is_once_) return;
    const binaries::Binary* home = binaries::at(unaliased_object_);
    if (home == nullptr) {
        find_guarded_code({weft_apps_text_start, weft_rodata_start},
                          reinterpret_cast<uintptr_t>(weft_apps_text_start));
    }
    for (const auto& [range, role] : binaries::code) {
        if (role != binaries::Role::program || binaries::at(range.begin) != home) continue;
        find_guarded_code(binaries::bytes_at(range.begin).part(0, range.size()).text(),
                          range.begin);
    }
}

// A guard is passed to three functions only, and of those only __cxa_guard_acquire() has a result.
// The initialiser lies between that call and the next, which releases the guard or gives it up.
void Initialiser::find_guarded_code(std::string_view text, uintptr_t begin) {
    const uintptr_t shift = begin - reinterpret_cast<uintptr_t>(text.data());
    uintptr_t acquired_at = 0;
    for (const char* at = text.begin(); at < text.end(); ++at) {
        if (*at != '\xbf' && *at != '\x8d') continue;
        std::string_view code(at, text.end());
        const uintptr_t argument = take_argument(code, shift);
        if ((argument != object_ && argument != unaliased_object_) || !take_call(code)) continue;
        if (take_test_of_result(code)) {
            acquired_at = reinterpret_cast<uintptr_t>(code.data()) + shift;
        } else if (acquired_at != 0 && copies_ < std::size(guarded_code_)) {
            guarded_code_[copies_++] = {std::exchange(acquired_at, 0),
                                        reinterpret_cast<uintptr_t>(at) + shift};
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
            if (is_once_code(unaliased(sighting.thread, word_at(at))) &&
                word_at(at + sizeof at) == object_) {
                return true;
            }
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
