#include "kernel/futex/word.hpp"

#include "arch/x86/clock.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::futex {

[[gnu::always_inline]] Status wait_while(Thread& self, WaitKey key, WaitTerms terms, uintptr_t word,
                                         uint32_t expected) {
    if (word % sizeof expected != 0) [[unlikely]] {
        return Status::invalid;
    }
    terms.expected = expected;
    const auto check = [&] {
        const Result<uint32_t> value = app_memory::load_word(word);
        return value && *value != expected ? Status::try_again : value.status();
    };
    return wait::once_and_return(self, key, terms, check, [](Status refusal) {
        if (refusal == Status::try_again && arch::cpu_count() > 1) back_off();
        return refusal;
    });
}

[[gnu::noinline]] void back_off() {
    constexpr Duration shortest = weft::nanoseconds(500), longest = weft::microseconds(8);
    Thread& self = current_thread();
    const Instant start = arch::now();
    const bool is_repeated = start - self.last_near_miss < longest * 2;
    self.backoff = is_repeated ? std::clamp(self.backoff * 2, shortest, longest) : Duration{};
    for (self.last_near_miss = start; self.last_near_miss < start + self.backoff; spin_once()) {
        self.last_near_miss = arch::now();
    }
}

}  // namespace kernel::futex
