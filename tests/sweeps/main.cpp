// Tries the rules of docs/scheduling.md with every number of threads from 1 to 3 * CPUs + 1, and
// reports as TAP. tests.cmake says how it is run. The arguments:
//
//   NAME...     Only these sweeps, and not all that apply
//   threads=N   Only this number of threads
//   seed=N      The first seed, by default 1
//   seeds=N     How many seeds, by default 1
//   brief       Of most sweeps, only CPUs + 1, 3 * CPUs + 1 and 40 threads
//   real-time   The machine does not run in virtual time
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string_view>

#include "pace.hpp"
#include "trial.hpp"

using namespace sweeps;

namespace {

constexpr int largest_crowd = 100;

struct Request {
    std::span<char*> names;
    int threads = 0;
    int seed = 1;
    int seeds = 1;
    bool brief = false;
    bool real_time = false;
};

template <class Visit>
void for_each_sweep(Visit visit) {
    for (const std::span<const Sweep> topic :
         {fairness, priority_rule, rotation, placement, queues, donation, killing, feedback}) {
        for (const Sweep& sweep : topic) visit(sweep);
    }
}

[[noreturn]] void refuse(const char* word) {
    printf("cannot use '%s'; there are threads=N, seed=N, seeds=N, brief, real-time, and:\n", word);
    for_each_sweep([](const Sweep& sweep) { printf("  %s\n", sweep.name); });
    weft::exit(2);
}

bool read_number(const char* word, std::string_view prefix, int highest, int& number) {
    if (strlen(word) < prefix.size() || memcmp(word, prefix.data(), prefix.size()) != 0) {
        return false;
    }
    char* end = nullptr;
    const long value = strtol(word + prefix.size(), &end, 10);
    if (*end != '\0' || value < 1 || value > highest) refuse(word);
    number = static_cast<int>(value);
    return true;
}

Request parse(std::span<char*> words) {
    Request request;
    size_t names = 0;
    for (char* word : words) {
        bool is_name = false;
        for_each_sweep([&](const Sweep& sweep) { is_name |= strcmp(word, sweep.name) == 0; });
        if (is_name) {
            words[names++] = word;
        } else if (strcmp(word, "brief") == 0) {
            request.brief = true;
        } else if (strcmp(word, "real-time") == 0) {
            request.real_time = true;
        } else if (!read_number(word, "threads=", largest_crowd, request.threads) &&
                   !read_number(word, "seed=", 100'000, request.seed) &&
                   !read_number(word, "seeds=", 100'000, request.seeds)) {
            refuse(word);
        }
    }
    request.names = words.first(names);
    return request;
}

bool applies(const Sweep& sweep) {
    const unsigned lacking =
        (api::has_levels() ? 0 : needs_levels) | (api::is_posix ? needs_native : needs_posix) |
        (uses_feedback_scheduler() ? needs_priority_scheduler : needs_feedback_scheduler) |
        (pace::is_real_time() ? needs_virtual_time : 0);
    return (sweep.traits & lacking) == 0;
}

bool is_wanted(const Request& request, const Sweep& sweep, int threads) {
    if (request.threads != 0) return threads == request.threads;
    const bool is_brief = request.brief && (sweep.traits & never_brief) == 0;
    const int last = 3 * cpu_count() + 1;
    if (threads <= last) return !is_brief || threads == cpu_count() + 1 || threads == last;
    const bool is_crowd = threads == 40 || (threads == largest_crowd && !is_brief);
    return is_crowd && (sweep.traits & with_crowds) != 0;
}

bool passes(const Request& request, const Sweep& sweep, int number) {
    pace::set_lap(pace::moment() / ((sweep.traits & with_long_laps) != 0 ? 1 : 6));
    Record records[2];
    int trials = 0, failed = 0;
    const int seeds = (sweep.traits & with_seeds) != 0 ? request.seeds : 1;
    for (int threads = 1; threads <= largest_crowd; ++threads) {
        if (!is_wanted(request, sweep, threads)) continue;
        for (int seed = request.seed; seed < request.seed + seeds; ++seed, ++trials) {
            Trial trial(sweep.name, threads, seed, records);
            sweep.run(trial);
            failed += trial.has_failed();
        }
    }
    printf("%s %d - %s: %d of %d trials pass", failed == 0 ? "ok" : "not ok", number, sweep.name,
           trials - failed, trials);
    for (const Record& record : records) {
        if (record.what != nullptr) printf("; %s %d%%", record.what, record.percent);
    }
    printf("\n");
    return failed == 0;
}

}  // namespace

int main(int argc, char** argv) {
#ifndef SWEEP_NATIVE
    setvbuf(stdout, nullptr, _IOLBF, 0);
#endif
    const Request request = parse({argv + 1, argv + argc});
    WEFT_EXPECT(cpu_count() <= most_cpus);
    pace::init(request.real_time);
    // Without levels, the referee outranks busy threads because it mostly sleeps.
    if (api::has_levels()) api::set_level(thread_self(), referee_level);

    int performed = 0, failed = 0;
    for_each_sweep([&](const Sweep& sweep) {
        const auto is_its_name = [&](const char* name) { return strcmp(name, sweep.name) == 0; };
        const bool is_named = request.names.empty() ||
                              std::any_of(request.names.begin(), request.names.end(), is_its_name);
        if (is_named && applies(sweep)) failed += !passes(request, sweep, ++performed);
    });
    printf("1..%d\n", performed);
    return performed != 0 && failed == 0 ? 0 : 1;
}
