// An atomicity bug among N look-alikes: two values that belong together have a mutex each.
// two_stages N [fixed]
#include <cassert>
#include <cstdlib>
#include <mutex>
#include <thread>
#include <vector>

namespace {

std::mutex name_mutex, length_mutex;
const char* name = nullptr;
int length = 0;

void rename_it(bool fixed) {
    std::unique_lock first(name_mutex);
    name = "weft";
    if (!fixed) first.unlock();
    const std::lock_guard second(length_mutex);
    length = 4;
}

void print_it() {
    {
        const std::lock_guard hold(name_mutex);
        if (name == nullptr) return;
    }
    const std::lock_guard hold(length_mutex);
    assert(length == 4);
}

}  // namespace

int main(int argc, char** argv) {
    std::vector<std::jthread> threads;
    for (int i = 1; i < atoi(argv[1]); ++i) threads.emplace_back(rename_it, argc > 2);
    threads.emplace_back(print_it);
}
