// Puts every lock through one harness, and prints a row for each. docs/locks.md explains the
// columns.
#include "apps/common/lock_catalogue.hpp"
#include "apps/common/topology.hpp"
#include "apps/lock_lab/entrant.hpp"

using namespace apps;

namespace {

// Below this part of what one thread does with no lock at all, a lock has collapsed.
constexpr double collapse_ratio = 0.01;

struct NoLock {
    void lock() {}
    void unlock() {}
};

// The user's come first: they enlist before main() begins.
constinit Entrant* entrants = nullptr;

template <class Visit>
void for_each_entrant(Visit visit) {
    for (Entrant* entrant = entrants; entrant != nullptr; entrant = entrant->next) visit(*entrant);
}

// Exits with status 2 unless there is one of that name.
void choose(std::string_view name) {
    bool is_known = false;
    for_each_entrant([&](Entrant& entrant) {
        is_known |= entrant.name == name;
        entrant.is_chosen |= entrant.name == name;
    });
    if (is_known) return;
    print_error("unknown lock '%s'; the locks are:", name.data());
    for_each_entrant([](const Entrant& entrant) { print_error(" %s", entrant.name); });
    print_error("\n");
    weft::exit(2);
}

struct Plan {
    Load load;
    int thread_counts[32] = {};
    size_t sweeps = 0;
    bool only_chosen = false;
    bool as_csv = false;
};

Plan read_plan(int argc, char** argv) {
    Plan plan;
    for (int i = 1; i < argc; ++i) {
        const std::string_view word = argv[i];
        const auto is_option = [&](std::string_view name) { return word == name && i + 1 < argc; };
        const auto number = [&](long lowest, long highest) {
            return static_cast<int>(number_argument(word.data(), argv[++i], lowest, highest));
        };
        if (word == "--csv") {
            plan.as_csv = true;
        } else if (is_option("--threads") && plan.sweeps < std::size(plan.thread_counts)) {
            plan.thread_counts[plan.sweeps++] = number(1, 4096);
        } else if (is_option("--inside")) {
            plan.load.inside = number(0, 100'000'000);
        } else if (is_option("--outside")) {
            plan.load.outside = number(0, 100'000'000);
        } else if (is_option("--ms")) {
            plan.load.duration = milliseconds(number(1, 3'600'000));
        } else if (is_option("--lock")) {
            choose(argv[++i]);
            plan.only_chosen = true;
        } else {
            print_error(
                "usage: lock_lab [--threads N]... [--inside TURNS] [--outside TURNS] [--ms "
                "DURATION] [--lock NAME]... [--csv]\n");
            weft::exit(2);
        }
    }
    if (plan.sweeps == 0) {
        for (const int threads : {2, std::max(cpu_count(), 3), 8 * cpu_count()}) {
            plan.thread_counts[plan.sweeps++] = threads;
        }
    }
    return plan;
}

double microseconds_of(Duration span) {
    return static_cast<double>(span.ns) / 1e3;
}

double rate_of(const Findings& found) {
    return static_cast<double>(found.acquisitions) * 1e6 / microseconds_of(found.elapsed);
}

const char* verdict_on(const Findings& found, const Findings& alone, bool should_hold) {
    if (found.is_broken()) return should_hold ? "BROKEN" : "caught";
    if (found.is_stuck) return should_hold ? "STUCK" : "caught-stuck";
    if (!should_hold) return "not-caught";
    return rate_of(found) < rate_of(alone) * collapse_ratio ? "collapsed" : "ok";
}

void print_row(const Plan& plan, const char* name, const Findings& found, const Findings& alone,
               const char* verdict) {
    const auto real = [](uint64_t count) {
        return static_cast<double>(std::max<uint64_t>(count, 1));
    };
    const double fair_share = real(found.acquisitions) / plan.load.threads;
    const double useful =
        microseconds_of(alone.cpu_time) / real(alone.acquisitions) * real(found.acquisitions);
    const double burnt =
        std::max(microseconds_of(found.cpu_time) - useful, 0.0) / microseconds_of(found.elapsed);
    print(plan.as_csv ? "%s,%d,%lu,%.0f,%.2f,%.2f,%lu,%.2f,%.2f,%.0f,%.2f,%s\n"
                      : "%-17s %7d %10lu %9.0f %5.2f %5.2f %9lu %9.2f %9.2f %8.0f %5.2f  %s\n",
          name, plan.load.threads, found.violations, rate_of(found),
          static_cast<double>(found.least_share) / fair_share,
          static_cast<double>(found.most_share) / fair_share, found.most_overtaken,
          microseconds_of(found.median_wait), microseconds_of(found.p99_wait),
          microseconds_of(found.worst_wait), burnt, verdict);
}

bool is_planned(const Plan& plan, const Entrant& entrant, int threads) {
    return threads <= entrant.max_threads && (entrant.is_chosen || !plan.only_chosen);
}

void print_machine() {
    print("# topology: ");
    if (print_topology()) {
        print("; by core:");
        print_cpus_by_core();
    }
    print("\n");
    if (!machine_info().is_under_kvm) return;
    print(
        "# caution: under KVM a loop of `pause` can exit to the host, which skews the spinning "
        "locks; docs/locks.md says what to do\n");
}

}  // namespace

void apps::enlist(const Entrant& entrant) {
    Entrant** end = &entrants;
    for (; *end != nullptr; end = &(*end)->next) {
        if (entrant.is_users && (*end)->try_under == entrant.try_under) return;
    }
    *end = new Entrant(entrant);
}

int main(int argc, char** argv) {
    for_each_lock([](auto lock) { enlist(entrant_for(lock)); });
    Plan plan = read_plan(argc, argv);
    const std::span thread_counts(plan.thread_counts, plan.sweeps);
    (void)set_priority(Priority::highest);
    int rows = 0, failures = 0;
    for (const int threads : thread_counts) {
        for_each_entrant([&](const Entrant& lock) { rows += is_planned(plan, lock, threads); });
    }
    print("# %d trials of %ld ms on %d CPUs; %d turns of a loop inside the lock, %d outside\n",
          rows, plan.load.duration / milliseconds(1), cpu_count(), plan.load.inside,
          plan.load.outside);
    print_machine();
    print(plan.as_csv ? "%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s\n"
                      : "%-17s %7s %10s %9s %5s %5s %9s %9s %9s %8s %5s  %s\n",
          "lock", "threads", "violations", "ops/s", "least", "most", "overtaken", "median_us",
          "p99_us", "worst_us", "burnt", "verdict");

    const Findings alone = try_under<NoLock>(plan.load);
    for (const int threads : thread_counts) {
        plan.load.threads = threads;
        for_each_entrant([&](const Entrant& lock) {
            if (!is_planned(plan, lock, threads)) return;
            plan.load.must_drain = lock.is_users;
            const Findings found = lock.try_under(plan.load);
            failures += lock.should_hold && (found.is_broken() || found.is_stuck);
            print_row(plan, lock.name, found, alone, verdict_on(found, alone, lock.should_hold));
        });
    }
    print(failures == 0 ? "# every correct lock held\n"
                        : "# a lock that should be correct failed\n");
    return failures == 0 ? 0 : 1;
}
