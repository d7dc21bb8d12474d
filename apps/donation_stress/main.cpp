// donation_stress [ROUNDS [SEED]]: builds random graphs of threads and mutexes, and at each quiet
// point compares every thread's priority with what a simple model says.
#include <algorithm>

#include "apps/common/dice.hpp"
#include "apps/common/order.hpp"

using namespace apps;

namespace {

constexpr int worker_count = 12, mutex_count = 10, nobody = -1;

Mutex mutexes[mutex_count];
Atomic<int> holders[mutex_count];  // A worker's index plus one, written by the holder.

enum class Task : uint8_t { none, lock, lock_briefly, unlock, change_priority, leave };

struct Worker {
    void serve(int index) {
        for (;; task.store(Task::none, Order::release)) {
            call.acquire();
            const Task given = task.load(Order::relaxed);
            if (given == Task::leave) return;
            if (given == Task::change_priority) {
                WEFT_EXPECT(set_priority(priority, target));
            } else if (given == Task::unlock) {
                holders[mutex].store(0, Order::relaxed);
                mutexes[mutex].unlock();
            } else if (mutexes[mutex].try_lock_until(given == Task::lock ? never
                                                                         : now() + patience)) {
                WEFT_EXPECT(holders[mutex].exchange(index + 1, Order::relaxed) == 0);
            }
        }
    }

    void assign(Task given) {
        task.store(given, Order::relaxed);
        call.release();
    }

    bool is_free() const { return task.load(Order::acquire) == Task::none; }

    ThreadId id{};
    Semaphore call;
    Atomic<Task> task;
    int mutex = 0;
    Duration patience;
    ThreadId target{};
    Priority priority{};
};
Worker workers[worker_count];

int holder_of(int mutex) {
    return holders[mutex].load(Order::relaxed) - 1;
}

int highest_held_by(int worker) {
    int mutex = mutex_count - 1;
    while (mutex != nobody && holder_of(mutex) != worker) --mutex;
    return mutex;
}

// Mutexes are taken in rising order, so no cycle forms. They are released in any.
void give_task(Dice& dice, int index) {
    Worker& worker = workers[index];
    worker.mutex = static_cast<int>(dice.below(mutex_count));
    if (holder_of(worker.mutex) == index) return worker.assign(Task::unlock);
    if (worker.mutex > highest_held_by(index) && dice.below(4) != 0) {
        worker.patience = dice.below(microseconds(500));
        return worker.assign(dice.below(3) == 0 ? Task::lock_briefly : Task::lock);
    }
    worker.target = workers[dice.below(worker_count)].id;
    worker.priority = Priority(1 + dice.below(60));
    worker.assign(Task::change_priority);
}

// A waiter counts as blocked a moment before its donation has gone down the chain, and still uses
// its CPU until then. So quiet means that no worker's CPU time moves.
void await_quiet() {
    Duration last{-1};
    await([&] {
        Duration total;
        for (const Worker& worker : workers) {
            const Task task = worker.task.load(Order::acquire);
            const ThreadInfo info = *thread_info(worker.id);
            if (strcmp(info.waits_for, task == Task::none ? "semaphore" : "mutex") != 0 ||
                task > Task::lock) {
                last = {-1};
                return false;
            }
            total += info.cpu_time;
        }
        return std::exchange(last, total) == total;
    });
}

int modelled_priority(int index) {
    int priority = static_cast<int>(thread_info(workers[index].id)->base_priority);
    for (int other = 0; other < worker_count; ++other) {
        if (!workers[other].is_free() && holder_of(workers[other].mutex) == index) {
            priority = std::max(priority, modelled_priority(other));
        }
    }
    return priority;
}

void release_everything() {
    for (bool is_held = true; is_held; await_quiet()) {
        is_held = false;
        for (int i = 0; i < worker_count; ++i) {
            if (!workers[i].is_free() || highest_held_by(i) == nobody) continue;
            workers[i].mutex = highest_held_by(i);
            workers[i].assign(Task::unlock);
            is_held = true;
        }
    }
}

}  // namespace

int main(int argc, char** argv) {
    const long rounds = argc > 1 ? number_argument("ROUNDS", argv[1], 1, INT32_MAX) : 1000;
    Dice dice(argc > 2 ? number_argument("SEED", argv[2], 0, INT32_MAX) : 1);
    const Team team(worker_count, [](int i) { workers[i].serve(i); });
    for (int i = 0; i < worker_count; ++i) workers[i].id = team[i];
    long boosts = 0;
    for (long round = 0; round < rounds; ++round) {
        for (int i = 0; i < worker_count; ++i) {
            if (workers[i].is_free() && dice.below(3) != 0) give_task(dice, i);
        }
        await_quiet();
        for (int i = 0; i < worker_count; ++i) {
            const ThreadInfo info = *thread_info(team[i]);
            WEFT_EXPECT(static_cast<int>(info.priority) == modelled_priority(i));
            boosts += info.priority != info.base_priority ? 1 : 0;
        }
    }
    release_everything();
    for (Worker& worker : workers) worker.assign(Task::leave);
    print("%ld rounds agree with the model, with %ld boosted threads seen\n", rounds, boosts);
    return 0;
}
