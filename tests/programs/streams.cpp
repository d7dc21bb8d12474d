// Writes what tests/launcher/test_streams.py wants to see, named by its first argument.
#include <sys/socket.h>
#include <x86intrin.h>

#include <atomic>
#include <chrono>
#include <string>
#include <thread>
#include <vector>
#include <weft/weft.hpp>

#include "../posix/expect.hpp"

namespace {

void put(int stream, std::string_view text) {
    EXPECT(write(stream, text.data(), text.size()) == static_cast<ssize_t>(text.size()));
}

// In reads of many sizes, so that they meet the ends of the rings in many ways.
void cat() {
    std::vector<char> block(100'000);
    for (size_t size = 1;; size = size * 31 % 99'991) {
        const ssize_t count = read(STDIN_FILENO, block.data(), size);
        EXPECT(count >= 0);
        if (count == 0) return;
        put(STDOUT_FILENO, {block.data(), static_cast<size_t>(count)});
    }
}

// Each thread's lines take turns between the two streams.
void chorus(int lines) {
    std::vector<std::jthread> threads;
    for (const char name : {'a', 'b', 'c', 'd', 'e'}) {
        threads.emplace_back([=] {
            for (int line = 0; line < lines; ++line) {
                put(1 + line % 2,
                    std::to_string(line) + std::string(1 + line * 97 % 9000, name) + "\n");
            }
        });
    }
}

// Fills the ring, and then tells the second serial port how many lines have been written.
void stall(const std::string& ending) {
    static std::atomic<int> lines;
    static std::atomic<pid_t> writer;
    std::thread([] {
        for (writer = gettid();; ++lines) {
            put(1, std::to_string(lines) + std::string(999, '.') + "\n");
        }
    }).detach();
    const auto is_held_up = [] {
        return writer != 0 && weft::thread_info(weft::ThreadId{writer.load()})->waits_for ==
                                  std::string("console");
    };
    for (int before = -1; before != lines || !is_held_up(); usleep(100'000)) before = lines;
    EXPECT(socket(AF_INET, SOCK_STREAM, 0) == -1);  // The kernel's log has room of its own.
    for (const char byte : std::to_string(lines) + "\n") {
        asm volatile("out %0, %1" ::"a"(byte), "d"(uint16_t{0x2f8}));
    }
    if (ending == "panic") asm volatile("mov $-4096, %rsp; ud2");
    if (ending == "triple-fault") asm volatile("push $0; push $0; lidt (%rsp); ud2");
    _exit(0);
}

// Every clock, between large writes and while a timer runs.
void clocks() {
    std::jthread sleeper([] {
        for (int i = 0; i < 20; ++i) usleep(100), put(1, "tick\n");
    });
    const std::string filler(50'000, '.');
    for (int i = 0; i < 100; ++i) {
        const auto now = std::chrono::steady_clock::now().time_since_epoch().count();
        put(1, std::to_string(now) + " " + std::to_string(__rdtsc()) + filler + "\n");
    }
}

}  // namespace

int main(int /*argc*/, char** argv) {
    const std::string what = argv[1];
    if (what == "cat") cat();
    if (what == "chorus") chorus(atoi(argv[2]));
    if (what == "stall") stall(argv[2]);
    if (what == "clocks") clocks();
}
