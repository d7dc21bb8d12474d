// Pairs of sockets. There is no network, and so no call that makes, names or connects any other.
#include <sys/socket.h>
#include <sys/uio.h>

#include "kernel/files/pipe.hpp"
#include "kernel/files/socket.hpp"
#include "kernel/linux/open_files.hpp"
#include "kernel/linux/times.hpp"

namespace kernel::linux_abi {
namespace {

template <class Use>
auto with_socket(int number, Use use) {
    return with_kind<Socket>(number, Status::not_a_socket, use);
}

// Programs expect ENOSYS of no call that has worked before.
Status refuse(const char* what, Status status) {
    (void)unsupported(what);
    return status;
}

constexpr std::pair<int, Socket::Type> types[] = {{SOCK_STREAM, Socket::Type::stream},
                                                  {SOCK_DGRAM, Socket::Type::datagrams},
                                                  {SOCK_SEQPACKET, Socket::Type::sequence}};

Status socketpair(int family, int type_and_flags, int protocol, Pointer out) {
    const int flags = type_and_flags & (SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (family != AF_UNIX) return Status::not_supported;
    if (protocol != 0 && protocol != PF_UNIX) return Status::no_such_protocol;
    for (const auto& [number, type] : types) {
        if (number != (type_and_flags & ~flags)) continue;
        const auto pair = Socket::open_pair(type, flags, current_process().id);
        return pair ? add_pair(descriptors(), (*pair)[0], (*pair)[1], flags, out) : pair.status();
    }
    return Status::invalid;
}

// libc tries to reach its cache of users and hosts like this, and does well without.
Status socket(int family, int type) {
    const bool is_probe = family == AF_UNIX && type == (SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK);
    return is_probe ? Status::not_implemented : unsupported("");
}

// As much of `value` as the length at `length_at` allows. Returns how much that was.
template <class T>
Result<socklen_t> put_part(Pointer out, Pointer length_at, const T& value) {
    const Result<int> room = app_memory::get<int>(length_at);
    WEFT_TRY(*room >= 0 ? room.status() : Status::invalid);
    const socklen_t length = std::min<socklen_t>(*room, sizeof value);
    WEFT_TRY(app_memory::write(out, &value, length));
    return length;
}

Result<size_t> send(int number, Result<AppBuffer> from, int how, bool names_receiver) {
    return with_socket(number, [&](Socket& socket) -> Result<size_t> {
        WEFT_TRY(from.status());
        if ((how & MSG_OOB) != 0) return refuse("MSG_OOB", Status::not_supported);
        if (names_receiver && socket.type() != Socket::Type::sequence) {
            return refuse("an address", Status::not_supported);
        }
        return after_transfer(socket, true, socket.send(*from, how));
    });
}

// Sets `is_cut` if the message was longer than `to`.
Result<size_t> receive(int number, Result<AppBuffer> to, int how, bool& is_cut) {
    return with_socket(number, [&](Socket& socket) -> Result<size_t> {
        WEFT_TRY(to.status());
        if ((how & MSG_OOB) != 0) return refuse("MSG_OOB", Status::not_supported);
        const size_t room = to->left();
        const Result<size_t> length = after_transfer(socket, false, socket.receive(*to, how));
        is_cut = length && *length > room;
        return is_cut && (how & MSG_TRUNC) == 0 ? room : length;
    });
}

Result<size_t> sendto(int number, Pointer from, size_t length, int how, Pointer address,
                      socklen_t address_length) {
    return send(number, AppBuffer(from, length), how, address != 0 && address_length != 0);
}

Result<size_t> recvfrom(int number, Pointer to, size_t length, int how, Pointer address,
                        Pointer address_length) {
    bool is_cut = false;
    const Result<size_t> count = receive(number, AppBuffer(to, length), how, is_cut);
    if (count && address != 0) WEFT_TRY(app_memory::put(address_length, socklen_t{0}));
    return count;
}

Result<AppBuffer> buffer_of(const msghdr& message) {
    if (message.msg_iovlen > UIO_MAXIOV) return Status::message_too_long;
    return AppBuffer::from_vector(app_memory::address(message.msg_iov), message.msg_iovlen);
}

Result<size_t> sendmsg(int number, Pointer header, int how) {
    const Result<msghdr> message = app_memory::get<msghdr>(header);
    WEFT_TRY(message.status());
    if (message->msg_controllen >= sizeof(cmsghdr)) {
        return refuse("descriptors or credentials", Status::not_supported);
    }
    return send(number, buffer_of(*message), how,
                message->msg_name != nullptr && message->msg_namelen != 0);
}

Result<size_t> recvmsg(int number, Pointer header, int how) {
    Result<msghdr> message = app_memory::get<msghdr>(header);
    WEFT_TRY(message.status());
    bool is_cut = false;
    const Result<size_t> count = receive(number, buffer_of(*message), how, is_cut);
    WEFT_TRY(count.status());
    if (message->msg_name != nullptr) message->msg_namelen = 0;
    message->msg_controllen = 0;
    message->msg_flags = (is_cut ? MSG_TRUNC : 0) | (how & MSG_CMSG_CLOEXEC);
    WEFT_TRY(app_memory::put(header, *message));
    return count;
}

Status shutdown(int number, int how) {
    return with_socket(number, [&](Socket& socket) {
        if (how < SHUT_RD || how > SHUT_RDWR) return Status::invalid;
        socket.shut_down(how != SHUT_WR, how != SHUT_RD);
        return Status::ok;
    });
}

// Neither end has more of a name than its family.
template <bool of_peer>
Status get_name(int number, Pointer out, Pointer length_at) {
    return with_socket(number, [&](Socket& socket) {
        if (of_peer && !socket.is_connected()) return Status::not_connected;
        WEFT_TRY(put_part(out, length_at, sa_family_t{AF_UNIX}).status());
        return app_memory::put(length_at, socklen_t{sizeof(sa_family_t)});
    });
}

Status getsockopt(int number, int level, int name, Pointer out, Pointer length_at) {
    const auto put = [&](const auto& value) {
        const Result<socklen_t> length = put_part(out, length_at, value);
        return length ? app_memory::put(length_at, *length) : length.status();
    };
    return with_socket(number, [&](Socket& socket) {
        if (level != SOL_SOCKET) return Status::not_supported;
        const Socket::Options& own = socket.options();
        switch (name) {
            case SO_TYPE: return put(types[static_cast<size_t>(socket.type())].first);
            case SO_DOMAIN: return put(AF_UNIX);
            case SO_PROTOCOL:
            case SO_ACCEPTCONN: return put(0);
            case SO_ERROR: return put(static_cast<int>(socket.take_error()));
            case SO_PEERCRED: return put(ucred{static_cast<pid_t>(socket.creator()), 0, 0});
            case SO_SNDBUF: return put(own.send_buffer.load(Order::relaxed));
            case SO_RCVBUF: return put(own.receive_buffer.load(Order::relaxed));
            case SO_SNDTIMEO: return put(to_timeval({own.send_timeout.load(Order::relaxed)}));
            case SO_RCVTIMEO: return put(to_timeval({own.receive_timeout.load(Order::relaxed)}));
            case SO_KEEPALIVE: return put(own.keeps_alive.load(Order::relaxed));
            case SO_REUSEADDR: return put(own.reuses_address.load(Order::relaxed));
            default: return refuse("this option", Status::no_such_option);
        }
    });
}

Status set_timeout(Atomic<int64_t>& timeout, Pointer from, int length) {
    if (length < static_cast<int>(sizeof(timeval))) return Status::invalid;
    const Result<Duration> span = read_duration<timeval>(from);
    if (span) timeout.store(span->ns, Order::relaxed);
    return span.status();
}

// Linux doubles what it is asked for, within these bounds.
int buffer_size(unsigned wanted, int least) {
    return std::max(2 * static_cast<int>(std::min<unsigned>(wanted, Socket::Options::usual_buffer)),
                    least);
}

Status setsockopt(int number, int level, int name, Pointer from, int length) {
    constexpr int least_send_buffer = 4608, least_receive_buffer = 2304;
    return with_socket(number, [&](Socket& socket) {
        if (level != SOL_SOCKET) return Status::not_supported;
        if (length < static_cast<int>(sizeof(int))) return Status::invalid;
        const Result<int> value = app_memory::get<int>(from);
        WEFT_TRY(value.status());
        Socket::Options& own = socket.options();
        switch (name) {
            case SO_SNDBUF:
                own.send_buffer.store(buffer_size(*value, least_send_buffer), Order::relaxed);
                socket.on_resize();
                break;
            case SO_RCVBUF:
                own.receive_buffer.store(buffer_size(*value, least_receive_buffer), Order::relaxed);
                break;
            case SO_SNDTIMEO: return set_timeout(own.send_timeout, from, length);
            case SO_RCVTIMEO: return set_timeout(own.receive_timeout, from, length);
            case SO_KEEPALIVE: own.keeps_alive.store(*value != 0 ? 1 : 0, Order::relaxed); break;
            case SO_REUSEADDR: own.reuses_address.store(*value != 0 ? 1 : 0, Order::relaxed); break;
            default: return refuse("this option", Status::no_such_option);
        }
        return Status::ok;
    });
}

constexpr Call calls[] = {
    call<socket>(SYS_socket),
    call<socketpair>(SYS_socketpair),
    call<sendto>(SYS_sendto),
    call<recvfrom>(SYS_recvfrom),
    call<sendmsg>(SYS_sendmsg),
    call<recvmsg>(SYS_recvmsg),
    call<shutdown>(SYS_shutdown),
    call<get_name<false>>(SYS_getsockname),
    call<get_name<true>>(SYS_getpeername),
    call<getsockopt>(SYS_getsockopt),
    call<setsockopt>(SYS_setsockopt),
};

}  // namespace

std::span<const Call> socket_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
