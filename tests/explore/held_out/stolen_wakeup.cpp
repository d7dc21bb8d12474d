// A condition variable made of semaphores posts one token a waiter. A thread that starts to wait
// after the broadcast can take the token of one that waited before it.
#include <pthread.h>
#include <semaphore.h>

namespace {

enum Phase { booting, configured, listening };

sem_t mutex, tokens, receipts;
int waiter_count;
Phase phase = booting;
bool is_fixed;

void await_phase(Phase wanted) {
    sem_wait(&mutex);
    while (phase < wanted) {
        ++waiter_count;
        sem_post(&mutex);
        sem_wait(&tokens);
        if (is_fixed) sem_post(&receipts);
        sem_wait(&mutex);
    }
    sem_post(&mutex);
}

void enter_phase(Phase next) {
    sem_wait(&mutex);
    phase = next;
    for (int i = 0; i < waiter_count; ++i) sem_post(&tokens);
    for (int i = 0; is_fixed && i < waiter_count; ++i) sem_wait(&receipts);
    waiter_count = 0;
    sem_post(&mutex);
}

void* server(void* /*unused*/) {
    await_phase(configured);
    enter_phase(listening);
    return nullptr;
}

void* health_check(void* /*unused*/) {
    await_phase(listening);
    return nullptr;
}

}  // namespace

int main(int argc, char** /*argv*/) {
    is_fixed = argc > 1;
    sem_init(&mutex, 0, 1);
    sem_init(&tokens, 0, 0);
    sem_init(&receipts, 0, 0);
    pthread_t threads[2];
    pthread_create(&threads[0], nullptr, server, nullptr);
    pthread_create(&threads[1], nullptr, health_check, nullptr);
    enter_phase(configured);
    for (const pthread_t thread : threads) pthread_join(thread, nullptr);
}
