// Files, pipes and processes.
#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <thread>

#include "expect.hpp"

namespace fs = std::filesystem;

namespace {

void tree() {
    char folder[] = "/tmp/weft-test-XXXXXX";
    EXPECT(mkdtemp(folder) != nullptr && chdir(folder) == 0 && fs::current_path() == folder);
    fs::create_directories("a/b");
    for (int i = 0; i < 300; ++i) std::ofstream("a/b/" + std::to_string(i)) << i;
    EXPECT(rename("a/b", "c") == 0 && fs::file_size("a/../c/123") == 3);
    EXPECT_ERROR(ENOTEMPTY, rmdir("c"));
    EXPECT_ERROR(EISDIR, open("c", O_WRONLY));
    EXPECT_ERROR(ENOTDIR, open("c/1/x", O_RDONLY));
    EXPECT_ERROR(EEXIST, open("c/1", O_CREAT | O_EXCL, 0600));
    EXPECT_ERROR(EINVAL, rename("c", "c/d"));
    EXPECT_ERROR(ENAMETOOLONG, open(std::string(300, 'n').c_str(), O_RDONLY));
    EXPECT(chdir("/") == 0 && fs::remove_all(folder) == 303);
}

void contents() {
    const int file = fileno(tmpfile());
    char text[8] = {};
    EXPECT(pwrite(file, "end", 3, 10'000) == 3 && lseek(file, 0, SEEK_END) == 10'003);
    auto* shared =
        static_cast<char*>(mmap(nullptr, 8192, PROT_READ | PROT_WRITE, MAP_SHARED, file, 4096));
    auto* own =
        static_cast<char*>(mmap(nullptr, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE, file, 4096));
    shared[0] = 's';
    own[1] = 'p';
    EXPECT(own[0] == 's' && pread(file, text, 2, 4096) == 2 && strcmp(text, "s") == 0);
    EXPECT(ftruncate(file, 10'001) == 0 && ftruncate(file, 20'000) == 0 &&
           pread(file, text, 3, 10'000) == 3);
    EXPECT(strcmp(text, "e") == 0);

    flock lock{F_WRLCK, SEEK_SET, 10, 5, 0};
    EXPECT(fcntl(file, F_SETLK, &lock) == 0);
    EXPECT(status_of(in_child([&] {
               EXPECT_ERROR(EAGAIN, fcntl(file, F_SETLK, &lock));
               EXPECT(fcntl(file, F_GETLK, &lock) == 0 && lock.l_pid == getppid());
           })) == 0);
}

void devices() {
    char bytes[64], zeros[64] = {};
    EXPECT(read(open("/dev/null", O_RDONLY), bytes, 1) == 0);
    EXPECT(read(open("/dev/zero", O_RDONLY), bytes, 64) == 64 && memcmp(bytes, zeros, 64) == 0);
    EXPECT(read(open("/dev/urandom", O_RDONLY), bytes, 64) == 64 && memcmp(bytes, zeros, 64) != 0);
    EXPECT_ERROR(ENOSPC, write(open("/dev/full", O_WRONLY), bytes, 1));
}

void pipes() {
    int ends[2];
    char text[8] = {};
    EXPECT(pipe2(ends, O_NONBLOCK) == 0);
    EXPECT_ERROR(EAGAIN, read(ends[0], text, 1));
    EXPECT_ERROR(ESPIPE, lseek(ends[0], 0, SEEK_SET));
    EXPECT_ERROR(EBADF, write(ends[0], text, 1));
    pollfd watched{ends[0], POLLIN, 0};
    EXPECT(poll(&watched, 1, 2) == 0);
    std::thread writer([&] {
        const iovec pieces[] = {
            {const_cast<char*>("ab"), 2}, {nullptr, 0}, {const_cast<char*>("c"), 1}};
        EXPECT(writev(ends[1], pieces, 3) == 3);
    });
    EXPECT(poll(&watched, 1, -1) == 1 && watched.revents == POLLIN);
    writer.join();
    EXPECT_ERROR(EFAULT, syscall(SYS_read, ends[0], 8L, 3));
    EXPECT(read(ends[0], text, 8) == 3 && strcmp(text, "abc") == 0);
    EXPECT(close(ends[0]) == 0 &&
           status_of(in_child([&] { _exit(int(write(ends[1], text, 1))); })) == 128 + SIGPIPE);
}

void bad_pointers() {
    for (const long address : {8L, -4096L, 1L << 60}) {
        EXPECT_ERROR(EFAULT, syscall(SYS_open, address, O_RDONLY));
        EXPECT_ERROR(EFAULT, syscall(SYS_clock_gettime, CLOCK_MONOTONIC, address));
        EXPECT_ERROR(EFAULT, syscall(SYS_pipe2, address, 0));
    }
    EXPECT_ERROR(EFAULT, syscall(SYS_uname, "a constant, which is read-only"));
    EXPECT_ERROR(ENOSYS, syscall(1000));
}

int fresh = 40;

void own_program_again() {
    char* const arguments[] = {const_cast<char*>("again"), const_cast<char*>("child"), nullptr};
    char* const environment[] = {const_cast<char*>("MORE=2"), nullptr};
    EXPECT(status_of(in_child([] { syscall(SYS_exit, 5); })) == 5);
    fresh = 0;
    pid_t child = 0;
    EXPECT(posix_spawn(&child, "/proc/self/exe", nullptr, nullptr, arguments, environment) == 0 &&
           status_of(child) == 42);
    EXPECT(posix_spawn(&child, "/no/such", nullptr, nullptr, arguments, environment) == ENOENT);
    EXPECT(status_of(in_child([&] {
               std::thread([&] { execve("/proc/self/exe", arguments, environment); }).join();
           })) == 42);
}

}  // namespace

int main(int argc, char**) {
    if (argc > 1) return gettid() == getpid() ? fresh + atoi(getenv("MORE")) : 1;
    return run_cases({CASE(tree), CASE(contents), CASE(devices), CASE(pipes), CASE(bad_pointers),
                      CASE(own_program_again)});
}
