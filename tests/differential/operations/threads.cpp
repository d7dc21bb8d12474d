// Creating and joining threads, and what can be done to any blocked call.
#include "tests/differential/operations.hpp"

namespace differential {
namespace {

constexpr int most_in_a_process = 40;

int create_thread(int process, int thread) {
    struct Identity {
        int process, thread;
    };
    const auto body = [](void* argument) -> void* {
        const Identity identity = *static_cast<Identity*>(argument);
        delete static_cast<Identity*>(argument);
        serve(identity.process, identity.thread);
    };
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 256 << 10);
    return pthread_create(&board->threads[thread].handle, &attributes, body,
                          new Identity{process, thread});
}

void create_threads(Draft& draft) {
    const Thread& creator = draft.idle_thread();
    const int process = creator.process, first = draft.threads.size();
    const int count = draft.one_in(10) ? draft.between(4, 39) : draft.between(1, 2);
    const int last = first + count - 1;
    const auto is_sibling = [&](const Thread& t) { return t.alive && t.process == process; };
    require(last < most_threads - most_processes);
    require(std::count_if(draft.threads.begin(), draft.threads.end(), is_sibling) + count <=
            most_in_a_process);
    for (int id = first; id <= last; ++id) draft.threads.push_back({id, process, creator.blocked});
    const std::string names = count == 1 ? say("t", first) : say("t", first, " to t", last);
    draft.ask(creator, say("create ", names, " in p", process), "0", [=] {
        int error = 0;
        for (int id = first; id <= last && error == 0; ++id) error = create_thread(process, id);
        return error_name(error);
    });
    // Until a thread has started, glibc has all of its signals blocked.
    draft.check(say("wait for ", names, " to start"), "done", [=] {
        for (int id = first; id <= last; ++id) ping(id);
        return "done";
    });
}

void join_thread(Draft& draft) {
    Thread& leaver = draft.pick(draft.threads, [&](Thread& t) {
        return draft.is_idle(t) && t.id != draft.process_of(t).first_thread;
    });
    for (const Timer& timer : draft.timers) require(timer.deleted || timer.thread != leaver.id);
    leaver.alive = false;
    draft.start(leaver, "pthread_exit()", []() -> Outcome { pthread_exit(nullptr); });
    draft.ask(
        draft.idle_thread(leaver.process), say("pthread_join(", leaver, ")"), "0",
        [id = leaver.id] { return error_name(pthread_join(board->threads[id].handle, nullptr)); });
}

// A signal that comes before the call interrupts nothing, so they keep coming.
void interrupt_call(Draft& draft) {
    Thread& thread = draft.pick(draft.threads, [&](Thread& t) {
        return t.call && t.call->after_handler != Call::AfterHandler::goes_on &&
               draft.process_of(t).runs();
    });
    thread.call.reset();
    draft.check(say("signal ", thread, " until it returns"), "EINTR",
                [process = thread.process, id = thread.id] {
                    for (; !has_answered(id); nap()) tgkill(pid_of(process), tid_of(id), nudge);
                    Outcome outcome = await_answer(id);
                    ping(id);
                    return outcome;
                });
}

void check_still_blocked(Draft& draft) {
    const Thread& thread = draft.pick(draft.threads, [](Thread& t) { return t.call.has_value(); });
    draft.check(say("look at ", thread), "blocked", [id = thread.id] {
        nap();
        return has_answered(id) ? "returned " + await_answer(id) : "blocked";
    });
}

// The generator opens with the first.
constexpr Operation operations[] = {
    {create_threads, 4}, {join_thread, 1}, {interrupt_call, 1}, {check_still_blocked, 1}};

}  // namespace

const Topic thread_operations = operations;

}  // namespace differential
