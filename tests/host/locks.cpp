// The portable locks under ThreadSanitizer, which reports any pair of critical sections that a
// lock's memory orders fail to order.
#include <gtest/gtest.h>

#include <mutex>
#include <thread>

#include "apps/common/lock_catalogue.hpp"

void become_weft_thread();

namespace {

using namespace weft::locks;

template <class Body>
std::jthread start(Body body) {
    return std::jthread([body] {
        become_weft_thread();
        body();
    });
}

template <class L>
class EachLock : public testing::Test {};
using Portable = testing::Types<Tas, Ttas, XchgYield, Cas, CasBackoff, Llsc, Ticket, TicketYield,
                                Mcs, Park, Peterson, Dekker, Filter, Bakery>;
TYPED_TEST_SUITE(EachLock, Portable);

TYPED_TEST(EachLock, Excludes) {
    constexpr int rounds = 100;
    const int count = std::min(3, apps::Listed<TypeParam>::max_threads());
    const std::unique_ptr<TypeParam> lock(apps::Listed<TypeParam>::make(count));
    int total = 0;
    std::vector<std::jthread> threads(count);
    for (std::jthread& thread : threads) {
        thread = start([&] {
            for (int i = 0; i < rounds; ++i) {
                if (i % 4 != 0 || !lock->try_lock()) lock->lock();
                ++total;
                if (i % 16 == 0) std::this_thread::yield();
                lock->unlock();
            }
        });
    }
    threads.clear();
    EXPECT_EQ(total, count * rounds);
}

TYPED_TEST(EachLock, GivesUpWhenHeldAndLeavesNoTrace) {
    TypeParam lock;
    start([&] {
        lock.lock();
        start([&] {
            EXPECT_FALSE(lock.try_lock());
            if constexpr (requires { lock.try_lock_for(weft::tick); }) {
                EXPECT_FALSE(lock.try_lock_for(weft::milliseconds(1)));
            }
        });
        lock.unlock();
        EXPECT_TRUE(lock.try_lock());
    });
}

}  // namespace
