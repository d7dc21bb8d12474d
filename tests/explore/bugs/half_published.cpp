// An order bug among N look-alikes: a reader comes between the first setter's two stores.
// half_published N [fixed]
#include <pthread.h>

#include <atomic>
#include <cassert>
#include <cstdlib>
#include <vector>

static std::atomic<int> size, data;
static bool fixed;

static void* set(void* /*unused*/) {
    if (fixed) data = 7;
    size = 1;
    data = 7;
    return nullptr;
}

static void* get(void* /*unused*/) {
    if (size == 1) assert(data == 7);
    return nullptr;
}

int main(int argc, char** argv) {
    fixed = argc > 2;
    std::vector<pthread_t> threads(atoi(argv[1]));
    for (pthread_t& thread : threads) {
        pthread_create(&thread, nullptr, &thread != &threads.back() ? set : get, nullptr);
    }
    for (const pthread_t thread : threads) pthread_join(thread, nullptr);
}
