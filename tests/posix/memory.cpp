// Mappings.
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <csignal>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <random>

#include "expect.hpp"

namespace {

constexpr size_t page = 4096;
constexpr int read_write = PROT_READ | PROT_WRITE;

char* map(size_t length, int protection = read_write, int flags = MAP_PRIVATE, void* at = nullptr) {
    return static_cast<char*>(mmap(at, length, protection, flags | MAP_ANONYMOUS, -1, 0));
}

bool faults(volatile char* at) {
    return status_of(in_child([&] {
               signal(SIGSEGV, [](int) { _exit(9); });
               *at = 1;
           })) == 9;
}

void private_and_shared() {
    char *own = map(page), *common = map(page, read_write, MAP_SHARED);
    *own = 1;
    EXPECT(status_of(in_child([&] { *common = ++*own; })) == 0 && *own == 1 && *common == 2);
}

void holes_and_protection() {
    char* memory = map(5 * page);
    memset(memory, 7, 5 * page);
    EXPECT(munmap(memory + page, page) == 0 && mprotect(memory + 3 * page, page, PROT_NONE) == 0);
    EXPECT(!faults(memory) && faults(memory + page) && !faults(memory + 2 * page) &&
           faults(memory + 3 * page));
    EXPECT_ERROR(ENOMEM, mprotect(memory, 3 * page, PROT_READ));
    EXPECT(mprotect(memory + 3 * page, page, read_write) == 0 && memory[3 * page] == 7);
    EXPECT(madvise(memory + 3 * page, page, MADV_DONTNEED) == 0 && memory[3 * page] == 0 &&
           memory[4 * page] == 7);
    EXPECT_ERROR(EEXIST, map(page, read_write, MAP_PRIVATE | MAP_FIXED_NOREPLACE, memory));
    EXPECT(map(3 * page, read_write, MAP_PRIVATE | MAP_FIXED, memory) == memory &&
           memory[2 * page] == 0);
    EXPECT_ERROR(EINVAL, munmap(memory + 1, page));
    EXPECT_ERROR(EINVAL, map(0));
    EXPECT_ERROR(ENOMEM, map(SIZE_MAX / 2));
}

void remapping() {
    char* memory = map(3 * page);
    memory[0] = 1;
    EXPECT_ERROR(ENOMEM, mremap(memory, page, 2 * page, 0));
    auto* moved = static_cast<char*>(mremap(memory, page, 1000 * page, MREMAP_MAYMOVE));
    EXPECT(moved != MAP_FAILED && moved[0] == 1 && moved[999 * page] == 0 && faults(memory));
    EXPECT(mremap(moved, 1000 * page, page, 0) == moved && faults(moved + page));
}

void large_reservation() {
    constexpr size_t terabyte = 1UL << 40;
    char* memory = map(terabyte, PROT_NONE, MAP_PRIVATE | MAP_NORESERVE);
    EXPECT(memory != MAP_FAILED && mprotect(memory + terabyte / 2, page, read_write) == 0);
    memory[terabyte / 2] = 1;
    EXPECT(!faults(memory + terabyte / 2) && munmap(memory, terabyte) == 0);
}

void generated_code() {
    char* code = map(page);
    memcpy(code, "\xb8\x2a\x00\x00\x00\xc3", 7);  // mov $42, %eax; ret
    EXPECT(mprotect(code, page, PROT_READ | PROT_EXEC) == 0 &&
           reinterpret_cast<int (*)()>(code)() == 42);
}

// Weft remembers which part of a region was never touched, through splits, merges and moves.
void random_discards() {
    constexpr size_t count = 24;
    char* memory = map(count * page);
    char model[count] = {};
    std::minstd_rand dice(1);
    for (int step = 0; step < 3000; ++step) {
        const size_t first = dice() % count, pages = 1 + dice() % (count - first);
        char* start = memory + first * page;
        switch (dice() % 6) {
            case 0: *start = model[first] = static_cast<char>(step | 1); break;
            case 1:
                EXPECT(madvise(start, pages * page, MADV_DONTNEED) == 0);
                memset(model + first, 0, pages);
                break;
            case 2:
                EXPECT(map(pages * page, read_write, MAP_PRIVATE | MAP_FIXED, start) == start);
                memset(model + first, 0, pages);
                break;
            case 3:
                EXPECT(munmap(start, pages * page) == 0);
                EXPECT(map(pages * page, read_write, MAP_PRIVATE | MAP_FIXED, start) == start);
                memset(model + first, 0, pages);
                break;
            case 4:
                EXPECT(mprotect(start, pages * page, PROT_NONE) == 0);
                EXPECT(syscall(SYS_rt_sigprocmask, SIG_BLOCK, nullptr, start + (pages - 1) * page,
                               8) == -1);
                EXPECT(mprotect(start, pages * page, read_write) == 0);
                break;
            default: EXPECT(*start == model[first]);
        }
    }
}

// The kernel reads and writes a word with one instruction, which may fault half way.
void words_at_the_edge() {
    char* end = map(2 * page) + page;
    EXPECT(munmap(end, page) == 0);
    for (const int before : {8, 4, 0}) {
        const auto answer = [&](long result) {
            return before == 8 ? result == 0 : errno == EFAULT;
        };
        EXPECT(answer(syscall(SYS_rt_sigprocmask, SIG_BLOCK, end - before, nullptr, 8)));
        EXPECT(answer(syscall(SYS_rt_sigprocmask, SIG_BLOCK, nullptr, end - before, 8)));
    }
    for (const int operation : {FUTEX_WAIT_BITSET, FUTEX_WAIT_BITSET_PRIVATE}) {
        EXPECT(syscall(SYS_futex, end, operation, 0, nullptr, nullptr, ~0U) == -1 &&
               errno == EFAULT);
        EXPECT(syscall(SYS_futex, end - 4, operation, 1, nullptr, nullptr, ~0U) == -1 &&
               errno == EAGAIN);
    }
}

}  // namespace

int main() {
    return run_cases({CASE(private_and_shared), CASE(holes_and_protection), CASE(remapping),
                      CASE(large_reservation), CASE(generated_code), CASE(random_discards),
                      CASE(words_at_the_edge)});
}
