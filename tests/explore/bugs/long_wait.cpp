// A window of one line, into which another thread must come after a million turns of private work.
#include <atomic>
#include <cassert>
#include <thread>

int main(int argc, char** /*argv*/) {
    std::atomic<int> stock = 1;
    const auto sell = [&] {
        if (argc > 1) return void(stock.exchange(0));
        if (stock > 0) --stock;
    };
    std::thread quick(sell), slow([&] {
        static volatile unsigned digest;
        for (unsigned i = 0; i < 1'000'000; ++i) digest = digest * 31 + i;
        sell();
    });
    quick.join();
    slow.join();
    assert(stock == 0);
}
