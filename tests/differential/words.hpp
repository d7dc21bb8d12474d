// The words of steps and outcomes. The model and the running program both use them, so that an
// outcome is right exactly if it reads the same.
#pragma once

#include <csignal>
#include <cstdint>
#include <string>
#include <vector>

namespace differential {

template <class... Parts>
std::string say(const Parts&... parts) {
    std::string text;
    const auto append = [&]<class Part>(const Part& part) {
        if constexpr (std::is_integral_v<Part>) {
            text += std::to_string(part);
        } else if constexpr (requires { part.name(); }) {
            text += part.name();
        } else {
            text += part;
        }
    };
    (append(parts), ...);
    return text;
}

std::string list(const std::vector<std::string>& items);

// What a call returned, or the name of its error.
std::string result(long returned);
std::string error_name(int error);

using Signals = uint64_t;

constexpr Signals set_of(int signal) {
    return Signals{1} << (signal - 1);
}

constexpr bool has(Signals set, int signal) {
    return (set & set_of(signal)) != 0;
}

// Those that the model follows, and programs may catch, ignore and block.
constexpr int realtime = 40;
constexpr int modelled_signals[] = {SIGUSR1, SIGPIPE,   SIGALRM,  SIGTERM,      SIGCHLD,
                                    SIGURG,  SIGVTALRM, realtime, realtime + 1, realtime + 2};
constexpr Signals modelled = [] {
    Signals set = 0;
    for (const int signal : modelled_signals) set |= set_of(signal);
    return set;
}();

// These two belong to single operations, which leave none behind.
constexpr int nudge = SIGWINCH;     // Always caught, without SA_RESTART.
constexpr int tick = realtime + 3;  // Always blocked.

sigset_t to_sigset(Signals set);
Signals from_sigset(const sigset_t& set);
std::string signal_name(int signal);
std::string signal_names(Signals set);

// What a parent learns of a child.
struct News {
    int code;  // CLD_EXITED and so on.
    int status;
};

std::string describe(int child, News news);

// A siginfo_t, with the program's numbers for processes.
struct Signal {
    int number;
    int code = SI_USER;
    int sender = 0;
    int value = 0;  // For SIGCHLD, the status.

    std::string name() const;
};

}  // namespace differential
