// A shared library of the program's own. It is built twice: to be linked, and as a plug-in.
#include "tests/built/library.hpp"

#include <stdexcept>

namespace {
thread_local int calls = 0;
}  // namespace

extern "C" {

int library_total = 0;

int count_calls() {
    return ++calls;
}

void add_to_total() {
    ++library_total;
}

void throw_from_library() {
    throw std::runtime_error("from the library");
}

[[gnu::noinline]] int read_in_library(const volatile int* place) {
    return *place + 1;
}

void lock_in_library(pthread_mutex_t* mutex) {
    if (pthread_mutex_lock(mutex) != 0) throw_from_library();
}
}
