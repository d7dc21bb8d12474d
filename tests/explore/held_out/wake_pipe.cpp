// An event loop clears its "woken" flag before it drains its pipe, not after. It can swallow the
// byte of a newer wake-up and leave the flag set, so that nobody writes to the pipe again.
#include <poll.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <mutex>
#include <thread>
#include <vector>

namespace {

constexpr int poster_count = 2, events_per_poster = 2;

int wake_pipe[2];
std::atomic<bool> is_woken = false;
std::mutex mutex;
std::vector<int> events;

void post(int event) {
    {
        const std::lock_guard lock(mutex);
        events.push_back(event);
    }
    if (!is_woken.exchange(true) && write(wake_pipe[1], "w", 1) != 1) abort();
}

std::vector<int> wait_for_events(bool is_fixed) {
    pollfd readable = {wake_pipe[0], POLLIN, 0};
    if (poll(&readable, 1, -1) != 1) abort();
    if (!is_fixed) is_woken = false;
    char bytes[16];
    if (read(wake_pipe[0], bytes, sizeof bytes) <= 0) abort();
    if (is_fixed) is_woken = false;
    std::vector<int> batch;
    const std::lock_guard lock(mutex);
    batch.swap(events);
    return batch;
}

}  // namespace

int main(int argc, char** /*argv*/) {
    if (pipe(wake_pipe) != 0) abort();
    std::jthread posters[poster_count];
    for (std::jthread& poster : posters) {
        poster = std::jthread([] {
            for (int event = 0; event < events_per_poster; ++event) post(event);
        });
    }
    for (size_t handled = 0; handled < size_t{poster_count} * events_per_poster;) {
        handled += wait_for_events(argc > 1).size();
    }
}
