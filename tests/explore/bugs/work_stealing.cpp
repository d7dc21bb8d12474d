// A work-stealing deque whose owner takes the last item without racing the thieves for it.
#include <atomic>
#include <cassert>
#include <optional>
#include <thread>

namespace {

constexpr int item_count = 12;
bool fixed = false;

class Deque {
public:
    void push(int item) {
        const int bottom = bottom_;
        items_[bottom % item_count] = item;
        bottom_ = bottom + 1;
    }

    std::optional<int> pop() {
        const int bottom = bottom_ - 1;
        bottom_ = bottom;
        int top = top_;
        std::optional<int> item;
        if (top <= bottom) item = items_[bottom % item_count];
        if (top < bottom) return item;
        if (item && fixed && !top_.compare_exchange_strong(top, top + 1)) item.reset();
        if (item && !fixed) top_ = top + 1;
        bottom_ = bottom + 1;
        return item;
    }

    std::optional<int> steal() {
        int top = top_;
        if (top >= bottom_) return {};
        const int item = items_[top % item_count];
        return top_.compare_exchange_strong(top, top + 1) ? std::optional(item) : std::nullopt;
    }

private:
    std::atomic<int> top_ = 0, bottom_ = 0, items_[item_count] = {};
};

}  // namespace

int main(int argc, char** /*argv*/) {
    fixed = argc > 1;
    Deque deque;
    std::atomic<int> done[item_count] = {};
    const auto work = [&](std::optional<int> item) { return item && ++done[*item] != 0; };
    {
        const auto thief = [&] {
            for (int i = 0; i < 3; ++i) work(deque.steal());
        };
        const std::jthread one(thief), other(thief);
        for (int item = 0; item < item_count; item += 2) {
            deque.push(item);
            deque.push(item + 1);
            work(deque.pop());
        }
        while (work(deque.pop())) continue;
    }
    for (const std::atomic<int>& times : done) assert(times == 1);
}
