// One thread guards a counter with another mutex than seven others do.
#include <pthread.h>

#include <cassert>

static pthread_mutex_t usual = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static volatile int counter;

static void* count(void* /*unused*/) {
    pthread_mutex_lock(&usual);
    counter = counter + 1;
    pthread_mutex_unlock(&usual);
    return nullptr;
}

static void* count_and_check(void* lock) {
    pthread_mutex_lock(static_cast<pthread_mutex_t*>(lock));
    const int before = counter;
    counter = counter + 1;
    assert(counter == before + 1);
    pthread_mutex_unlock(static_cast<pthread_mutex_t*>(lock));
    return nullptr;
}

int main(int argc, char** /*argv*/) {
    pthread_t threads[8];
    pthread_create(threads, nullptr, count_and_check, argc > 1 ? &usual : &other);
    for (int i = 1; i < 8; ++i) pthread_create(threads + i, nullptr, count, nullptr);
    for (const pthread_t thread : threads) pthread_join(thread, nullptr);
}
