#include "kernel/log/rings.hpp"

#include <algorithm>
#include <weft/atomic.hpp>

#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/shared_memory.hpp"
#include "lib/base/address.hpp"

namespace kernel::console::rings {
namespace {

using weft::Atomic;
using weft::Order;

constexpr uint64_t signature = 0x31'47'4e'52'54'46'45'57;  // "WEFTRNG1"
constexpr size_t input_capacity = 512 * base::kib;

// Output is a row of records: this, and then the bytes.
struct Heading {
    uint16_t length;
    char channel;
    char padding = 0;
};

// The counts are of all bytes ever. Each has one writer, who releases the bytes or their room.
struct Shared {
    uint64_t signature;
    Atomic<uint64_t> output_written, output_taken;
    Atomic<uint64_t> input_written, input_taken, input_has_ended;
    // The launcher counts one, looks at the rings once more, and sleeps until the bell rings.
    Atomic<uint64_t> naps;

    alignas(base::page_size) char input[input_capacity];
    // A record runs on past the end, and leaves as much of the beginning unused. So a write takes
    // the same instructions wherever it falls, which a seeded run needs.
    char output[output_capacity + sizeof(Heading) + longest_piece];
};

constinit Shared* shared = nullptr;
constinit arch::Uart* bell = nullptr;
constinit Atomic<uint64_t> last_nap_ended;
constinit bool is_seeded = false;
constinit size_t assured_room = 0;

// It follows a sequentially consistent store of a count. So the launcher sees that, or this its
// nap.
void wake_launcher() {
    const uint64_t nap = shared->naps.load(Order::seq_cst);
    if (last_nap_ended.exchange(nap, Order::relaxed) != nap) bell->put('\a');
}

// A seeded run looks for room after fixed amounts of its own output, with the clock stopped.
void assure_room(size_t size) {
    if (assured_room < size) {
        assured_room = room_for_programs / 2;
        arch::excuse_stretch();
        arch::wait_outside_time([] { return backlog() + assured_room <= room_for_programs; });
    }
    assured_room -= size;
}

}  // namespace

bool find(arch::Uart& bell_port, bool hides_waits) {
    shared = static_cast<Shared*>(
        arch::map_shared_memory(sizeof(Shared), signature, offsetof(Shared, signature)));
    bell = &bell_port;
    is_seeded = hides_waits;
    return shared != nullptr;
}

void begin_run() {
    assured_room = 0;
}

size_t backlog() {
    // First, so that it is not past the end.
    const uint64_t taken = shared->output_taken.load(Order::acquire);
    return shared->output_written.load(Order::relaxed) - taken;
}

// A record counts only once it is whole, so an NMI never leaves half of one.
bool put(char channel, std::string_view piece, size_t longest_backlog) {
    const Heading heading{static_cast<uint16_t>(piece.size()), channel};
    const size_t size = sizeof heading + piece.size();
    if (is_seeded) assure_room(size);
    if (backlog() > longest_backlog) return false;
    const uint64_t written = shared->output_written.load(Order::relaxed);
    char* record = &shared->output[written % output_capacity];
    __builtin_memcpy(record, &heading, sizeof heading);
    __builtin_memcpy(record + sizeof heading, piece.data(), piece.size());
    shared->output_written.store(written + size, Order::seq_cst);
    wake_launcher();
    return true;
}

weft::Result<size_t> take(std::span<char> buffer) {
    if (!can_take()) return weft::Status::try_again;
    const uint64_t taken = shared->input_taken.load(Order::relaxed);
    const size_t start = taken % input_capacity;
    const size_t count = std::min({shared->input_written.load(Order::acquire) - taken,
                                   buffer.size(), input_capacity - start});
    __builtin_memcpy(buffer.data(), &shared->input[start], count);
    shared->input_taken.store(taken + count, Order::seq_cst);
    wake_launcher();
    return count;
}

// The launcher marks the end after it has counted the last byte.
bool is_exhausted() {
    return shared->input_has_ended.load(Order::acquire) != 0 &&
           shared->input_written.load(Order::relaxed) == shared->input_taken.load(Order::relaxed);
}

bool can_take() {
    return shared->input_has_ended.load(Order::acquire) != 0 ||
           shared->input_written.load(Order::relaxed) != shared->input_taken.load(Order::relaxed);
}

}  // namespace kernel::console::rings
