// The one case that needs GCC, for libgomp.
#include <omp.h>

#include <cstdlib>

namespace api {

void parallel_regions(long count) {
    for (long i = 0; i < count; ++i) {
        int members = 0;
#pragma omp parallel reduction(+ : members)
        ++members;
        if (members != omp_get_max_threads()) abort();
    }
}

}  // namespace api
