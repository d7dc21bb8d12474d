// A cache is emptied between a test and a use, once, amid thousands of accesses that are in order.
#include <atomic>
#include <cassert>
#include <map>
#include <mutex>
#include <thread>

namespace {

std::atomic<long> requests;
std::mutex log_mutex, cache_mutex;
std::map<int, int> histogram, cache{{1, 1}};

void serve(int count) {
    for (int i = 0; i < count; ++i) {
        ++requests;
        const std::lock_guard hold(log_mutex);
        ++histogram[i % 5];
    }
}

}  // namespace

int main(int argc, char** /*argv*/) {
    const std::jthread busy(serve, 60), also_busy(serve, 60);
    const std::jthread reader([&] {
        serve(20);
        std::unique_lock hold(cache_mutex);
        if (cache.contains(1)) {
            if (argc == 1) hold.unlock(), hold.lock();
            assert(cache.find(1) != cache.end());
        }
        hold.unlock();
        serve(20);
    });
    serve(45);
    const std::lock_guard hold(cache_mutex);
    cache.clear();
}
