// Threads with join, with fork, and with the heap.
#include "apps/common/support.hpp"

using namespace apps;

namespace {

constexpr int thread_count = 5;
volatile int global = 0;

void* return_or_write(void* argument) {
    if (argument == nullptr) thread_exit(const_cast<int*>(&thread_count));
    sleep_ticks(5);
    global = 1;
    return argument;
}

void test_join() {
    WEFT_EXPECT(global == 0);
    int token = 0;
    ThreadId quick{}, slow{};
    WEFT_EXPECT(thread_create(&quick, return_or_write, nullptr));
    WEFT_EXPECT(thread_create(&slow, return_or_write, &token));
    void* value = nullptr;
    WEFT_EXPECT(thread_join(quick, &value) == Status::ok && value == &thread_count);
    WEFT_EXPECT(thread_join(slow, &value) == Status::ok && value == &token);
    WEFT_EXPECT(global == 1);
}

void test_fork() {
    in_parallel(thread_count, [](int i) {
        const ProcessId child = in_child([&] {
            WEFT_EXPECT(global == 1);
            global = 100 + i;
            yield();
            weft::exit(global);
        });
        WEFT_EXPECT(status_of(child) == 100 + i);
        WEFT_EXPECT(global == 1);
    });
}

void churn(unsigned char mark) {
    constexpr int rounds = 40, blocks = 100;
    const auto size_of = [](int round, int block) -> size_t {
        return 1 + (round * 131 + block * 37) % 1500;
    };
    for (int round = 0; round < rounds; ++round) {
        unsigned char* held[blocks];
        for (int b = 0; b < blocks; ++b) {
            held[b] = static_cast<unsigned char*>(malloc(size_of(round, b)));
            WEFT_EXPECT(held[b] != nullptr);
            memset(held[b], mark, size_of(round, b));
        }
        yield();
        for (int b = 0; b < blocks; ++b) {
            for (const unsigned char byte : std::span(held[b], size_of(round, b))) {
                WEFT_EXPECT(byte == mark);
            }
            free(held[b]);
        }
    }
}

void test_heap() {
    int* common = new int[thread_count];
    Barrier all_have_written(thread_count);
    in_parallel(thread_count, [&](int i) {
        common[i] = i * i;
        all_have_written.arrive_and_wait();
        for (int other = 0; other < thread_count; ++other) {
            WEFT_EXPECT(common[other] == other * other);
        }
        churn(static_cast<unsigned char>(i + 1));
    });
    delete[] common;
}

}  // namespace

int main() {
    int number = 0;
    for (const auto test : {test_join, test_fork, test_heap}) {
        test();
        print("Test %d passed\n", ++number);
    }
    print("All tests passed!\n");
    return 0;
}
