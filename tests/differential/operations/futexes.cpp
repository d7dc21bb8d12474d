// Futexes, as Linux defines them. Every word stays 0. The lower half are shared, and the upper half
// private, so that each process has waiters of its own on the same address.
#include <linux/futex.h>
#include <sys/syscall.h>

#include <climits>

#include "tests/differential/operations.hpp"

namespace differential {
namespace {

constexpr uint32_t any_bits = FUTEX_BITSET_MATCH_ANY;

struct Word {
    int id;

    bool is_private() const { return id >= futex_words / 2; }
    Word partner() const { return {id ^ 1}; }
    uint32_t* address() const { return &board->words[id]; }
    std::string name() const { return say(is_private() ? "private" : "shared", id); }

    long call(uint32_t* at, int operation, int value, long second_value, uint32_t* other,
              uint32_t last) const {
        operation |= is_private() ? FUTEX_PRIVATE_FLAG : 0;
        return syscall(SYS_futex, at, operation, value, second_value, other, last);
    }

    long call(int operation, int value, long second_value, uint32_t last) const {
        return call(address(), operation, value, second_value, partner().address(), last);
    }
};

// Those that `actor` can reach through the word.
std::vector<Thread*> waiters(Draft& draft, const Thread& actor, Word word,
                             uint32_t bits = any_bits) {
    std::vector<Thread*> found;
    for (Thread& thread : draft.threads) {
        if (thread.is_in(Call::Kind::futex) && thread.call->object == word.id &&
            (thread.call->mask & bits) != 0 &&
            (!word.is_private() || thread.process == actor.process)) {
            found.push_back(&thread);
        }
    }
    return found;
}

// Mostly one that has waiters.
Word choose_word(Draft& draft, const Thread& actor) {
    Word word{draft.between(0, futex_words - 1)};
    for (int tries = 0; tries < 4 && waiters(draft, actor, word).empty(); ++tries) {
        word.id = draft.between(0, futex_words - 1);
    }
    return word;
}

uint32_t choose_bits(Draft& draft) {
    return draft.one_in(2) ? any_bits : draft.between(1, 7);
}

std::string bits_in_words(uint32_t bits) {
    return bits == any_bits ? "" : say(", bits ", bits);
}

// Requeueing is the only way to learn that a waiter is asleep: it counts those that it moves.
Outcome gather(Word word, long count) {
    const auto move_all = [&](uint32_t* from, uint32_t* to) {
        return word.call(from, FUTEX_CMP_REQUEUE, 0, INT_MAX, to, 0);
    };
    for (long gathered = 0;; nap()) {
        const long moved = move_all(word.address(), &board->siding);
        if (moved < 0) return result(moved);
        if ((gathered += moved) >= count) return result(move_all(&board->siding, word.address()));
    }
}

void begin_waits(Draft& draft) {
    const Thread& witness = draft.idle_thread();
    const Word word = choose_word(draft, witness);
    const int wanted = draft.one_of({1, 1, 2, 3, 30});
    int begun = 0;
    for (Thread& thread : draft.threads) {
        if (begun == wanted || !draft.is_idle(thread) || thread.id == witness.id) continue;
        if ((word.is_private() && thread.process != witness.process) || draft.one_in(3)) continue;
        const uint32_t bits = choose_bits(draft);
        draft.start(thread, say("futex wait(", word, bits_in_words(bits), ")"), [=] {
            return result(word.call(bits == any_bits ? FUTEX_WAIT : FUTEX_WAIT_BITSET, 0, 0, bits));
        });
        // A restart would take it off the queue for a while, so the model allows no handler.
        thread.call = {Call::Kind::futex, Call::AfterHandler::fails, word.id, bits,
                       [](Draft&, Thread&) { return std::nullopt; }};
        ++begun;
    }
    require(begun > 0);
    const long count = waiters(draft, witness, word).size();
    draft.ask(witness, say("count the waiters on ", word), say(count),
              [=] { return gather(word, count); });
}

// Which waiters a partial wake chooses is open, so a second takes the rest.
void wake(Draft& draft) {
    const Thread& waker = draft.idle_thread();
    const Word word = choose_word(draft, waker);
    const uint32_t bits = choose_bits(draft);
    const std::vector<Thread*> woken = waiters(draft, waker, word, bits);
    int left = woken.size();
    do {
        const int most = draft.one_of({1, 2, 5, INT_MAX}), count = std::min(most, left);
        draft.ask(
            waker, say("futex wake(", word, ", ", most, bits_in_words(bits), ")"), say(count), [=] {
                return result(
                    word.call(bits == any_bits ? FUTEX_WAKE : FUTEX_WAKE_BITSET, most, 0, bits));
            });
        left -= count;
    } while (left > 0);
    for (Thread* thread : woken) collect(draft, *thread, "0");
}

void requeue(Draft& draft) {
    const Thread& actor = draft.idle_thread();
    const Word from = choose_word(draft, actor), to = from.partner();
    const std::vector<Thread*> moved = waiters(draft, actor, from);
    const int wakes = draft.one_of({0, 0, 1, 2}),
              operation = draft.one_of({FUTEX_REQUEUE, FUTEX_CMP_REQUEUE});

    int left = moved.size(), woken = 0;
    do {
        const int moves = draft.one_of({1, 2, INT_MAX - wakes}),
                  count = std::min(wakes + moves, left);
        draft.ask(actor,
                  say("futex requeue(", from, " to ", to, ", wake ", wakes, ", move ", moves, ")"),
                  say(count), [=] { return result(from.call(operation, wakes, moves, 0)); });
        left -= count;
        woken += std::min(wakes, count);
    } while (left > 0);
    for (Thread* thread : moved) thread->call->object = to.id;
    if (woken == 0) return;
    // It is open who was woken and who moved, until all are awake.
    const std::vector<Thread*> everyone = waiters(draft, actor, to);
    draft.ask(actor, say("futex wake(", to, ", all)"), say(everyone.size() - woken),
              [=] { return result(to.call(FUTEX_WAKE, INT_MAX, 0, 0)); });
    for (Thread* thread : everyone) collect(draft, *thread, "0");
}

void wake_both(Draft& draft) {
    const Thread& actor = draft.idle_thread();
    const Word word = choose_word(draft, actor);
    const bool holds = draft.one_in(2);
    std::vector<Thread*> woken = waiters(draft, actor, word);
    if (holds) {
        for (Thread* thread : waiters(draft, actor, word.partner())) woken.push_back(thread);
    }
    const uint32_t code = FUTEX_OP(FUTEX_OP_ADD, 0, (holds ? FUTEX_OP_CMP_EQ : FUTEX_OP_CMP_NE), 0);
    draft.ask(
        actor,
        say("futex wake_op(", word, ", and ", word.partner(), " if ", holds ? "0)" : "not 0)"),
        say(woken.size()),
        [=] { return result(word.call(FUTEX_WAKE_OP, INT_MAX, INT_MAX, code)); });
    for (Thread* thread : woken) collect(draft, *thread, "0");
}

void fail_to_wait(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    const Word word = choose_word(draft, thread);
    const int value = draft.between(0, 1);
    draft.ask(thread, say("futex wait(", word, ") for 200 us, if it is ", value),
              value == 0 ? "ETIMEDOUT" : "EAGAIN", [=] {
                  const timespec limit = to_timespec(200 * microsecond);
                  return result(word.call(FUTEX_WAIT, value, reinterpret_cast<long>(&limit), 0));
              });
}

void fail_to_requeue(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    const Word word = choose_word(draft, thread);
    draft.ask(thread, say("futex requeue(", word, ") if it is 1"), "EAGAIN",
              [=] { return result(word.call(FUTEX_CMP_REQUEUE, 1, INT_MAX, 1)); });
}

constexpr Operation operations[] = {{begin_waits, 5}, {wake, 4},         {requeue, 3},
                                    {wake_both, 1},   {fail_to_wait, 1}, {fail_to_requeue, 1}};

}  // namespace

const Topic futex_operations = operations;

}  // namespace differential
