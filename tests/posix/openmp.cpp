// libgomp: loops, tasks and critical sections, on as many threads as there are CPUs.
#include <omp.h>

#include <thread>

#include "expect.hpp"

namespace {

long fibonacci(int n) {
    if (n < 2) return n;
    long a = 0, b = 0;
#pragma omp task shared(a)
    a = fibonacci(n - 1);
    b = fibonacci(n - 2);
#pragma omp taskwait
    return a + b;
}

}  // namespace

int main() {
    EXPECT(omp_get_num_procs() <= static_cast<int>(std::thread::hardware_concurrency()));
    long sum = 0, tasks = 0;
    int members = 0;
#pragma omp parallel
    {
#pragma omp for schedule(dynamic, 100) reduction(+ : sum)
        for (long i = 0; i < 100'000; ++i) sum += i * i % 7;
#pragma omp critical
        ++members;
#pragma omp single
        tasks = fibonacci(18);
    }
    EXPECT(members == omp_get_num_procs());
    printf("%ld %ld\n", sum, tasks);
}
