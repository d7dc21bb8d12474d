// The shares that --sched lottery gives. Every CPU holds a contest of its own, all at one time. For
// virtual time, in which the draws, and so the results, are the same in every run.
#include <sys/resource.h>

#include <atomic>
#include <cmath>
#include <deque>
#include <functional>
#include <random>
#include <thread>
#include <utility>

#include "../posix/helpers.hpp"

namespace {

constexpr long slice = 10 * millisecond;
const int cpus = static_cast<int>(std::thread::hardware_concurrency());

// In virtual time QEMU runs one CPU at a time, and goes on to the next at a `pause`. Without any, a
// CPU may stand still for ten slices, which would all count for the thread that is on it.
void work_a_little() {
    for (int i = 0; i < 200; ++i) asm volatile("");
    __builtin_ia32_pause();
}

// A thread that is always ready, and takes `step` after `step`.
class Player {
public:
    Player(int cpu, int nice, const std::function<void()>& step = work_a_little)
        : thread_([this, step] { play(step); }) {
        while (id_ == 0) usleep(1000);
        move_to(cpu);
        set_nice(nice);
    }
    ~Player() {
        stops_ = true;
        thread_.join();
    }

    void move_to(int to) { pin(cpu = to, id_); }
    void set_nice(int nice) {
        EXPECT(setpriority(PRIO_PROCESS, id_, nice) == 0);
        tickets = 21 - nice;
    }
    // Since the last call.
    double slices_had() {
        clockid_t clock{};
        EXPECT(pthread_getcpuclockid(thread_.native_handle(), &clock) == 0);
        const long before = std::exchange(used_, ns_on(clock));
        return static_cast<double>(used_ - before) / slice;
    }

    int cpu = 0, tickets = 0;

private:
    void play(const std::function<void()>& step) {
        become(0, SCHED_OTHER);
        id_ = gettid();
        while (!stops_) step();
    }

    long used_ = 0;
    std::atomic<pid_t> id_ = 0;
    std::atomic<bool> stops_ = false;
    std::thread thread_;
};

void pass(int slices) {
    const timespec time = to_timespec(slices * slice);
    EXPECT(nanosleep(&time, nullptr) == 0);
}

// Each player's wins must be within four standard deviations of a fair lottery's mean.
void expect_shares(std::deque<Player>& players, int slices) {
    for (Player& player : players) player.slices_had();
    pass(slices);
    std::vector<double> had, all_slices(cpus), all_tickets(cpus);
    for (Player& player : players) {
        all_slices[player.cpu] += had.emplace_back(player.slices_had());
        all_tickets[player.cpu] += player.tickets;
    }
    for (size_t i = 0; i < players.size(); ++i) {
        const Player& player = players[i];
        const double chance = player.tickets / all_tickets[player.cpu];
        const double due = chance * all_slices[player.cpu];
        printf("CPU %d, %2d tickets: %.0f slices, %.0f due\n", player.cpu, player.tickets, had[i],
               due);
        EXPECT(all_slices[player.cpu] > 0.9 * slices);
        EXPECT(std::abs(had[i] - due) <= 4 * std::sqrt(due * (1 - chance)) + 1);
    }
}

void shares_follow_tickets() {
    std::minstd_rand dice(1);
    for (const int size : {1, 2, 3, 5, 8}) {
        std::deque<Player> players;
        for (int i = 0; i < size * cpus; ++i) {
            players.emplace_back(i % cpus, static_cast<int>(dice() % 40) - 20);
        }
        expect_shares(players, 1000);
    }
}

void extremes_and_a_change_of_nice() {
    std::deque<Player> players;
    players.emplace_back(0, -20);
    players.emplace_back(0, 19);
    expect_shares(players, 1000);
    players[0].set_nice(19);
    players[1].set_nice(-20);
    pass(100);  // The draws that were made already stand.
    expect_shares(players, 1000);
}

// With few tickets about, the race goes on fast, and is far along when a newcomer joins.
void a_newcomer_is_neither_ahead_nor_behind() {
    std::deque<Player> players;
    for (int i = 0; i < 2; ++i) players.emplace_back(0, 19);
    pass(500);
    for (Player& player : players) player.set_nice(0);
    pass(100);
    players.emplace_back(0, 0);
    expect_shares(players, 200);
}

void nor_is_one_from_another_cpu() {
    if (cpus == 1) return;
    std::deque<Player> players;
    for (int i = 0; i < 4; ++i) players.emplace_back(i % 2, i % 2 == 0 ? 19 : -20);
    pass(500);
    for (Player& player : players) player.set_nice(0);
    pass(100);
    players[0].move_to(1);
    players[1].move_to(0);
    expect_shares(players, 200);
}

// A mutex that lends its holder the priority of a real-time thread, every other slice or so.
class Lender {
public:
    Lender() {
        pthread_mutexattr_t attributes;
        pthread_mutexattr_init(&attributes);
        pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
        pthread_mutex_init(&mutex_, &attributes);
        thread_ = std::jthread([this](const std::stop_token& stop) {
            pin(0);
            for (; !stop.stop_requested(); usleep(23'000)) hold_for(0);
        });
    }

    void hold_for(long ns) {
        EXPECT(pthread_mutex_lock(&mutex_) == 0);
        for (const long end = ns_on(CLOCK_MONOTONIC) + ns; ns_on(CLOCK_MONOTONIC) < end;) continue;
        EXPECT(pthread_mutex_unlock(&mutex_) == 0);
    }

private:
    pthread_mutex_t mutex_{};
    std::jthread thread_;
};

void a_loan_changes_no_share() {
    for (const int nice : {-20, 0, 10}) {
        Lender lender;
        std::deque<Player> players;
        players.emplace_back(0, nice, [&] { lender.hold_for(200 * microsecond); });
        players.emplace_back(0, -nice - 1);
        expect_shares(players, 1000);
    }
}

// The borrower has had the race to itself, and is among higher threads as the newcomer arrives.
void nor_does_arriving_during_one() {
    Lender lender;
    std::atomic<long> hold = 0;
    std::deque<Player> players;
    players.emplace_back(0, 0, [&] { lender.hold_for(hold.exchange(0)); });
    become(20);
    pass(500);
    hold = 10 * slice;
    pass(5);
    players.emplace_back(0, 0);
    pass(10);
    expect_shares(players, 200);
    become(10);
}

// In rotation two equals would never have two slices in a row. In a lottery half of the slices
// follow one of the same thread.
void winners_are_drawn() {
    std::deque<Player> players;
    for (int i = 0; i < 2; ++i) players.emplace_back(0, 0);
    int doubles = 0;
    for (int looks = 0; looks < 200; ++looks) {
        players[0].slices_had();
        pass(2);
        doubles += std::abs(players[0].slices_had() - 1) > 0.5 ? 1 : 0;
    }
    printf("%d of 200 pairs of slices went mostly to one thread\n", doubles);
    EXPECT(doubles > 50 && doubles < 150);
}

}  // namespace

int main(int, char** argv) {
    become(10);
    return run_cases({CASE(shares_follow_tickets), CASE(extremes_and_a_change_of_nice),
                      CASE(a_newcomer_is_neither_ahead_nor_behind),
                      CASE(nor_is_one_from_another_cpu), CASE(a_loan_changes_no_share),
                      CASE(nor_does_arriving_during_one), CASE(winners_are_drawn)},
                     argv[1]);
}
