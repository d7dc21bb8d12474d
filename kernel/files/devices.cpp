#include "kernel/files/devices.hpp"

#include "kernel/common/options.hpp"
#include "kernel/files/console_input.hpp"
#include "kernel/files/console_output.hpp"
#include "kernel/random/entropy.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/wait/mutex.hpp"

namespace kernel {
namespace {

constexpr size_t small_piece = 256;

// Calls `move` with room for `wanted` bytes, or `most`, or for want of memory a few.
template <class Move>
Result<size_t> with_piece(size_t wanted, size_t most, Move move) {
    if (wanted > small_piece) {
        const heap::Buffer large(std::min(wanted, most));
        if (large) return move(large.span());
    }
    char piece[small_piece];
    return move(piece);
}

class ConsoleStream final : public File {
public:
    explicit ConsoleStream(int number) : number_(number) {}

    Result<size_t> read(AppBuffer& to, Instant deadline) override {
        if (!is_readable()) return Status::bad_descriptor;
        if (to.left() == 0) return size_t{0};
        for (;;) {
            const Result<size_t> count =
                with_piece(to.left(), page_size,
                           [&](std::span<char> piece) { return read_through(piece, to); });
            // One who waits for edges would never hear of an end that came with the last bytes.
            if (count && *count != 0 && console::is_exhausted()) {
                console::input_watchers.announce(POLLHUP);
            }
            if (count.status() != Status::try_again || is_nonblocking()) return count;
            WEFT_TRY(readiness::await(console::input_watchers, POLLIN,
                                      {.what = "input", .deadline = deadline, .for_input = true},
                                      [](WaitTerms&) { return console::readable(); }));
        }
    }

    Result<size_t> write(AppBuffer& from) override {
        if (!is_writable()) return Status::bad_descriptor;
        constexpr size_t longest_unbroken = 64 * base::kib;
        return with_piece(from.left(), longest_unbroken,
                          [&](std::span<char> piece) { return write_through(piece, from); });
    }

    int readiness() override {
        if (is_writable()) return POLLOUT;
        if (!console::readable()) return 0;
        return POLLIN | (console::is_exhausted() && !is_terminal() ? POLLHUP : 0);
    }
    readiness::Watchers* watchers() override {
        constinit static readiness::Watchers of_output;  // Which is always ready.
        return is_readable() ? &console::input_watchers : &of_output;
    }
    bool is_console_input() const override { return is_readable() && !console::is_exhausted(); }
    Result<Ref<File>> reopen(int wanted) override {
        return make_file<ConsoleStream>(
            (flags.load(Order::relaxed) & O_ACCMODE) | (wanted & O_NONBLOCK), number_);
    }
    bool is_terminal() const override { return (options.terminals >> number_ & 1) != 0; }
    mode_t mode() const override { return (is_terminal() ? S_IFCHR : S_IFIFO) | 0600; }

private:
    // Takes what has arrived, with no gap in it that another reader has taken.
    static Result<size_t> read_through(std::span<char> piece, AppBuffer& to) {
        constinit static wait::Mutex reading;
        const Guard guard(reading);
        constexpr size_t most_at_once = base::mib;  // So that a signal need not wait for long.
        for (size_t left = std::min(to.left(), most_at_once); left != 0;) {
            const Result<size_t> count = console::read(piece.first(std::min(left, piece.size())));
            const Status status = count ? to.give(piece.data(), *count) : count.status();
            if (status != Status::ok || *count == 0) return to.outcome(status);
            left -= *count;
        }
        return to.outcome();
    }

    Result<size_t> write_through(std::span<char> piece, AppBuffer& from) const {
        while (from.left() != 0) {
            const size_t count = std::min(from.left(), piece.size());
            Status status = wait::while_stopped();
            if (status == Status::ok) status = from.take(piece.data(), count);
            if (status != Status::ok) return from.outcome(status);
            console::write_unbroken(
                number_ == 1 ? console::Channel::output : console::Channel::error,
                {piece.data(), count});
        }
        return from.outcome();
    }

    int number_;
};

class DeviceFile final : public File {
public:
    explicit DeviceFile(Device device) : device_(device) {}

    Result<size_t> read(AppBuffer& to, Instant) override {
        if (!is_readable()) return Status::bad_descriptor;
        std::byte piece[small_piece] = {};
        Status status = Status::ok;
        while (device_ != Device::null && to.left() != 0 && status == Status::ok) {
            const size_t count = std::min(to.left(), sizeof piece);
            if (device_ == Device::random) {
                entropy::fill({piece, count});
                sched::pace(20 * static_cast<int>(count));
            }
            status = wait::while_stopped();
            if (status == Status::ok) status = to.give(piece, count);
        }
        return to.outcome(status);
    }

    Result<size_t> write(AppBuffer& from) override {
        if (!is_writable()) return Status::bad_descriptor;
        return device_ == Device::full ? Result<size_t>(Status::no_space) : Result(from.left());
    }

    bool is_endless() const override { return true; }

private:
    Device device_;
};

}  // namespace

Result<Ref<File>> open_console_stream(int number) {
    return make_file<ConsoleStream>(number == 0 ? O_RDONLY : O_WRONLY, number);
}

Result<Ref<File>> open_device(Device device, int flags) {
    return make_file<DeviceFile>(flags, device);
}

}  // namespace kernel
