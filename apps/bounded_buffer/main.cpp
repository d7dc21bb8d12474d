// A bounded buffer as a monitor: one mutex, and a condition variable for each reason to wait.
#include "apps/common/support.hpp"

using namespace apps;

namespace {

class Buffer {
public:
    void put(int item) {
        const LockGuard guard(mutex_);
        not_full_.wait(mutex_, [&] { return count_ < capacity; });
        items_[(first_ + count_++) % capacity] = item;
        not_empty_.signal();
    }

    int take() {
        const LockGuard guard(mutex_);
        not_empty_.wait(mutex_, [&] { return count_ > 0; });
        --count_;
        not_full_.signal();
        return items_[first_++ % capacity];
    }

private:
    static constexpr int capacity = 4;
    Mutex mutex_;
    ConditionVariable not_full_, not_empty_;
    int items_[capacity] = {};
    int first_ = 0, count_ = 0;
};

}  // namespace

int main() {
    constexpr int pairs = 3, items = 1000;
    Buffer buffer;
    Atomic<int> sum;
    in_parallel(2 * pairs, [&](int i) {
        for (int item = 1; item <= items; ++item) {
            if (i < pairs) {
                buffer.put(item);
            } else {
                sum.fetch_add(buffer.take(), Order::relaxed);
            }
        }
    });
    print("sum: %d\n", sum.load(Order::relaxed));
    return sum.load(Order::relaxed) == pairs * items * (items + 1) / 2 ? 0 : 1;
}
