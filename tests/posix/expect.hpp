// For the programs that must behave on Weft as they do on Linux. Each checks itself, so running it
// on the host proves that the expectations are Linux's.
#pragma once

#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <initializer_list>

#define EXPECT(...)                                                                              \
    ((__VA_ARGS__) ? void()                                                                      \
                   : (printf("%s:%d: %s (errno %d)\n", __FILE__, __LINE__, #__VA_ARGS__, errno), \
                      fflush(stdout), _exit(1)))
#define EXPECT_ERROR(number, ...) EXPECT((long)(__VA_ARGS__) == -1 && errno == (number))

struct Case {
    const char* name;
    void (*run)();
};
#define CASE(function)      \
    Case {                  \
#function, function \
    }

// With `only`, just the cases that have it in their names.
inline int run_cases(std::initializer_list<Case> cases, const char* only = nullptr) {
    for (const Case& one : cases) {
        if (only != nullptr && strstr(one.name, only) == nullptr) continue;
        one.run();
        printf("ok %s\n", one.name);
        fflush(stdout);
    }
    return 0;
}

template <class Body>
pid_t in_child(Body body) {
    const pid_t child = fork();
    EXPECT(child >= 0);
    if (child != 0) return child;
    body();
    _exit(0);
}

// As a shell reports it.
inline int status_of(pid_t child) {
    int status = 0;
    while (waitpid(child, &status, 0) != child) EXPECT(errno == EINTR);
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
