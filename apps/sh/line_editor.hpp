// Reading a line from the console, with editing, and watching for Ctrl-C meanwhile.
#pragma once

#include <optional>
#include <string_view>
#include <weft/weft.hpp>

namespace shell {

class LineEditor {
public:
    // Echoes the prompt and what is typed. Nothing at the end of input.
    std::optional<std::string_view> read_line(const char* prompt);

    // Reads ahead until the deadline. True if Ctrl-C came; what was typed before it is dropped.
    bool sees_interrupt(weft::Instant deadline);

private:
    bool read_ahead(weft::Instant deadline);
    std::optional<char> next_key();
    void edit(char key);
    void handle_escape();
    void insert(char key);
    void erase(size_t count);
    void move_to(size_t position);
    void redraw_tail(size_t blanks) const;

    char ahead_[4096] = {};
    size_t ahead_size_ = 0;
    weft::Instant last_arrival_;
    bool has_ended_ = false;

    char line_[1024] = {};
    size_t length_ = 0, cursor_ = 0;
    bool has_overflowed_ = false;
    char previous_[sizeof line_] = {};
};

}  // namespace shell
