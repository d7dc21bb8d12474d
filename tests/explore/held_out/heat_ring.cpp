// A stencil with one barrier a step alternates between two sums. The thread that clears the old
// sum may do so after a faster one has added to it for the next step.
#include <pthread.h>

#include <atomic>
#include <cassert>
#include <thread>
#include <vector>

namespace {

constexpr int worker_count = 8, strip = 64, cell_count = worker_count * strip, step_count = 5;

int heat[2][cell_count], total_heat, sum_count;
std::atomic<int> sums[3];
pthread_barrier_t barrier;

int diffuse(const int* from, int* to, int first) {
    int sum = 0;
    for (int i = first; i < first + strip; ++i) {
        const int left = from[(i + cell_count - 1) % cell_count];
        const int right = from[(i + 1) % cell_count];
        to[i] = from[i] - from[i] / 4 * 2 + left / 4 + right / 4;
        sum += to[i];
    }
    return sum;
}

void work(int first) {
    for (int step = 0; step < step_count; ++step) {
        std::atomic<int>& sum = sums[step % sum_count];
        sum += diffuse(heat[step % 2], heat[(step + 1) % 2], first);
        const bool is_leader = pthread_barrier_wait(&barrier) != 0;
        if (is_leader) sums[(step + sum_count - 1) % sum_count] = 0;
        assert(sum == total_heat);
    }
}

}  // namespace

int main(int argc, char** /*argv*/) {
    sum_count = argc > 1 ? 3 : 2;
    for (int i = 0; i < cell_count; ++i) {
        heat[0][i] = 100 + i * 37 % 400;
        total_heat += heat[0][i];
    }
    pthread_barrier_init(&barrier, nullptr, worker_count);
    std::vector<std::jthread> workers(worker_count);
    for (int i = 0; i < worker_count; ++i) workers[i] = std::jthread(work, i * strip);
}
