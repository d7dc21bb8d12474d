#include "tests/differential/words.hpp"

#include <cerrno>
#include <cstring>

namespace differential {

std::string list(const std::vector<std::string>& items) {
    std::string text;
    for (const std::string& item : items) text += text.empty() ? item : ", " + item;
    return items.empty() ? "none" : text;
}

std::string result(long returned) {
    return returned < 0 ? error_name(errno) : say(returned);
}

std::string error_name(int error) {
    const char* name = strerrorname_np(error);
    return error == 0 || name == nullptr ? say(error) : name;
}

sigset_t to_sigset(Signals set) {
    sigset_t converted;
    sigemptyset(&converted);
    for (int signal = 1; signal < NSIG; ++signal) {
        if (has(set, signal)) sigaddset(&converted, signal);
    }
    return converted;
}

Signals from_sigset(const sigset_t& set) {
    Signals converted = 0;
    for (const int signal : modelled_signals) {
        if (sigismember(&set, signal) == 1) converted |= set_of(signal);
    }
    return converted;
}

std::string signal_name(int signal) {
    const char* name = sigabbrev_np(signal);
    return name != nullptr ? say("SIG", name) : say("SIG", signal);
}

std::string signal_names(Signals set) {
    std::vector<std::string> names;
    for (const int signal : modelled_signals) {
        if (has(set, signal)) names.push_back(signal_name(signal));
    }
    return say("{", list(names), "}");
}

std::string describe(int child, News news) {
    switch (news.code) {
        case CLD_EXITED: return say("p", child, " exited with ", news.status);
        case CLD_KILLED: return say("p", child, " killed by ", signal_name(news.status));
        case CLD_STOPPED: return say("p", child, " stopped by ", signal_name(news.status));
        case CLD_CONTINUED: return say("p", child, " continued");
        default: return say("p", child, " with code ", news.code);
    }
}

std::string Signal::name() const {
    const std::string signal = signal_name(number);
    if (number == SIGCHLD && code > 0) {
        // Linux leaves out the signal of a stop if a wait has already reported it.
        if (code == CLD_STOPPED) return say(signal, " (p", sender, " stopped)");
        return say(signal, " (", describe(sender, {code, value}), ")");
    }
    switch (code) {
        case SI_USER:
        case SI_TKILL: return say(signal, " from p", sender);
        case SI_QUEUE: return say(signal, " from p", sender, " with ", value);
        case SI_TIMER: return say(signal, " from timer", value);
        case SI_KERNEL: return say(signal, " from the kernel");
        default: return say(signal, " with code ", code);
    }
}

}  // namespace differential
