// An executable that goes wrong in the way that its argument names.
#include <semaphore.h>
#include <unistd.h>

#include <cassert>
#include <cstdlib>
#include <mutex>
#include <string_view>
#include <thread>

#include "tests/built/library.hpp"

pthread_mutex_t mutexes[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
pthread_rwlock_t table_lock = PTHREAD_RWLOCK_INITIALIZER;
pthread_barrier_t both_hold, too_few;
sem_t tickets;
int counter;

namespace {

void take_both(int first) {
    pthread_mutex_lock(&mutexes[first]);
    pthread_barrier_wait(&both_hold);
    lock_in_library(&mutexes[1 - first]);
}

void wait_for_change() {
    pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&own);
    pthread_cond_wait(&changed, &own);
}

void hang() {
    pthread_barrier_init(&both_hold, nullptr, 2);
    pthread_barrier_init(&too_few, nullptr, 5);
    sem_init(&tickets, 0, 0);
    pthread_rwlock_wrlock(&table_lock);
    std::thread(wait_for_change).detach();
    std::thread(sem_wait, &tickets).detach();
    std::thread(pthread_barrier_wait, &too_few).detach();
    std::thread(pthread_rwlock_rdlock, &table_lock).detach();
    std::thread(take_both, 1).detach();
    take_both(0);
}

template <class Add>
void twice_at_once(Add add, const int& total) {
    std::thread first(add), second(add);
    first.join();
    second.join();
    assert(total == 2);
}

void add_under_lock() {
    static std::mutex mutex;
    const std::lock_guard guard(mutex);
    ++counter;
}

}  // namespace

int main(int count, char** words) {
    const std::string_view what = count > 1 ? words[1] : "";
    if (what == "exec") return execv(words[2], words + 2);
    if (what == "crash") return read_in_library(reinterpret_cast<int*>(16)) + 1;
    if (what == "hang") hang();
    if (what == "race") twice_at_once([] { ++counter; }, counter);
    if (what == "library_race") twice_at_once(add_to_total, library_total);
    if (what == "no_race") twice_at_once(add_under_lock, counter);
    return 0;
}
