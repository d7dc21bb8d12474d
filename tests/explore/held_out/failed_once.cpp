// Threads spin until a lazily built table is ready, but a builder that fails puts the state back
// to "missing". If all the others are already spinning, nobody tries again.
#include <atomic>
#include <bit>
#include <cassert>
#include <latch>
#include <thread>

namespace {

constexpr int thread_count = 16;

enum class State { missing, building, ready };

std::atomic<State> state = State::missing;
int bit_counts[256], attempts;

// The first attempt stands for an allocation that is refused.
bool try_build() {
    if (++attempts == 1) return false;
    for (int i = 1; i < 256; ++i) bit_counts[i] = bit_counts[i / 2] + i % 2;
    return true;
}

bool ensure_table(bool is_fixed) {
    for (;;) {
        State seen = State::missing;
        if (state.compare_exchange_strong(seen, State::building)) {
            const bool is_built = try_build();
            state = is_built ? State::ready : State::missing;
            return is_built;
        }
        if (seen == State::ready) return true;
        while (is_fixed ? state == State::building : state != State::ready) {
            std::this_thread::yield();
        }
    }
}

}  // namespace

int main(int argc, char** /*argv*/) {
    std::latch start(thread_count);
    std::atomic<int> total = 0;
    const auto count_bits = [&](unsigned byte) {
        start.arrive_and_wait();
        total += ensure_table(argc > 1) ? bit_counts[byte] : std::popcount(byte);
    };
    std::thread threads[thread_count - 1];
    for (int i = 1; i < thread_count; ++i) threads[i - 1] = std::thread(count_bits, i);
    count_bits(0);
    for (std::thread& thread : threads) thread.join();
    assert(total == 32);
}
