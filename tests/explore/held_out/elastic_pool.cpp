// A pool's worker that finds no task counts itself out only later. Tasks submitted while all the
// workers are on their way out start no new one, and their futures never become ready.
#include <cassert>
#include <deque>
#include <future>
#include <mutex>
#include <thread>
#include <vector>

namespace {

class Pool {
public:
    explicit Pool(bool is_fixed) : is_fixed_(is_fixed) {}

    std::future<int> submit(std::packaged_task<int()> task) {
        std::future<int> result = task.get_future();
        const std::lock_guard lock(mutex_);
        tasks_.push_back(std::move(task));
        if (worker_count_ < max_workers) {
            ++worker_count_;
            threads_.emplace_back([this] { work(); });
        }
        return result;
    }

private:
    static constexpr int max_workers = 2;

    std::packaged_task<int()> next_task() {
        const std::lock_guard lock(mutex_);
        if (tasks_.empty()) {
            if (is_fixed_) --worker_count_;
            return {};
        }
        std::packaged_task<int()> task = std::move(tasks_.front());
        tasks_.pop_front();
        return task;
    }

    void work() {
        int done = 0;
        for (auto task = next_task(); task.valid(); task = next_task(), ++done) task();
        const std::lock_guard lock(mutex_);
        tasks_per_worker_.push_back(done);
        if (!is_fixed_) --worker_count_;
    }

    const bool is_fixed_;
    std::mutex mutex_;
    std::deque<std::packaged_task<int()>> tasks_;
    std::vector<int> tasks_per_worker_;
    int worker_count_ = 0;
    std::vector<std::jthread> threads_;
};

int collatz_steps(long n) {
    int steps = 0;
    for (; n != 1; ++steps) n = n % 2 == 0 ? n / 2 : 3 * n + 1;
    return steps;
}

}  // namespace

int main(int argc, char** /*argv*/) {
    Pool pool(argc > 1);
    for (const long start : {27, 703}) {
        auto odd = pool.submit(std::packaged_task<int()>([=] { return collatz_steps(start); }));
        auto even =
            pool.submit(std::packaged_task<int()>([=] { return collatz_steps(2 * start); }));
        const int difference = even.get() - odd.get();
        assert(difference == 1);
    }
}
