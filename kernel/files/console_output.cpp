#include "kernel/files/console_output.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/hooks.hpp"
#include "arch/x86/screen.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/time/poller.hpp"
#include "kernel/wait/mutex.hpp"
#include "kernel/wait/wait.hpp"

namespace kernel::console {
namespace {

// A port's register is as slow as dozens of instructions.
constexpr int cost_of_sending = 600, cost_of_painting = 10'000;

// A real port takes one step's bytes at a time, and a virtual one any number.
template <Step (*step)()>
Poller::Found take_steps() {
    constexpr int most_steps = 2;
    for (int taken = 0; taken < most_steps; ++taken) {
        const Step result = step();
        if (result == Step::nothing_left) return Poller::Found::no_need;
        if (result == Step::device_is_busy && taken == 0) return Poller::Found::nothing;
    }
    return Poller::Found::work;
}

constinit Poller port_poller(take_steps<send_some>), screen_poller(take_steps<paint_some>);

// Both stop short if others keep the console busy, and those then see to the rest.
void send() {
    for (const uint64_t end = bytes_queued(); bytes_sent() < end;) {
        if (send_some() == Step::device_is_busy) {
            return port_poller.request(serial_port().fifo_time());
        }
        sched::pace(cost_of_sending);
    }
}

void paint() {
    for (unsigned steps = 0; wants_screen() && steps < arch::screen::most_steps; ++steps) {
        if (paint_some() == Step::nothing_left) return;
        sched::pace(cost_of_painting);
    }
}

// Naps grow, since a virtual port is mostly busy for a moment, and sometimes for minutes. A stop
// must not catch the thread here, where it may be keeping other writers out.
template <class Done>
bool await_port(Done done) {
    constexpr Duration first_nap = weft::microseconds(50), longest_nap = weft::milliseconds(20);
    for (Duration nap = first_nap; send(), !done(); nap = std::min(nap * 2, longest_nap)) {
        if (current_task().has(Interruption::kill)) return false;
        (void)wait::sleep({.what = "console",
                           .deadline = arch::now() + nap,
                           .signals_interrupt = false,
                           .kind = WaitTerms::Kind::kernel_lock});
    }
    return true;
}

// It ends with a line, unless that is a long one.
std::string_view first_piece(std::string_view text) {
    const size_t most = longest_piece();
    if (text.size() <= most) return text;
    const size_t least = most - longest_line;
    const size_t end = std::string_view(&text[least], longest_line).rfind('\n');
    return {text.data(), end != text.npos ? least + end + 1 : most};
}

}  // namespace

void write_unbroken(Channel channel, std::string_view text) {
    constinit static wait::Mutex writing;
    const Guard guard(writing);
    while (!text.empty()) {
        const std::string_view piece = first_piece(text);
        if (try_write(channel, piece)) {
            text.remove_prefix(piece.size());
            sched::pace((uses_rings() ? 2 : 30) * static_cast<int>(piece.size()));
            send();
        } else {
            paint();
            if (!await_port(has_room)) return;
        }
    }
    paint();
}

void await_room() {
    await_port(has_room);
}

void drain() {
    paint();
    await_port([end = bytes_queued()] { return bytes_sent() >= end; });
}

}  // namespace kernel::console

void arch::hooks::on_console_backlog() {
    using namespace kernel::console;
    if (bytes_sent() != bytes_queued()) port_poller.request(serial_port().fifo_time());
    if (wants_screen()) screen_poller.request(weft::milliseconds(1));
}
