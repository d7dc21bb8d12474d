// The shares that --sched lottery gives. Every CPU holds a contest of its own, all at one time. For
// virtual time, in which the draws, and so the results, are the same in every run.
#include <sys/resource.h>

#include <atomic>
#include <cmath>
#include <deque>
#include <random>
#include <thread>
#include <utility>

#include "../posix/helpers.hpp"

namespace {

constexpr long slice = 10 * millisecond;
const int cpus = static_cast<int>(std::thread::hardware_concurrency());

// A thread that is always ready.
class Player {
public:
    Player(int cpu, int nice) : thread_([this] { play(); }) {
        while (id_ == 0) usleep(1000);
        move_to(cpu);
        set_nice(nice);
    }
    ~Player() {
        stops_ = true;
        thread_.join();
    }

    void move_to(int to) {
        cpu_set_t set;
        CPU_ZERO(&set);
        CPU_SET(cpu = to, &set);
        EXPECT(sched_setaffinity(id_, sizeof set, &set) == 0);
    }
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
    void play() {
        become(0, SCHED_OTHER);
        id_ = gettid();
        while (!stops_) continue;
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

// With few tickets about, the rounds go by fast, and a newcomer is far from them.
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
                      CASE(nor_is_one_from_another_cpu), CASE(winners_are_drawn)},
                     argv[1]);
}
