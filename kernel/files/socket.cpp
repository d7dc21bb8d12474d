#include "kernel/files/socket.hpp"

#include <sys/socket.h>

#include "arch/x86/clock.hpp"
#include "kernel/files/hooks.hpp"
#include "kernel/files/message_queue.hpp"
#include "kernel/wait/mutex.hpp"

namespace kernel {
namespace {

// A stream's writes up to this length are not mixed with others', nor cut short.
constexpr size_t longest_stretch = 32 * base::kib;
// What Linux keeps of the send buffer from the longest message.
constexpr size_t message_overhead = 32;

// All but `options` and `watchers` is under the pair's lock.
struct End {
    MessageQueue received;
    bool receives = true, sends = true, is_closed = false;
    bool has_peer = true;  // Until a datagram has found it closed.
    Status error = Status::ok;
    Socket::Options options;
    readiness::Watchers watchers;
};

size_t send_buffer_of(const End& end) {
    return end.options.send_buffer.load(Order::relaxed);
}

// A sender may fill its buffer, but is told of room only when most of it is free.
bool has_room(const End& sender, const End& receiver) {
    return receiver.received.weight() <= send_buffer_of(sender) / 4;
}

Instant deadline_by(const Atomic<int64_t>& timeout) {
    const Duration span{timeout.load(Order::relaxed)};
    return span.ns != 0 ? arch::now() + span : never;
}

Status timeout_as_try_again(Status status) {
    return status == Status::timed_out ? Status::try_again : status;
}

}  // namespace

// In each method `own` is the caller's end. They return try_again where they would have to wait.
struct Socket::Pair {
    Pair(Type kind, ProcessId process) : type(kind), creator(process) {}

    End& peer_of(const End& own) { return ends[&own == ends ? 1 : 0]; }

    Status check_sending(End& own) WEFT_REQUIRES(lock) {
        End& peer = peer_of(own);
        if (type == Type::sequence) WEFT_TRY(std::exchange(own.error, Status::ok));
        if (!own.sends) return Status::broken_pipe;
        if (!own.has_peer) return Status::not_connected;
        if (!peer.is_closed) return peer.receives ? Status::ok : Status::broken_pipe;
        own.has_peer = false;
        own.received.clear();
        return Status::connection_refused;
    }

    // A whole message, or as much of a stream as there is room for. Adds that to `sent`.
    Status send(End& own, AppBuffer& from, size_t& sent) {
        End& peer = peer_of(own);
        const bool is_stream = type == Type::stream;
        do {
            const Guard guard(lock);
            WEFT_TRY(check_sending(own));
            if (is_stream && from.left() == 0) break;
            if (peer.received.weight() >= send_buffer_of(own)) return Status::try_again;
            const size_t length =
                is_stream ? std::min({from.left(), longest_stretch, send_buffer_of(own) / 2})
                          : from.left();
            WEFT_TRY(peer.received.add(from, length));
            sent += length;
            peer.watchers.announce(readiness::readable);
        } while (from.left() != 0);
        return Status::ok;
    }

    Status receive_bytes(End& own, AppBuffer& to, int how, size_t& length) WEFT_REQUIRES(lock) {
        const bool wants_all = (how & (MSG_WAITALL | MSG_PEEK)) == MSG_WAITALL;
        const bool had_any = !own.received.empty();
        const size_t room = to.left();
        const Status status = own.received.copy(to, own.received.bytes());
        length += room - to.left();
        if ((how & MSG_PEEK) == 0) own.received.drop_bytes(room - to.left());
        if (status != Status::ok || (had_any && (!wants_all || to.left() == 0))) return status;
        if (length == 0) WEFT_TRY(std::exchange(own.error, Status::ok));
        return own.receives ? Status::try_again : Status::ok;
    }

    Status receive_message(End& own, AppBuffer& to, int how, size_t& length) WEFT_REQUIRES(lock) {
        WEFT_TRY(std::exchange(own.error, Status::ok));
        if (own.received.empty()) {
            const bool shows_end = type == Type::sequence || (how & MSG_DONTWAIT) == 0;
            return !own.receives && shows_end ? Status::ok : Status::try_again;
        }
        const size_t whole = own.received.first_length();
        const Status status = own.received.copy(to, whole);
        if ((how & MSG_PEEK) == 0) own.received.drop_message();
        if (status == Status::ok) length = whole;
        return status;
    }

    // Adds what it has received to `length`.
    Status receive(End& own, AppBuffer& to, int how, size_t& length) {
        End& peer = peer_of(own);
        const Guard guard(lock);
        const size_t weight = own.received.weight();
        const Status status = type == Type::stream ? receive_bytes(own, to, how, length)
                                                   : receive_message(own, to, how, length);
        if (own.received.weight() < weight && has_room(peer, own)) {
            peer.watchers.announce(readiness::writable);
        }
        return status;
    }

    // Only a connection tells the peer.
    void shut_down(End& own, bool receiving, bool sending) WEFT_REQUIRES(lock) {
        End& peer = peer_of(own);
        own.receives &= !receiving;
        own.sends &= !sending;
        own.watchers.announce(readiness::unmaskable);
        if (type == Type::datagrams) return peer.watchers.announce(readiness::writable);
        peer.sends &= !receiving;
        peer.receives &= !sending;
        peer.watchers.announce(readiness::unmaskable);
    }

    RefCount references;
    const Type type;
    const ProcessId creator;
    wait::Mutex lock;
    End ends[2];
};

void retain(Socket::Pair& pair) {
    pair.references.retain();
}

void release(Socket::Pair& pair) {
    if (pair.references.release()) heap::destroy(&pair);
}

Result<std::array<Ref<File>, 2>> Socket::open_pair(Type type, int flags, ProcessId creator) {
    const auto pair = Ref<Pair>::adopt(heap::make<Pair>(type, creator));
    if (!pair) return Status::no_memory;
    const Result<Ref<File>> first = make_file<Socket>(O_RDWR | flags, pair, 0);
    const Result<Ref<File>> second = make_file<Socket>(O_RDWR | flags, pair, 1);
    if (!first || !second) return Status::no_memory;
    return std::array{*first, *second};
}

Socket::Socket(Ref<Pair> pair, int side) : pair_(std::move(pair)), side_(side) {}

Socket::~Socket() {
    Pair& pair = *pair_;
    End& own = pair.ends[side_];
    const Guard guard(pair.lock);
    if (pair.type != Type::datagrams && !own.received.empty()) {
        pair.peer_of(own).error = Status::connection_reset;
    }
    own.received.clear();
    own.is_closed = true;
    pair.shut_down(own, true, true);
}

Result<size_t> Socket::send(AppBuffer& from, int how) {
    End& own = pair_->ends[side_];
    if (type() != Type::stream && from.left() > send_buffer_of(own) - message_overhead) {
        return Status::message_too_long;
    }
    size_t sent = 0;
    const auto attempt = [&] { return pair_->send(own, from, sent); };
    const WaitTerms terms{.what = "socket", .deadline = deadline_by(own.options.send_timeout)};
    const Status status =
        (how & MSG_DONTWAIT) != 0 ? attempt() : attempt_until(POLLOUT, terms, attempt);
    if (sent != 0 || status == Status::ok) return sent;
    if (status == Status::broken_pipe && type() == Type::stream && (how & MSG_NOSIGNAL) == 0) {
        hooks::on_broken_pipe();
    }
    return timeout_as_try_again(status);
}

Result<size_t> Socket::receive(AppBuffer& to, int how, Instant deadline) {
    End& own = pair_->ends[side_];
    if (is_nonblocking()) how |= MSG_DONTWAIT;
    size_t length = 0;
    const auto attempt = [&] { return pair_->receive(own, to, how, length); };
    const WaitTerms terms{.what = "socket",
                          .deadline = std::min(deadline, deadline_by(own.options.receive_timeout))};
    const Status status =
        (how & MSG_DONTWAIT) != 0 ? attempt() : attempt_until(POLLIN, terms, attempt);
    if (length != 0 || status == Status::ok) return length;
    return timeout_as_try_again(status);
}

Result<size_t> Socket::read(AppBuffer& to, Instant deadline) {
    if (to.left() == 0) return size_t{0};
    WEFT_TRY(receive(to, 0, deadline).status());
    return to.outcome();
}

void Socket::shut_down(bool receiving, bool sending) {
    Pair& pair = *pair_;
    const Guard guard(pair.lock);
    pair.shut_down(pair.ends[side_], receiving, sending);
}

Status Socket::take_error() {
    const Guard guard(pair_->lock);
    return std::exchange(pair_->ends[side_].error, Status::ok);
}

bool Socket::is_connected() {
    const Guard guard(pair_->lock);
    return pair_->ends[side_].has_peer;
}

Socket::Type Socket::type() const {
    return pair_->type;
}

ProcessId Socket::creator() const {
    return pair_->creator;
}

Socket::Options& Socket::options() {
    return pair_->ends[side_].options;
}

void Socket::on_resize() {
    if ((readiness() & POLLOUT) != 0) watchers()->announce(readiness::writable);
}

bool Socket::has_timeout(bool for_writing) {
    const Options& own = options();
    return (for_writing ? own.send_timeout : own.receive_timeout).load(Order::relaxed) != 0;
}

Result<size_t> Socket::bytes_to_read() {
    const Guard guard(pair_->lock);
    const MessageQueue& received = pair_->ends[side_].received;
    return type() == Type::datagrams ? received.first_length() : received.bytes();
}

int Socket::readiness() {
    const Guard guard(pair_->lock);
    const End& own = pair_->ends[side_];
    return (own.error != Status::ok ? POLLERR : 0) | (own.receives || own.sends ? 0 : POLLHUP) |
           (own.receives ? 0 : POLLIN | POLLRDHUP) | (own.received.empty() ? 0 : POLLIN) |
           (has_room(own, pair_->peer_of(own)) ? POLLOUT : 0);
}

readiness::Watchers* Socket::watchers() {
    return &pair_->ends[side_].watchers;
}

}  // namespace kernel
