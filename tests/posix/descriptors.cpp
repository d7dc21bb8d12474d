// Pairs of sockets, and the small calls on descriptors.
#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/uio.h>

#include <atomic>
#include <random>
#include <string>
#include <thread>
#include <utility>

#include "helpers.hpp"

namespace {

constexpr int types[] = {SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET};

struct Pair {
    explicit Pair(int type) { EXPECT(socketpair(AF_UNIX, type, 0, ends) == 0); }
    int operator[](size_t side) const { return ends[side]; }
    int ends[2];
};

std::string pattern(size_t size) {
    std::string bytes(size, 0);
    for (size_t i = 0; i < size; ++i) bytes[i] = static_cast<char>(i % 251);
    return bytes;
}

template <class T = int>
T option(int socket, int name) {
    T value{};
    socklen_t length = sizeof value;
    EXPECT(getsockopt(socket, SOL_SOCKET, name, &value, &length) == 0 && length == sizeof value);
    return value;
}

int bytes_to_read(int file) {
    int count = -1;
    EXPECT(ioctl(file, FIONREAD, &count) == 0);
    return count;
}

std::atomic<int> broken_pipes;

// One step that cannot block or fill a buffer, and its outcome.
std::string take_step(std::mt19937& dice, int& socket, const std::string& bytes) {
    using std::to_string;
    const auto said = [](long result) {
        return result < 0 ? strerrorname_np(errno) : to_string(result);
    };
    const size_t sizes[] = {0, 1, 7, 100, 5000}, size = sizes[dice() % 5];
    const auto maybe = [&](int flag) { return dice() % 3 == 0 ? flag : 0; };
    const unsigned choice = dice() % 20;
    if (choice < 7) {
        const char* from = bytes.data() + dice() % 251;
        // Versions of Linux differ on whether an empty message that is never read resets a
        // connection, and on which of two errors comes first.
        const size_t least = option(socket, SO_TYPE) == SOCK_SEQPACKET ? 1 : 0;
        const long sent = send(socket, from, std::max(size, least), maybe(MSG_NOSIGNAL));
        if (errno == ENOTCONN) errno = EPIPE;
        return "send " + said(sent) + (broken_pipes.exchange(0) != 0 ? "!" : "");
    }
    if (choice < 13) {
        std::string got(size, 0);
        iovec parts[] = {{got.data(), size / 2}, {got.data() + size / 2, size - size / 2}};
        msghdr message{.msg_iov = parts, .msg_iovlen = 2};
        int how = MSG_DONTWAIT;
        for (const int flag : {MSG_PEEK, MSG_TRUNC, MSG_WAITALL}) how |= maybe(flag);
        const std::string result = said(recvmsg(socket, &message, how));
        return "recv " + result + " " + to_string(message.msg_flags) + " " +
               to_string(std::hash<std::string>()(got) % 1000);
    }
    if (choice < 16) {
        pollfd request{socket, POLLIN | POLLOUT | POLLRDHUP, 0};
        poll(&request, 1, 0);
        return "poll " + to_string(request.revents);
    }
    if (choice == 16) return "holds " + to_string(bytes_to_read(socket));
    if (choice == 17) return "error " + to_string(option(socket, SO_ERROR));
    if (choice == 19) return "close " + said(close(std::exchange(socket, -1)));
    const int how = static_cast<int>(dice() % 3);
    return "shutdown" + to_string(how) + " " + said(shutdown(socket, how));
}

// It checks nothing itself: what it prints must be what it prints on Linux.
void random_steps() {
    handle(SIGPIPE, [](int) { ++broken_pipes; });
    const std::string bytes = pattern(6000);
    for (unsigned seed = 0; seed < 150; ++seed) {
        std::mt19937 dice(seed);
        Pair pair(types[seed % 3]);
        std::string story = "seed " + std::to_string(seed);
        for (int step = 0; step < 20; ++step) {
            const size_t side = dice() % 2;
            if (pair[side] < 0) continue;
            story += (side == 0 ? ", a " : ", b ") + take_step(dice, pair.ends[side], bytes);
        }
        puts(story.c_str());
        close(pair[0]), close(pair[1]);
    }
    fflush(stdout);
}

void a_long_stream_arrives_whole() {
    const Pair pair(SOCK_STREAM);
    const std::string sent = pattern(1 << 20);
    std::string got(sent.size() + 1, 0);
    std::thread writer([&] {
        EXPECT(write(pair[0], sent.data(), sent.size()) == 1 << 20 && close(pair[0]) == 0);
    });
    EXPECT(recv(pair[1], got.data(), 1000, MSG_WAITALL) == 1000);
    EXPECT(recv(pair[1], got.data() + 1000, got.size() - 1000, MSG_WAITALL) == (1 << 20) - 1000);
    EXPECT(got.starts_with(sent) && read(pair[1], got.data(), 1) == 0);
    writer.join();
}

void messages_of_many_senders_stay_whole() {
    for (const int type : {SOCK_DGRAM, SOCK_SEQPACKET}) {
        const Pair pair(type);
        std::atomic<int> names = 0;
        const Crowd senders(3, [&] {
            const int name = ++names;
            const std::string message(name * 9001, static_cast<char>(name));
            for (int i = 0; i < 20; ++i) {
                EXPECT(send(pair[0], message.data(), message.size(), 0) > 0);
            }
        });
        std::string got(300'000, 0);
        for (int i = 0; i < 60; ++i) {
            const long length = read(pair[1], got.data(), got.size());
            EXPECT(length == got[0] * 9001 && got.substr(0, length) == std::string(length, got[0]));
        }
        const size_t too_long = option(pair[0], SO_SNDBUF);
        EXPECT_ERROR(EMSGSIZE, send(pair[0], map(too_long), too_long, 0));
        while (send(pair[0], "", 0, MSG_DONTWAIT) == 0) continue;  // Empty ones fill it too.
        EXPECT(errno == EAGAIN);
    }
}

void the_end_wakes_those_who_wait() {
    handle(SIGPIPE, SIG_IGN);
    const Pair pair(SOCK_STREAM);
    char byte = 0;
    while (send(pair[0], map(4096), 4096, MSG_DONTWAIT) > 0) continue;
    const Crowd readers(2, [&] { EXPECT(read(pair[0], &byte, 1) == 0); });
    const Crowd writers(2, [&] { EXPECT_ERROR(EPIPE, write(pair[0], "x", 1)); });
    usleep(10'000);
    EXPECT(shutdown(pair[1], SHUT_RDWR) == 0);
}

void timeouts() {
    const Pair pair(SOCK_STREAM);
    const timeval brief{0, 20'000}, lengthy{1000, 0};
    char byte = 0;
    EXPECT(setsockopt(pair[0], SOL_SOCKET, SO_RCVTIMEO, &brief, sizeof brief) == 0);
    EXPECT(setsockopt(pair[0], SOL_SOCKET, SO_SNDTIMEO, &brief, sizeof brief) == 0);
    EXPECT(option<timeval>(pair[0], SO_RCVTIMEO).tv_usec == 20'000);
    EXPECT_ERROR(EAGAIN, read(pair[0], &byte, 1));
    const long sent = write(pair[0], map(8 << 20), 8 << 20);
    EXPECT(sent > 0 && sent == bytes_to_read(pair[1]));
    EXPECT_ERROR(EAGAIN, write(pair[0], "x", 1));

    signal(SIGALRM, [](int) {});  // With SA_RESTART.
    EXPECT(setsockopt(pair[0], SOL_SOCKET, SO_RCVTIMEO, &lengthy, sizeof lengthy) == 0);
    start_timer(CLOCK_MONOTONIC, SIGALRM, 5 * millisecond);
    EXPECT_ERROR(EINTR, read(pair[0], &byte, 1));
}

void names_and_options() {
    for (const int type : types) {
        const Pair pair(type | SOCK_CLOEXEC | SOCK_NONBLOCK);
        sockaddr_storage name{};
        socklen_t length = sizeof name;
        struct stat status = {};
        const int size = 10'000;
        EXPECT(getpeername(pair[0], reinterpret_cast<sockaddr*>(&name), &length) == 0);
        EXPECT(name.ss_family == AF_UNIX && length == sizeof name.ss_family);
        EXPECT(getsockname(pair[0], reinterpret_cast<sockaddr*>(&name), &length) == 0);
        EXPECT(option(pair[0], SO_TYPE) == type && option(pair[1], SO_DOMAIN) == AF_UNIX);
        EXPECT(option<ucred>(pair[0], SO_PEERCRED).pid == getpid());
        EXPECT(setsockopt(pair[0], SOL_SOCKET, SO_SNDBUF, &size, sizeof size) == 0);
        EXPECT(option(pair[0], SO_SNDBUF) == 2 * size);
        EXPECT(fstat(pair[0], &status) == 0 && S_ISSOCK(status.st_mode));
        EXPECT(fcntl(pair[1], F_GETFD) == FD_CLOEXEC);
        EXPECT_ERROR(EAGAIN, read(pair[1], &name, 1));
        EXPECT_ERROR(EINVAL, shutdown(pair[0], 3));
        EXPECT_ERROR(EFAULT, send(pair[0], reinterpret_cast<void*>(8), 1, 0));
    }
    const Pair orphaned(SOCK_DGRAM);
    EXPECT(close(orphaned[1]) == 0);
    EXPECT_ERROR(ECONNREFUSED, write(orphaned[0], "x", 1));
    EXPECT_ERROR(ENOTCONN, write(orphaned[0], "x", 1));
    int ends[2];
    EXPECT(socketpair(AF_INET, SOCK_STREAM, 0, ends) == -1 && pipe(ends) == 0);
    EXPECT_ERROR(ENOTSOCK, send(ends[1], "x", 1, 0));
}

int file_with(const std::string& bytes) {
    const int file = memfd_create("", 0);
    EXPECT(pwrite(file, bytes.data(), bytes.size(), 0) == static_cast<long>(bytes.size()));
    return file;
}

std::string contents(int file) {
    std::string bytes(1 << 20, 0);
    bytes.resize(pread(file, bytes.data(), bytes.size(), 0));
    return bytes;
}

void small_questions() {
    const int file = file_with("hello");
    int ends[2];
    EXPECT(pipe(ends) == 0 && write(ends[1], "abc", 3) == 3 && bytes_to_read(ends[0]) == 3);
    EXPECT(lseek(file, 1, SEEK_SET) == 1 && bytes_to_read(file) == 4);
    EXPECT(fcntl(ends[0], F_GETPIPE_SZ) == 65536 && fcntl(ends[1], F_SETPIPE_SZ, 5000) >= 5000);
    EXPECT_ERROR(EBADF, fcntl(file, F_GETPIPE_SZ));
    EXPECT(ioctl(file, FIOCLEX) == 0 && fcntl(file, F_GETFD) == FD_CLOEXEC);
    EXPECT(ioctl(file, FIONCLEX) == 0 && fcntl(file, F_GETFD) == 0);
    EXPECT(posix_fadvise(file, 0, 0, POSIX_FADV_SEQUENTIAL) == 0);
    EXPECT(posix_fadvise(file, 0, 0, 99) == EINVAL && posix_fadvise(ends[0], 0, 0, 0) == ESPIPE);

    char bytes[] = "XYZ";
    const iovec parts[] = {{bytes + 1, 2}, {bytes, 1}};
    EXPECT(pwritev(file, parts, 2, 3) == 3 && contents(file) == "helYZX");
    EXPECT(preadv(file, parts, 2, 0) == 3 && strcmp(bytes, "lhe") == 0);
    EXPECT(preadv2(file, parts, 2, -1, 0) == 3 && strcmp(bytes, "Yel") == 0);
    EXPECT_ERROR(ESPIPE, preadv(ends[0], parts, 2, 0));
}

void ranges_of_descriptors() {
    for (int number = 100; number < 105; ++number) EXPECT(dup2(1, number) == number);
    EXPECT(close_range(101, 102, 0) == 0 && close_range(104, ~0U, CLOSE_RANGE_CLOEXEC) == 0);
    const int expected[] = {0, -1, -1, 0, FD_CLOEXEC};
    for (int i = 0; i < 5; ++i) EXPECT(fcntl(100 + i, F_GETFD) == expected[i]);
    EXPECT_ERROR(EINVAL, close_range(5, 4, 0));
}

void whole_file_locks() {
    char name[] = "/tmp/flock-XXXXXX";
    const int first = mkstemp(name), second = open(name, O_RDONLY), copy = dup(first);
    EXPECT(unlink(name) == 0 && flock(first, LOCK_SH) == 0 && flock(second, LOCK_SH) == 0);
    EXPECT_ERROR(EWOULDBLOCK, flock(second, LOCK_EX | LOCK_NB));
    EXPECT(flock(copy, LOCK_EX | LOCK_NB) == 0);  // The failure has cost the other its lock.
    EXPECT(lockf(first, F_TLOCK, 0) == 0 && close(first) == 0);
    EXPECT_ERROR(EWOULDBLOCK, flock(second, LOCK_SH | LOCK_NB));
    std::thread waiter([&] { EXPECT(flock(second, LOCK_EX) == 0); });
    usleep(10'000);
    EXPECT(close(copy) == 0);
    waiter.join();
    EXPECT_ERROR(EINVAL, flock(second, LOCK_SH | LOCK_EX));
}

void copies_between_files() {
    const std::string bytes = pattern(100'000);
    const int source = file_with(bytes), target = file_with("");
    off_t from = 10, to = 5;
    EXPECT(sendfile(target, source, nullptr, 1 << 30) == 100'000 && contents(target) == bytes);
    EXPECT(sendfile(target, source, nullptr, 1) == 0 && ftruncate(target, 0) == 0);
    EXPECT(copy_file_range(source, &from, target, &to, 50'000, 0) == 50'000);
    EXPECT(from == 50'010 && to == 50'005 &&
           contents(target).substr(5) == bytes.substr(10, 50'000));
    EXPECT_ERROR(EINVAL, copy_file_range(source, &from, source, &to, 10, 0));
    EXPECT(lseek(source, 99'000, SEEK_SET) > 0 && lseek(target, 0, SEEK_SET) == 0);
    EXPECT(copy_file_range(source, nullptr, target, nullptr, 5000, 0) == 1000);
    EXPECT(lseek(source, 0, SEEK_CUR) == 100'000 && lseek(target, 0, SEEK_CUR) == 1000);

    // What the pipe has no room for stays unread.
    int ends[2];
    from = 0;
    EXPECT(pipe2(ends, O_NONBLOCK) == 0 && sendfile(ends[1], source, &from, 100'000) == 65536);
    EXPECT_ERROR(EAGAIN, sendfile(ends[1], source, &from, 1));
    EXPECT(from == 65536);
}

}  // namespace

int main(int, char** argv) {
    return run_cases({CASE(alone<random_steps>), CASE(alone<a_long_stream_arrives_whole>),
                      CASE(alone<messages_of_many_senders_stay_whole>),
                      CASE(alone<the_end_wakes_those_who_wait>), CASE(alone<timeouts>),
                      CASE(alone<names_and_options>), CASE(alone<small_questions>),
                      CASE(alone<ranges_of_descriptors>), CASE(alone<whole_file_locks>),
                      CASE(alone<copies_between_files>)},
                     argv[1]);
}
