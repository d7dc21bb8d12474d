// The pieces that reports of hangs are made of. tools/weft/hangs.py knows their words.
#pragma once

#include "kernel/diagnostics/sighting.hpp"
#include "lib/base/format.hpp"

namespace kernel::reports {

// A line of the log, made in parts. What does not fit is cut off.
class Line {
public:
    template <class... Arguments>
    Line& add(std::string_view pattern, const Arguments&... arguments) {
        length_ += base::format(std::span(text_).subspan(length_), pattern, arguments...).size();
        return *this;
    }
    std::string_view text() const { return {text_, length_}; }
    void log() const;

private:
    char text_[320];
    size_t length_ = 0;
};

// Tells the launcher what it needs to put names into the next line, which is about this thread.
// `home` is the thread on whose stack the object lies, or null.
void send_note(const Sighting& sighting, const Thread* home);

// "thread 2 needs mutex 0x..., which thread 3 holds", for the lines that lead a report.
void add_need(Line& line, const Sighting& sighting);

// "thread 2 (name) of process 1 waits for mutex 0x..., held by thread 3 (name)". Users' scripts
// match this and the next.
void log_state(const Sighting& sighting);

// "cycle: thread 2 -> thread 3 -> thread 2", of which `first` are the first members.
inline constexpr size_t most_links_shown = 8, most_links_listed = 16;
void log_cycle_ids(std::span<const ThreadId> first, size_t length);

// Above the needs of a cycle's members, and below them.
void log_cycle_heading(size_t length, bool has_deadline);
void log_links_left_out(size_t length);

// With the machine stopped: the number by which a thread has the pipe that it waits for.
std::optional<int> pipe_descriptor(const Thread& thread);
bool writes_to_pipe(const Thread& thread);

}  // namespace kernel::reports
