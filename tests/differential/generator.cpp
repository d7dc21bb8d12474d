// Expands a seed into a program.
#include "tests/differential/operations.hpp"

namespace differential {
namespace {

constexpr int least_operations = 20, most_operations = 60;

// Each program leaves some topics out and dwells on others, which reaches deeper states than an
// even mixture does. An operation appears as often as its weight says.
std::vector<Operation> choose_mixture(Draft& draft) {
    std::vector<Operation> mixture;
    const auto include = [&](Topic topic, int emphasis) {
        for (const Operation& operation : topic) {
            const int copies = emphasis * operation.weight;
            mixture.insert(mixture.end(), copies, operation);
        }
    };
    for (const Topic topic : {process_operations, thread_operations}) {
        include(topic, draft.between(1, 2));
    }
    for (const Topic topic :
         {clock_operations, event_operations, futex_operations, job_operations, pipe_operations,
          race_operations, signal_operations, timer_operations, wait_operations}) {
        include(topic, draft.one_of({0, 1, 1, 4}));
    }
    return mixture;
}

bool try_to_add(Draft& draft, const Operation& operation) {
    Model before = draft;
    const size_t length = draft.steps.size();
    try {
        operation.add(draft);
        settle(draft);
        return true;
    } catch (const Rejected&) {
        static_cast<Model&>(draft) = std::move(before);
        draft.steps.resize(length);
        return false;
    }
}

}  // namespace

Program generate(uint64_t seed) {
    Draft draft(seed);
    const std::vector<Operation> mixture = choose_mixture(draft);
    add_first_process(draft);
    // An opening cast, so that the first operations already have others to act on.
    for (const Topic topic : {event_operations, process_operations, thread_operations}) {
        for (int i = draft.between(0, 4); i > 0; --i) try_to_add(draft, topic.front());
    }
    int wanted = draft.between(least_operations, most_operations);
    // A program can reach a state in which little applies, such as with every thread blocked.
    for (int tries = 4 * wanted; wanted > 0 && tries > 0; --tries) {
        if (try_to_add(draft, mixture[draft.between(0, mixture.size() - 1)])) --wanted;
    }
    add_last_checks(draft);
    return std::move(draft.steps);
}

}  // namespace differential
