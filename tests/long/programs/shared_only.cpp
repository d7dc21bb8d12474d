// Uses TBB or mimalloc, of which Debian has no static library.
#include <algorithm>
#include <cstdio>
#include <numeric>
#include <thread>
#include <vector>

#ifdef WITH_TBB
#include <execution>

int main() {
    std::vector<unsigned> numbers(200'000);
    for (unsigned i = 0; i < numbers.size(); ++i) numbers[i] = i * 2654435761U;
    std::sort(std::execution::par, numbers.begin(), numbers.end());
    printf("%d %u\n", std::is_sorted(numbers.begin(), numbers.end()),
           std::reduce(std::execution::par, numbers.begin(), numbers.end()));
}
#else
#include <mimalloc.h>

int main() {
    std::vector<int*> blocks(50'000);
    std::thread([&] {
        for (int*& block : blocks) block = new int(1);
    }).join();
    printf("%zu\n", std::count_if(blocks.begin(), blocks.end(), mi_is_in_heap_region));
    for (const int* block : blocks) delete block;
}
#endif
