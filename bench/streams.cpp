// How fast standard input and output move, by the guest's clock. `in` reads all input in blocks of
// 64 KiB, `cat` also writes them, and `out BYTES [SIZE]` writes blocks of that size, or of 4 KiB.
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <vector>

int main(int argc, char** argv) {
    const std::string what = argc > 1 ? argv[1] : "";
    const bool is_out = what == "out" && argc > 2;
    if (!is_out && what != "in" && what != "cat") {
        fputs("usage: in | cat | out BYTES [SIZE]\n", stderr);
        return 2;
    }
    const long out_size = argc > 3 ? atol(argv[3]) : 4096;
    std::vector<char> block(is_out ? out_size : 65536, '\x10');
    long moved = 0;
    const auto start = std::chrono::steady_clock::now();
    for (const long most = is_out ? atol(argv[2]) : INT64_MAX; moved < most;) {
        const long count = is_out ? out_size : read(STDIN_FILENO, block.data(), block.size());
        if (count == 0) break;
        if (count < 0 || (what != "in" && write(STDOUT_FILENO, block.data(), count) != count)) {
            perror(what.c_str());
            return 1;
        }
        moved += count;
    }
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    fprintf(stderr, "%s: %ld bytes, %.1f MB/s\n", what.c_str(), moved,
            static_cast<double>(moved) / 1e6 / time.count());
}
