#include "kernel/log/console.hpp"

#include <utility>

#include "arch/x86/clock.hpp"
#include "arch/x86/cpu.hpp"
#include "arch/x86/machine.hpp"
#include "arch/x86/screen.hpp"
#include "arch/x86/spin.hpp"
#include "kernel/log/rings.hpp"

namespace kernel::console {
namespace {

using weft::Atomic;
using weft::Order;

// Programs may fill only the first part, and the rest is for the kernel, which cannot sleep.
constexpr size_t room_for_programs = 4 * base::kib, capacity = 64 * base::kib;
constexpr size_t longest_encoding = 2 * longest_line + 2;
constexpr size_t room_for_kernel = capacity - longest_encoding;

constexpr arch::CpuIndex nobody = -1;
constinit Atomic<arch::CpuIndex> seizer{nobody}, holder{nobody};
constinit bool is_buffered = false;
constinit bool is_framed = false;
constinit bool has_rings = false;
constinit bool drops_text = false;
constinit bool wants_carriage_return = false;

// It guards the rest, and needs no rank, since its holder takes no other.
constinit arch::BackoffLock lock;
constinit arch::Uart uart;
constinit char ring[capacity] = {};
constinit Atomic<uint64_t> queued, sent;  // These two may be read without it.
constinit Channel last_channel{};
constinit bool mid_line = true;  // The boot loader may have left anything.

bool has_seized() {
    return seizer.load(Order::relaxed) == arch::this_cpu();
}

// Whoever has seized the console goes without the lock, whose holder may never go on.
class Access {
public:
    Access() {
        if (has_seized()) return;
        lock.lock();
        holder.store(arch::this_cpu(), Order::relaxed);
    }
    ~Access() {
        if (has_seized()) return;
        holder.store(nobody, Order::relaxed);
        lock.unlock();
    }
    Access(const Access&) = delete;
    Access& operator=(const Access&) = delete;
};

size_t backlog() {
    const uint64_t begin = sent.load(Order::acquire);  // First, so that it is not past the end.
    return queued.load(Order::relaxed) - begin;
}

template <class Put>
void encode_framed(Channel channel, std::string_view piece, Put put) {
    if (std::exchange(last_channel, channel) != channel) {
        put(escape);
        put(static_cast<char>(channel));
    }
    for (const char byte : piece) {
        if (byte == escape) put(escape);
        put(byte);
    }
}

template <class Put>
void encode_plain(Channel channel, std::string_view piece, Put put) {
    const auto show = [&](char byte) {
        if (byte == '\n' && wants_carriage_return) put('\r');
        put(byte);
        arch::screen::put(byte);
        mid_line = byte != '\n';
    };
    if (channel != Channel::output && channel != Channel::error && channel != Channel::log) return;
    if (channel == Channel::log && mid_line) show('\n');
    for (const char byte : piece) show(byte);
}

enum class Writer : uint8_t { program, kernel };

// A piece counts only once it is whole, so an NMI never leaves half an escape in the queue.
bool enqueue(Channel channel, std::string_view piece, Writer writer) {
    WEFT_ASSERT(piece.size() <= longest_piece());
    if (drops_text && channel != Channel::control) return true;
    const Access access;
    const bool is_kernel = writer == Writer::kernel;
    if (has_rings) {
        return rings::put(static_cast<char>(channel), piece,
                          is_kernel ? rings::room_for_kernel : rings::room_for_programs);
    }
    if (backlog() > (is_kernel ? room_for_kernel : room_for_programs)) return false;
    uint64_t end = queued.load(Order::relaxed);
    const auto put = [&](char byte) { ring[end++ % capacity] = byte; };
    wants_screen() ? encode_plain(channel, piece, put) : encode_framed(channel, piece, put);
    if (uart.present()) queued.store(end, Order::release);
    return true;
}

void flush() {
    arch::excuse_stretch();
    while (send_some() != Step::nothing_left) continue;
    while (paint_some() != Step::nothing_left) continue;
}

}  // namespace

void init(uint16_t port, uint32_t baud, bool framed) {
    uart.init(port, baud);
    is_framed = framed;
    // A real port leads to a terminal, and a virtual one mostly to a file or a pipe.
    wants_carriage_return = !arch::is_virtual_machine();
}

bool wants_screen() {
    return !is_framed || !uart.present();
}

arch::Uart& serial_port() {
    return uart;
}

void move_to_rings(bool is_seeded) {
    if (wants_screen() || !rings::find(uart, is_seeded)) return;
    write(Channel::control, "rings\n");
    uart.drain();
    has_rings = true;
}

bool uses_rings() {
    return has_rings;
}

void start_buffering() {
    rings::begin_run();
    is_buffered = true;
}

// With the lock, no CPU is stopped between counting a byte and sending it. But the holder may be
// this very CPU, or broken.
void seize() {
    const bool is_in_vain =
        arch::cpu_count() == 1 || holder.load(Order::relaxed) == arch::this_cpu();
    const weft::Instant limit = arch::now() + weft::seconds(1);
    while (!lock.try_lock() && !is_in_vain && arch::now() < limit) weft::cpu_relax();
    seizer.store(arch::this_cpu(), Order::relaxed);
    last_channel = {};
}

void set_muted(bool muted) {
    drops_text = muted;
}

bool is_muted() {
    return drops_text;
}

size_t longest_piece() {
    return has_rings ? rings::longest_piece : longest_line;
}

void write(Channel channel, std::string_view piece) {
    while (!enqueue(channel, piece, Writer::kernel)) {
        arch::excuse_stretch();
        send_some();
        if (!has_seized()) arch::spin_once();
    }
    if (!is_buffered || has_seized()) return flush();
    // A virtual port takes it all at once. Any lock may be held here, so an interrupt goes on.
    const uint64_t enough = bytes_sent() + longest_encoding;
    while (bytes_sent() < enough && send_some() == Step::taken) continue;
    if (backlog() != 0 || wants_screen()) {
        arch::send_ipi(arch::this_cpu(), arch::Ipi::console_backlog);
    }
}

bool try_write(Channel channel, std::string_view piece) {
    return enqueue(channel, piece, Writer::program);
}

bool has_room() {
    return has_rings ? rings::backlog() <= rings::room_for_programs
                     : backlog() <= room_for_programs;
}

uint64_t bytes_queued() {
    return queued.load(Order::relaxed);
}

uint64_t bytes_sent() {
    return sent.load(Order::relaxed);
}

Step send_some() {
    const Access access;
    if (backlog() == 0) return Step::nothing_left;
    const uint64_t begin = bytes_sent(), end = begin + std::min(uart.room(), backlog());
    for (uint64_t at = begin; at != end; ++at) {
        const char byte = ring[at % capacity];
        // First, since an NMI mostly strikes just after the slow write to the port.
        sent.store(at + 1, Order::release);
        uart.put(byte);
    }
    return end != begin ? Step::taken : Step::device_is_busy;
}

Step paint_some() {
    const Access access;
    if (arch::screen::is_up_to_date()) return Step::nothing_left;
    arch::screen::paint_some();
    return Step::taken;
}

}  // namespace kernel::console
