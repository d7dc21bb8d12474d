// An executable that checks how it was loaded, and then runs those that its arguments name.
#include <dlfcn.h>
#include <elf.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <climits>
#include <cstdlib>
#include <span>
#include <stdexcept>
#include <string>
#include <thread>

#include "tests/built/library.hpp"
#include "tests/posix/expect.hpp"

extern "C" const Elf64_Ehdr __ehdr_start;  // NOLINT(bugprone-reserved-identifier): the linker's.

volatile int initialised = 7;
volatile char zeroed[10'000];

namespace {

void globals_are_fresh() {
    EXPECT(initialised == 7 && std::count(zeroed, std::end(zeroed), 0) == sizeof zeroed);
    EXPECT(status_of(in_child([] { initialised = 9; })) == 0 && initialised == 7);
    initialised = 8;  // Which the next process to run this file must not see.
    zeroed[0] = 1;
}

void auxiliary_vector() {
    const auto start = reinterpret_cast<uintptr_t>(&__ehdr_start);
    EXPECT(getauxval(AT_PHDR) == start + __ehdr_start.e_phoff);
    EXPECT(getauxval(AT_PHNUM) == __ehdr_start.e_phnum);
    EXPECT(getauxval(AT_ENTRY) ==
           __ehdr_start.e_entry + (__ehdr_start.e_type == ET_DYN ? start : 0));
}

void threads_and_unwinding() {
    EXPECT(count_calls() == 1);
    std::string caught;
    std::thread([&] {
        EXPECT(count_calls() == 1);
        try {
            throw_from_library();
        } catch (const std::runtime_error& error) {
            caught = error.what();
        }
    }).join();
    EXPECT(caught == "from the library");
    pthread_t sleeper;
    void* result = nullptr;
    const auto sleep = [](void*) -> void* { return pause(), nullptr; };
    EXPECT(pthread_create(&sleeper, nullptr, sleep, nullptr) == 0 && pthread_cancel(sleeper) == 0);
    EXPECT(pthread_join(sleeper, &result) == 0 && result == PTHREAD_CANCELED);
}

// Returns why it cannot be started, or its status plus 1000.
int run(const char* path, const char* argument = nullptr) {
    const char* arguments[] = {path, argument, nullptr};
    pid_t child;
    fflush(stdout);
    const int error =
        posix_spawn(&child, path, nullptr, nullptr, const_cast<char**>(arguments), environ);
    return error != 0 ? error : 1000 + status_of(child);
}

void put(const char* path, const std::string& contents, mode_t mode = 0755) {
    const int file = creat(path, mode);
    EXPECT(write(file, contents.data(), contents.size()) == ssize_t(contents.size()));
    EXPECT(close(file) == 0);
}

std::string contents_of(const char* path) {
    const int file = open(path, O_RDONLY);
    std::string contents(lseek(file, 0, SEEK_END), '\0');
    EXPECT(pread(file, contents.data(), contents.size(), 0) == ssize_t(contents.size()));
    EXPECT(close(file) == 0);
    return contents;
}

void files_that_are_made_here(const char* self) {
    std::string own = contents_of("/proc/self/exe");
    EXPECT(own == contents_of(self));
    put("copy", own);
    EXPECT(run("./copy") == 1000);
    put("script", std::string("#! ") + self + "  --echo  two words \nnever read");
    EXPECT(run("./script", "last") == 1000);
    put("orphan", "#!/no/such/interpreter\n");
    put("text", "no executable");
    put("empty", "");
    put("header", own.substr(0, 70));
    put("forbidden", own, 0644);
    own[offsetof(Elf64_Ehdr, e_machine)] = static_cast<char>(EM_AARCH64);
    put("foreign", own);
    for (const char* path : {"./text", "./empty", "./header", "./foreign"}) {
        EXPECT(run(path) == ENOEXEC);
    }
    EXPECT(run("./orphan") == ENOENT && run("./nothing") == ENOENT);
    EXPECT(run("./forbidden") == EACCES && run(".") == EACCES);
}

void plug_in(const char* path) {
    for (int round = 0; round < 2; ++round) {
        void* handle = dlopen(path, RTLD_NOW);
        EXPECT(handle != nullptr);
        const auto count = reinterpret_cast<int (*)()>(dlsym(handle, "count_calls"));
        EXPECT(count != nullptr && count != count_calls && count() == 1 && count() == 2);
        std::thread([&] { EXPECT(count() == 1); }).join();
        EXPECT(dlclose(handle) == 0);
    }
    EXPECT(dlopen("./no_such.so", RTLD_NOW) == nullptr && dlerror() != nullptr);
}

}  // namespace

int main(int count, char** words) {
    const std::span arguments(words + 1, count - 1);
    if (count > 1 && std::string_view(words[1]).starts_with("--echo")) {
        for (const char* argument : arguments) printf("[%s]\n", argument);
        return 0;
    }
    printf("%s\n", words[0]);
    run_cases({CASE(globals_are_fresh), CASE(auxiliary_vector), CASE(threads_and_unwinding)});
    for (const char* argument : arguments) {
        if (std::string_view(argument).ends_with(".so")) {
            plug_in(argument);
        } else if (std::string_view(argument) == "--make") {
            files_that_are_made_here(words[0]);
        } else {
            EXPECT(run(argument) == 1000);
        }
        printf("ok %s\n", argument);
    }
    return 0;
}
