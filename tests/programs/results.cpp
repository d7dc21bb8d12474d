// Makes the files that tests/launcher/test_get.py brings back, and ends as its argument says.
#include <fcntl.h>
#include <sys/stat.h>

#include <atomic>
#include <csignal>
#include <string>
#include <thread>

#include "../posix/expect.hpp"

namespace {

void make(const std::string& path, std::string_view text, mode_t mode = 0644, off_t offset = 0) {
    const int file = open(path.c_str(), O_WRONLY | O_CREAT, 0600);
    EXPECT(pwrite(file, text.data(), text.size(), offset) == static_cast<ssize_t>(text.size()));
    EXPECT(fchmod(file, mode) == 0 && close(file) == 0);
}

void make_tree() {
    for (const char* folder : {"out", "out/empty", "out/sub"}) EXPECT(mkdir(folder, 0755) == 0);
    make("out/nothing", "");
    make("out/sub/two\nlines: \xff", "odd");
    make("out/tool", "#!", 06750);
    make("out/sparse", "middle", 0644, (1L << 32) + 4093);
    EXPECT(truncate("out/sparse", 1L << 33) == 0);
    std::string numbers;
    for (int i = 0; i < 500'000; ++i) numbers += std::to_string(i) + "\x10";
    make("out/large", numbers);
    make("given", "changed", 0644, 5000);
    make("a:b", "colon");
    EXPECT(symlink("../tool", "out/sub/inside") == 0 && symlink("../../a:b", "out/sub/up") == 0);
    EXPECT(symlink("/tmp", "out/absolute") == 0 && symlink("out/sub", "shortcut") == 0);
    EXPECT(symlink("loop", "loop") == 0 && link("/dev/null", "out/device") == 0);
    for (int depth = 0; depth < 3000; ++depth) {
        EXPECT(mkdir("deep", 0755) == 0 && chdir("deep") == 0);
    }
    make("bottom", "reached");
}

// Keeps the trees of names and of pages turning, around files and pages that stay.
void churn() {
    constexpr int count = 200;
    EXPECT(mkdir("out", 0755) == 0);
    for (int i = 0; i < count; ++i) {
        make("out/" + std::to_string(i) + "-stays", std::to_string(i));
        make("out/pages", "x", 0644, 4096L * i);
    }
    make("out/left", "1");
    static std::atomic<int> rounds;
    const auto keep = [](void (*change)(int)) {
        std::thread([=] {
            for (int i = 0;; ++i, ++rounds) change(i);
        }).detach();
    };
    keep([](int i) {
        const auto name = [](int n) { return "out/" + std::to_string(n * 7 % count) + "-goes"; };
        make(name(i + count / 2), "");
        unlink(name(i).c_str());
    });
    keep([](int i) {
        make("out/pages", "y", 0644, 4096L * (count + i % 50));
        if (i % 50 == 49) EXPECT(truncate("out/pages", 4096L * count) == 0);
    });
    keep([](int) {
        EXPECT(rename("out/left", "out/right") == 0 && rename("out/right", "out/left") == 0);
    });
    while (rounds < 2000) usleep(1000);
}

}  // namespace

int main(int /*argc*/, char** argv) {
    const std::string what = argv[1], ending = argv[2];
    if (what == "tree") make_tree();
    if (what == "churn") churn();
    if (what == "small") make("result", "so far");
    puts("made");
    fflush(stdout);
    if (ending == "crash") raise(SIGSEGV);
    if (ending == "panic") asm volatile("mov $-4096, %rsp; ud2");
    if (ending == "hang") pause();
    _exit(atoi(argv[2]));
}
