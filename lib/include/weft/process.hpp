// Processes. An `argv` ends with a null pointer, and begins with the app's name.
#pragma once

#include <weft/detail/calls.hpp>

namespace weft {

// The child gets ProcessId::none. For native apps only.
Result<ProcessId> fork();

// Which group a child is in. It leads a new one, and its descendants inherit that.
enum class Group : bool { inherited, new_one };

// Starts an app of the image as a child.
inline Result<ProcessId> spawn(const char* app, const char* const* argv,
                               Group group = Group::inherited) {
    return detail::enter(calls::spawn, app, argv, group == Group::new_one);
}

// Ends all other threads, and goes on as `app`. It returns only if it fails, and then ends nobody.
inline Status exec(const char* app, const char* const* argv) {
    return detail::enter(calls::exec, app, argv);
}

// Ends every thread of the process. It runs no destructors.
[[noreturn]] inline void exit(int code) {
    detail::enter(calls::exit, code);
    __builtin_unreachable();
}

// Reaps a child that has ended. timed_out if none has by the deadline.
inline Result<ProcessId> wait(ProcessId child = ProcessId::any, ExitStatus* status = nullptr,
                              Instant deadline = never) {
    return detail::enter(calls::wait, child, status, deadline);
}

inline Status kill(ProcessId process) {
    return detail::enter(calls::kill, process);
}
// Kills all members at once, so that none escapes by forking.
inline Status kill_group(ProcessId leader) {
    return detail::enter(calls::kill_group, leader);
}

inline ProcessId getpid() {
    return detail::enter(calls::getpid);
}

// The name of the image's app number `index`, or null past the last.
inline const char* app_name(size_t index) {
    return detail::enter(calls::app_name, index);
}

}  // namespace weft
