// With a user's lock the lab is a POSIX program, so that the lock may use all of libc and the
// standard library. This is what it then needs in place of the native runtime.
#include <pthread.h>
#include <unistd.h>

#include <cstdarg>

#include "apps/lock_lab/trial.hpp"

namespace {

constinit int table = STDOUT_FILENO;

// Whatever a lock prints goes to standard error, and not among the rows.
[[gnu::constructor(101)]] void keep_table_apart() {
    table = dup(STDOUT_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
}

}  // namespace

void apps::start_worker(ThreadRoutine routine, void* argument) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, ThreadOptions{}.stack_size);
    pthread_t thread;
    WEFT_EXPECT(pthread_create(&thread, &attributes, routine, argument) == 0);
    pthread_attr_destroy(&attributes);
}

weft::Result<weft::ProcessId> weft::fork() {
    const pid_t child = ::fork();
    if (child < 0) return Status::no_memory;
    if (child == 0) table = STDOUT_FILENO;
    return ProcessId(child);
}

int weft::print(const char* format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const int length = vdprintf(table, format, arguments);
    va_end(arguments);
    return length;
}

int weft::print_error(const char* format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const int length = vdprintf(STDERR_FILENO, format, arguments);
    va_end(arguments);
    return length;
}
