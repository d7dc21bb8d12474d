// The whole programs, apart from the other cases, so that their libraries add nothing to a fork or
// a boot.
#include "programs.hpp"

int main(int argc, char** argv) {
    static constexpr bench::Case programs[] = {
        {"pipeline", bench::pipeline},       {"thread-per-task", bench::thread_per_task},
        {"thread-pool", bench::thread_pool}, {"xz", bench::xz},
        {"stencil", bench::stencil},
    };
    return bench::run_over_libc(programs, argc, argv);
}
