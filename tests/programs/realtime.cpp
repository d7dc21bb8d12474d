// POSIX's real-time scheduling reaches Weft's priorities. On one CPU the order is exact.
#include <pthread.h>
#include <semaphore.h>

#include <functional>
#include <string>
#include <thread>

#include "../posix/helpers.hpp"

namespace {

std::string order;

// It outranks the caller, so it runs until it blocks.
std::thread start_at(int priority, const std::function<void()>& body) {
    std::thread thread([=] {
        become(priority);
        body();
    });
    sched_yield();
    return thread;
}

template <int protocol>
void inversion() {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    pthread_mutexattr_setprioceiling(&attributes, 30);
    pthread_mutex_t mutex;
    pthread_mutex_init(&mutex, &attributes);
    sem_t go[2];
    for (sem_t& one : go) sem_init(&one, 0, 0);
    order.clear();
    std::thread high = start_at(30, [&] {
        sem_wait(&go[0]);
        pthread_mutex_lock(&mutex);
        order += 'H';
        pthread_mutex_unlock(&mutex);
    });
    std::thread medium = start_at(20, [&] {
        sem_wait(&go[1]);
        order += 'M';
    });
    pthread_mutex_lock(&mutex);
    for (sem_t& one : go) sem_post(&one);
    pthread_mutex_unlock(&mutex);
    high.join();
    medium.join();
    EXPECT(order == (protocol == PTHREAD_PRIO_NONE ? "MH" : "HM"));
}

void futex_order() {
    sem_t semaphore;
    sem_init(&semaphore, 0, 0);
    order.clear();
    std::thread threads[3];
    for (int i = 0; i < 3; ++i) {
        threads[i] = start_at(20 + (i + 1) % 3, [&, i] {
            sem_wait(&semaphore);
            order += static_cast<char>('a' + i);
        });
    }
    for (int i = 0; i < 3; ++i) sem_post(&semaphore);
    for (std::thread& thread : threads) thread.join();
    EXPECT(order == "bac");
}

void fifo_is_not_sliced_and_round_robin_is() {
    volatile bool has_run = false;
    std::thread equal([&] { has_run = true; });
    for (const clock_t end = clock() + CLOCKS_PER_SEC / 20; clock() < end;) EXPECT(!has_run);
    become(10, SCHED_RR);
    while (!has_run) continue;
    equal.join();
}

// Those that are ready as they become real-time line up in the order of that.
void promotions_keep_their_order() {
    for (int round = 0; round < 10; ++round) {
        order.clear();
        std::vector<std::thread> threads;
        const auto schedule = [&](int i, int policy, int priority) {
            const sched_param parameter{priority};
            EXPECT(pthread_setschedparam(threads[i].native_handle(), policy, &parameter) == 0);
        };
        for (int i = 0; i < 4; ++i) {
            threads.emplace_back([i] { order += static_cast<char>('a' + i); });
            schedule(i, SCHED_OTHER, 0);
        }
        for (const int i : {2, 0, 3, 1}) schedule(i, SCHED_FIFO, 5);
        for (std::thread& thread : threads) thread.join();
        EXPECT(order == "cadb");
    }
}

}  // namespace

int main() {
    become(10);
    return run_cases({CASE(inversion<PTHREAD_PRIO_NONE>), CASE(inversion<PTHREAD_PRIO_INHERIT>),
                      CASE(inversion<PTHREAD_PRIO_PROTECT>), CASE(futex_order),
                      CASE(promotions_keep_their_order),
                      CASE(fifo_is_not_sliced_and_round_robin_is)});
}
