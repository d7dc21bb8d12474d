// One of a pair of connected sockets, as unix(7) has them. There are no others.
#pragma once

#include <array>

#include "kernel/files/file.hpp"

namespace kernel {

class Socket final : public File {
public:
    enum class Type : uint8_t { stream, datagrams, sequence };
    struct Pair;

    // What can be set. Only the send buffer and the timeouts have any effect, as on Linux.
    struct Options {
        static constexpr int usual_buffer = 212'992;

        Atomic<int> send_buffer{usual_buffer}, receive_buffer{usual_buffer};
        Atomic<int64_t> send_timeout, receive_timeout;  // In nanoseconds. 0 is none.
        Atomic<int> keeps_alive, reuses_address;
    };

    // `flags` are O_ bits.
    static Result<std::array<Ref<File>, 2>> open_pair(Type type, int flags, ProcessId creator);
    Socket(Ref<Pair> pair, int side);
    ~Socket();

    // `how` has MSG_ bits.
    Result<size_t> send(AppBuffer& from, int how);
    // Returns the length of the message, which may be more than `to` had room for.
    Result<size_t> receive(AppBuffer& to, int how, Instant deadline = never);
    void shut_down(bool receiving, bool sending);

    // The error that the next call would have met.
    Status take_error();
    bool is_connected();
    Type type() const;
    ProcessId creator() const;
    Options& options();
    // After a change of the send buffer.
    void on_resize();

    Result<size_t> read(AppBuffer& to, Instant deadline) override;
    Result<size_t> write(AppBuffer& from) override { return send(from, 0); }
    Result<size_t> bytes_to_read() override;
    bool has_timeout(bool for_writing) override;
    int readiness() override;
    readiness::Watchers* watchers() override;
    mode_t mode() const override { return S_IFSOCK | 0777; }
    const void* medium() const override { return pair_.get(); }

private:
    Ref<Pair> pair_;
    const int side_;
};

void retain(Socket::Pair& pair);
void release(Socket::Pair& pair);

}  // namespace kernel
