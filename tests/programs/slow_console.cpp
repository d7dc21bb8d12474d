// While the serial port takes nothing, or little, only those who write are held up.
//
// `stalled` fills the port, whose reader has stopped. It then does all sorts of other work, tells
// the second serial port when that is done, and ends as its next argument says. `wire` is for a
// port with a real one's timing, in an emulator whose clock counts instructions.
#include <sched.h>
#include <sys/io.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <termios.h>

#include <atomic>
#include <csignal>
#include <string>
#include <thread>
#include <weft/weft.hpp>

#include "../posix/expect.hpp"

namespace {

using weft::milliseconds;

// The writer is a child, so that it can be killed.
struct Shared {
    std::atomic<int> lines_written;
    std::atomic<bool> is_over;
};
Shared& shared = *new (*weft::mmap(sizeof(Shared), weft::Sharing::shared_with_children)) Shared;
std::atomic<int>& lines_written = shared.lines_written;

void write_line() {
    const std::string line = "line " + std::to_string(lines_written) + std::string(60, '.') + "\n";
    EXPECT(write(1, line.data(), line.size()) == static_cast<ssize_t>(line.size()));
    ++lines_written;
}

// It outranks all else, so if it waited by spinning its CPU would do nothing else.
void write_lines() {
    EXPECT(weft::pin_to_cpu(0) == weft::Status::ok);
    (void)weft::set_priority(weft::Priority::highest);
    while (!shared.is_over) write_line();
}

bool waits_for_console(pid_t child) {
    return weft::thread_info(weft::ThreadId{child})->waits_for == std::string("console");
}

// Each round moves to the next CPU, and needs an answer from all that are busy. Returns how long
// the slowest took.
weft::Duration shoot_down_everywhere() {
    weft::Duration slowest;
    for (int round = 0; round < 4 * weft::cpu_count(); ++round) {
        const weft::Instant start = weft::now();
        EXPECT(weft::pin_to_cpu(round % weft::cpu_count()) == weft::Status::ok);
        auto* page = static_cast<volatile char*>(
            mmap(nullptr, 4096, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
        *page = 1;
        EXPECT(munmap(const_cast<char*>(page), 4096) == 0);
        slowest = std::max(slowest, weft::now() - start);
    }
    return slowest;
}

void crash_a_child() {
    EXPECT(status_of(in_child([] { __builtin_trap(); })) == 128 + SIGILL);
}

int stalled(const std::string& ending) {
    const pid_t writer = in_child(write_lines);
    for (int before = -1; before != lines_written || !waits_for_console(writer); usleep(100'000)) {
        before = lines_written;
    }
    EXPECT(socket(AF_INET, SOCK_STREAM, 0) == -1);  // Both write to the kernel's log.
    crash_a_child();
    shoot_down_everywhere();
    if (ending == "wait") EXPECT(kill(writer, SIGKILL) == 0 && status_of(writer) == 128 + SIGKILL);
    for (const char byte : std::to_string(lines_written) + " lines\n") outb(byte, 0x2f8);
    if (ending == "panic") asm volatile("mov $-4096, %rsp; ud2");
    if (ending == "exit") _exit(0);
    if (ending == "spin") asm volatile("cli; 1: jmp 1b");
    sleep(1000);  // No writer is left to send the rest, and no shutdown does.
    return 0;
}

// At 9600 baud a byte takes a millisecond.
int wire() {
    const weft::Instant start = weft::now();
    while (lines_written < 10) write_line();
    EXPECT(weft::now() - start < milliseconds(100));
    EXPECT(tcdrain(1) == 0);
    EXPECT(weft::now() - start > milliseconds(600));
    const pid_t writer = in_child(write_lines);
    while (!waits_for_console(writer)) usleep(1000);
    std::thread(crash_a_child).join();
    std::thread logger([] { socket(AF_INET, SOCK_STREAM, 0); });
    EXPECT(shoot_down_everywhere() < milliseconds(20));
    logger.join();
    shared.is_over = true;
    EXPECT(status_of(writer) == 0);
    printf("%d lines\n", lines_written.load());
    return 0;
}

}  // namespace

int main(int /*argc*/, char** argv) {
    return argv[1] == std::string("wire") ? wire() : stalled(argv[2]);
}
