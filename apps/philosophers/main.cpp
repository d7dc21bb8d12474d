// The dining philosophers. Each takes the lower-numbered fork first, so no cycle can form. With
// --naive each takes the left one first, and `weft explore` soon finds the deadlock.
#include <algorithm>

#include "apps/common/support.hpp"

using namespace apps;

int main(int argc, char** argv) {
    constexpr int seats = 5, meals_each = 100;
    const bool is_naive = argc > 1 && strcmp(argv[1], "--naive") == 0;
    Mutex forks[seats];
    int uses[seats] = {};
    in_parallel(seats, [&](int seat) {
        const int left = seat, right = (seat + 1) % seats;
        for (int meal = 0; meal < meals_each; ++meal) {
            const LockGuard first(forks[is_naive ? left : std::min(left, right)]);
            yield();
            const LockGuard second(forks[is_naive ? right : std::max(left, right)]);
            ++uses[left];
            ++uses[right];
        }
    });
    for (const int count : uses) WEFT_EXPECT(count == 2 * meals_each);
    print("%d philosophers ate %d meals each\n", seats, meals_each);
    return 0;
}
