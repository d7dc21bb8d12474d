// Pipes. The model relies on no more capacity than PIPE_BUF, and each byte tells its position.
#include <fcntl.h>
#include <poll.h>

#include <climits>

#include "tests/differential/operations.hpp"

namespace differential {
namespace {

int descriptor(int pipe, End end) {
    return board->pipes[pipe][end];
}

char byte_at(int position) {
    return static_cast<char>(position % 251);
}

bool is_open(const Draft& draft, const Pipe& pipe, End end) {
    return std::any_of(draft.processes.begin(), draft.processes.end(),
                       [&](const Process& p) { return p.lives() && p.has.holds[pipe.id][end]; });
}

bool waits_on(const Thread& thread, const Pipe& pipe) {
    return thread.is_in(Call::Kind::pipe) && thread.call->object == pipe.id;
}

bool is_awaited(const Draft& draft, const Pipe& pipe) {
    return std::any_of(draft.threads.begin(), draft.threads.end(),
                       [&](const Thread& t) { return waits_on(t, pipe); });
}

Pipe& some_pipe(Draft& draft) {
    return draft.pick(draft.pipes, [&](Pipe& pipe) {
        return is_open(draft, pipe, read_end) || is_open(draft, pipe, write_end);
    });
}

Thread& holder(Draft& draft, const Pipe& pipe, End end) {
    return draft.pick(draft.threads, [&](Thread& t) {
        return draft.is_idle(t) && draft.process_of(t).has.holds[pipe.id][end];
    });
}

void create_pipe(Draft& draft) {
    const Thread& thread = draft.idle_thread();
    const Pipe pipe{static_cast<int>(draft.pipes.size()), !draft.one_in(3)};
    require(pipe.id < most_pipes && draft.one_in(pipe.id + 1));
    draft.pipes.push_back(pipe);
    std::fill_n(draft.process_of(thread).has.holds[pipe.id], 2, true);
    draft.ask(thread, say("create ", pipe, pipe.blocks ? "" : " with O_NONBLOCK"), "0",
              [=] { return result(pipe2(board->pipes[pipe.id], pipe.blocks ? 0 : O_NONBLOCK)); });
}

void close_end(Draft& draft) {
    const Pipe& pipe = some_pipe(draft);
    const End end = draft.one_of({read_end, write_end});
    const Thread& thread = holder(draft, pipe, end);
    require(end == write_end ||
            !draft.any_thread(thread.process, [&](const Thread& t) { return waits_on(t, pipe); }));
    draft.process_of(thread).has.holds[pipe.id][end] = false;
    draft.ask(thread, say("close the ", end == read_end ? "read" : "write", " end of ", pipe), "0",
              [=] { return result(close(descriptor(pipe.id, end))); });
}

void write_some(Draft& draft) {
    Pipe& pipe = some_pipe(draft);
    Thread& thread = holder(draft, pipe, write_end);
    const int size = draft.between(1, draft.one_of({10, 500, PIPE_BUF}));
    const bool broken = !is_open(draft, pipe, read_end);
    require(broken || pipe.written + size - pipe.last_empty <= PIPE_BUF);
    draft.ask(thread, say("write(", pipe, ", ", size, ")"), broken ? "EPIPE" : say(size), [=] {
        std::string bytes(size, 0);
        for (int i = 0; i < size; ++i) bytes[i] = byte_at(pipe.written + i);
        return result(write(descriptor(pipe.id, write_end), bytes.data(), size));
    });
    if (broken) {
        return send(draft, draft.process_of(thread), {SIGPIPE, SI_USER, thread.process}, &thread);
    }
    pipe.written += size;
}

Outcome bytes_in_words(long count, int first) {
    return count > 0 ? say(count, " bytes from ", static_cast<uint8_t>(first)) : result(count);
}

Outcome perform_read(int pipe, int size) {
    std::vector<uint8_t> bytes(size);
    const long count = read(descriptor(pipe, read_end), bytes.data(), size);
    for (int i = 1; i < count; ++i) {
        if (static_cast<char>(bytes[i]) != byte_at(bytes[0] + i)) return say("wrong byte at ", i);
    }
    return bytes_in_words(count, bytes[0]);
}

std::optional<Outcome> predict_read(Draft& draft, Pipe& pipe, int size) {
    const int count = std::min(size, pipe.written - pipe.taken), first = pipe.taken;
    if (count == 0 && is_open(draft, pipe, write_end)) {
        return pipe.blocks ? std::nullopt : std::optional("EAGAIN");
    }
    pipe.taken += count;
    if (pipe.taken == pipe.written) pipe.last_empty = pipe.written;
    return bytes_in_words(count, byte_at(first));
}

void read_some(Draft& draft) {
    Pipe& pipe = some_pipe(draft);
    Thread& thread = holder(draft, pipe, read_end);
    const int id = pipe.id, size = draft.between(1, draft.one_of({10, 500, 2 * PIPE_BUF}));
    const std::string text = say("read(", pipe, ", ", size, ")");
    const Action action = [=] { return perform_read(id, size); };
    if (const auto outcome = predict_read(draft, pipe, size)) {
        return draft.ask(thread, text, *outcome, action);
    }
    require(!is_awaited(draft, pipe));
    draft.start(thread, text, action);
    thread.call = {
        Call::Kind::pipe, Call::AfterHandler::may_restart, id, 0,
        [=](Draft& later, Thread&) { return predict_read(later, later.pipes[id], size); }};
}

Outcome events_in_words(int events) {
    std::vector<std::string> names;
    if ((events & POLLIN) != 0) names.emplace_back("POLLIN");
    if ((events & POLLOUT) != 0) names.emplace_back("POLLOUT");
    if ((events & POLLHUP) != 0) names.emplace_back("POLLHUP");
    if ((events & POLLERR) != 0) names.emplace_back("POLLERR");
    if ((events & POLLNVAL) != 0) names.emplace_back("POLLNVAL");
    return list(names);
}

int predict_events(const Draft& draft, const Pipe& pipe, End end) {
    const bool empty = pipe.taken == pipe.written;
    if (end == read_end) {
        return (empty ? 0 : POLLIN) | (is_open(draft, pipe, write_end) ? 0 : POLLHUP);
    }
    require(empty);
    return POLLOUT | (is_open(draft, pipe, read_end) ? 0 : POLLERR);
}

Outcome perform_poll(int pipe, End end) {
    pollfd request{descriptor(pipe, end), POLLIN | POLLOUT};
    return poll(&request, 1, 0) < 0 ? result(-1) : events_in_words(request.revents);
}

void poll_without_blocking(Draft& draft) {
    const Pipe& pipe = some_pipe(draft);
    const End end = draft.one_of({read_end, write_end});
    const Outcome expected = events_in_words(predict_events(draft, pipe, end));
    draft.ask(holder(draft, pipe, end),
              say("poll the ", end == read_end ? "read" : "write", " end of ", pipe), expected,
              [=] { return perform_poll(pipe.id, end); });
}

void poll_blocking(Draft& draft) {
    const Pipe& pipe = some_pipe(draft);
    Thread& thread = holder(draft, pipe, read_end);
    const int id = pipe.id;
    require(!is_awaited(draft, pipe));
    draft.start(thread, say("poll ", pipe, " for input"), [=] {
        pollfd request{descriptor(id, read_end), POLLIN};
        return result(poll(&request, 1, -1));
    });
    thread.call = {Call::Kind::pipe, Call::AfterHandler::fails, id};
    thread.call->finish = [=](Draft& later, Thread&) -> std::optional<Outcome> {
        if (predict_events(later, later.pipes[id], read_end) == 0) return std::nullopt;
        return "1";
    };
}

// The next two go beyond the model's capacity, so they find the pipe empty and leave it so.
const Pipe& quiet_pipe(Draft& draft, bool blocks) {
    return draft.pick(draft.pipes, [&](Pipe& pipe) {
        return pipe.blocks == blocks && pipe.taken == pipe.written && !is_awaited(draft, pipe);
    });
}

// Reads records, each of which must be one letter throughout.
Outcome read_records(int pipe, int size, int count) {
    std::string record(size, 0);
    for (int i = 0; i < count; ++i) {
        for (long have = 0, part; have < size; have += part) {
            part = read(descriptor(pipe, read_end), &record[have], size - have);
            if (part <= 0) return result(part);
        }
        if (record.find_first_not_of(record[0]) != record.npos) {
            return say("record ", i, " is torn");
        }
    }
    return "whole";
}

void flood(Draft& draft) {
    const int id = quiet_pipe(draft, true).id;
    const int size = draft.between(PIPE_BUF / 2, PIPE_BUF), count = draft.between(5, 20);
    std::vector<Thread*> writers(draft.between(1, 4));
    for (Thread*& writer : writers) {
        writer = &holder(draft, draft.pipes[id], write_end);
        writer->call.emplace();
        draft.start(*writer, say("write ", count, " records of ", size, " to pipe", id),
                    [=, letter = static_cast<char>(writer->id)]() -> Outcome {
                        const std::string record(size, letter);
                        for (int i = 0; i < count; ++i) {
                            const long done = write(descriptor(id, write_end), record.data(), size);
                            if (done != size) return result(done);
                        }
                        return "done";
                    });
    }
    const int total = count * writers.size();
    draft.ask(holder(draft, draft.pipes[id], read_end), "read them all", "whole",
              [=] { return read_records(id, size, total); });
    for (Thread* writer : writers) collect(draft, *writer, "done");
}

void fill_and_drain(Draft& draft) {
    const Pipe& pipe = quiet_pipe(draft, false);
    const int id = pipe.id, size = draft.between(PIPE_BUF / 2, PIPE_BUF);
    draft.ask(holder(draft, pipe, write_end),
              say("fill ", pipe, " with records of ", size, ", and poll it"), "EAGAIN, none", [=] {
                  const std::string record(size, 'x');
                  long done = size;
                  while (done == size) done = write(descriptor(id, write_end), record.data(), size);
                  const Outcome last = result(done);
                  return say(last, ", ", perform_poll(id, write_end));
              });
    draft.ask(holder(draft, pipe, read_end), say("drain ", pipe), "EAGAIN",
              [=] { return read_records(id, size, INT_MAX); });
}

constexpr Operation operations[] = {
    {create_pipe, 4},           {close_end, 2},     {write_some, 5}, {read_some, 5},
    {poll_without_blocking, 2}, {poll_blocking, 1}, {flood, 1},      {fill_and_drain, 1}};

}  // namespace

const Topic pipe_operations = operations;

}  // namespace differential
