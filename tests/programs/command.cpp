// Does one thing that the launcher's tests want to see, named by its first argument.
#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <latch>
#include <mutex>
#include <random>
#include <thread>
#include <weft/locks/mcs.hpp>
#include <weft/locks/park.hpp>
#include <weft/mutex.hpp>
#include <weft/thread.hpp>

[[gnu::noinline]] void write_through(volatile int* pointer) {
    *pointer = 1;  // The crash.
}

[[gnu::noinline]] void take_both(std::mutex& first, std::mutex& second, std::latch& both_hold_one) {
    const std::lock_guard a(first);
    both_hold_one.arrive_and_wait();
    const std::lock_guard b(second);
}

[[gnu::noinline]] void spin_masked() {
    asm volatile("cli");
    for (;;) asm volatile("");
}

namespace {

void deadlock() {
    std::mutex a, b;
    std::latch both_hold_one(2);
    std::thread one([&] { take_both(a, b, both_hold_one); }),
        other([&] { take_both(b, a, both_hold_one); });
    one.join();
}

template <class Lock>
void count_with() {
    Lock lock;
    long count = 0;
    const auto add = [&] {
        for (int i = 0; i < 2000; ++i) {
            const std::lock_guard guard(lock);
            ++count;
        }
    };
    std::thread other(add);
    add();
    other.join();
    printf("%ld\n", count);
}

void chatter() {
    const auto talk = [](char name) {
        for (int i = 0; i < 20; ++i) {
            printf("%c %x %ld\n", name, std::random_device()(),
                   std::chrono::system_clock::now().time_since_epoch().count());
        }
    };
    std::thread a(talk, 'a'), b(talk, 'b');
    a.join();
    b.join();
}

// The poller usually gets to the serial port before the interrupt does.
void cat_beside_a_poller() {
    std::thread([] {
        for (pollfd input{STDIN_FILENO, POLLIN, 0};;) poll(&input, 1, 0);
    }).detach();
    for (std::string line; std::getline(std::cin, line);) std::cout << line << std::endl;
}

void await_reader(pid_t child) {
    while (weft::thread_info(weft::ThreadId{child})->waits_for != std::string("input")) {
        usleep(1000);
    }
}

// The byte can only come while its reader sleeps.
int read_after_asking() {
    const pid_t child = fork();
    if (child == 0) _exit(getchar());
    await_reader(child);
    std::cout << "asleep" << std::endl;
    int status = 0;
    waitpid(child, &status, 0);
    return WEXITSTATUS(status);
}

// Input could no longer wake the child, so this is a deadlock.
void stop_a_reader() {
    const pid_t child = fork();
    if (child == 0) _exit(getchar());
    await_reader(child);
    kill(child, SIGSTOP);
    waitpid(child, nullptr, 0);
}

// Its set, two deep, has first a timer to wait for, then the input, and then nothing that can come.
void await_through_epoll() {
    const int outer = epoll_create1(0), inner = epoll_create1(0);
    const int timer = timerfd_create(CLOCK_MONOTONIC, 0), bell = eventfd(0, 0);
    epoll_event event{EPOLLIN, {}}, once{EPOLLIN | EPOLLONESHOT, {}};
    const itimerspec every_20_ms{{0, 20'000'000}, {0, 20'000'000}};
    epoll_ctl(outer, EPOLL_CTL_ADD, inner, &event);
    epoll_ctl(outer, EPOLL_CTL_ADD, timer, &once);
    timerfd_settime(timer, 0, &every_20_ms, nullptr);
    std::cout << "timer " << epoll_wait(outer, &event, 1, -1) << std::endl;
    std::thread([&] {
        usleep(20'000);  // So that the input joins the set while that is waited for.
        epoll_ctl(inner, EPOLL_CTL_ADD, STDIN_FILENO, &once);
        std::cout << "asleep" << std::endl;
        eventfd_t count = 0;
        eventfd_read(bell, &count);
    }).detach();
    epoll_wait(outer, &event, 1, -1);
    epoll_wait(inner, &event, 1, -1);
    std::cout << "input " << static_cast<char>(getchar()) << std::endl;
    epoll_wait(outer, &event, 1, -1);
}

// It takes a short read to mean that no more has come, as an event loop may.
void read_by_edges() {
    const int set = epoll_create1(0);
    epoll_event event{EPOLLIN | EPOLLET, {}};
    epoll_ctl(set, EPOLL_CTL_ADD, STDIN_FILENO, &event);
    for (char bytes[64]; epoll_wait(set, &event, 1, -1) == 1;) {
        std::cout.write(bytes, read(STDIN_FILENO, bytes, sizeof bytes));
        std::cout << ((event.events & EPOLLHUP) != 0 ? "." : "") << std::flush;
    }
}

}  // namespace

int main(int argc, char** argv) {
    const std::string what = argv[1];
    if (what == "exit") return atoi(argv[2]);
    if (what == "raise") pthread_kill(pthread_self(), atoi(argv[2]));
    if (what == "cat") std::cout << std::cin.rdbuf() << std::flush, std::cerr << "copied\n";
    if (what == "cat-beside-a-poller") cat_beside_a_poller();
    if (what == "file") std::cout << std::ifstream(argv[2]).rdbuf();
    if (what == "echo") {
        for (int i = 2; i < argc; ++i) std::cout << argv[i] << '\0';
        for (char** variable = environ; *variable != nullptr; ++variable) {
            std::cout << *variable << '\0';
        }
    }
    if (what == "cpus") {
        printf("%ld %u\n", sysconf(_SC_NPROCESSORS_ONLN), std::thread::hardware_concurrency());
    }
    if (what == "date") printf("%ld\n", time(nullptr));
    if (what == "sockets") {
        printf("%d %d\n", socket(AF_INET, SOCK_STREAM, 0), socket(AF_INET, SOCK_STREAM, 0));
    }
    if (what == "exec") execl("hello_thread", "hello_thread", nullptr);
    if (what == "crash") std::thread(write_through, nullptr).join();
    if (what == "abort") abort();
    if (what == "deadlock") deadlock();
    if (what == "epoll") await_through_epoll();
    if (what == "edges") read_by_edges();
    if (what == "stop-a-reader") stop_a_reader();
    if (what == "read-after-asking") return read_after_asking();
    if (what == "spin") std::thread(spin_masked).join();
    if (what == "sleep") sleep(atoi(argv[2]));
    if (what == "panic") asm volatile("mov $-4096, %rsp; ud2");
    if (what == "triple-fault") asm volatile("push $0; push $0; lidt (%rsp); ud2");
    if (what == "locks") {
        count_with<weft::locks::Mcs>(), count_with<weft::locks::Park>(), count_with<weft::Mutex>();
    }
    if (what == "chatter") chatter();
    return 0;
}
