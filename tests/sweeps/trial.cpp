#include "trial.hpp"

#include <algorithm>
#include <cstdarg>
#include <cstdio>

namespace sweeps {

Trial::Trial(const char* sweep, int threads, int seed, std::span<Record> records)
    : threads(threads),
      sweep_(sweep),
      seed_(seed),
      records_(records),
      dice_((seed * most_threads + threads) * most_cpus + cpu_count()) {}

Cpus Trial::pick_cpus() {
    switch (pick(3)) {
        case 0: return only(pick_cpu());
        case 1: return 1 + dice_.below(all_cpus());
        default: return all_cpus();
    }
}

bool Trial::expect(bool condition, const char* format, ...) {
    constexpr int most_messages = 4;
    if (condition || ++failures_ > most_messages) return condition;
    char message[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    printf("# %s threads=%d seed=%d (%s, --smp %d --sched %s): %s\n", sweep_, threads, seed_,
           api::is_posix ? "pthreads" : "native", cpu_count(),
           uses_feedback_scheduler() ? "mlfqs" : "priority", message);
    return false;
}

Record& Trial::record_of(const char* what, int first_value) {
    for (Record& record : records_) {
        if (record.what == nullptr) record = {what, first_value};
        if (record.what == what) return record;
    }
    abort("a sweep keeps too many records");
}

void Trial::record_lowest(const char* what, int percent) {
    Record& record = record_of(what, percent);
    record.percent = std::min(record.percent, percent);
}

void Trial::record_highest(const char* what, int percent) {
    Record& record = record_of(what, percent);
    record.percent = std::max(record.percent, percent);
}

}  // namespace sweeps
