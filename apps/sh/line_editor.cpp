#include "apps/sh/line_editor.hpp"

#include <algorithm>
#include <cstring>

namespace shell {
namespace {

constexpr char control(char letter) {
    return static_cast<char>(letter & 0x1f);
}
constexpr char escape = 0x1b, rubout = 0x7f;

}  // namespace

bool LineEditor::read_ahead(weft::Instant deadline) {
    if (has_ended_ || ahead_size_ == sizeof ahead_) return false;
    const weft::Result<size_t> count =
        weft::read(0, ahead_ + ahead_size_, sizeof ahead_ - ahead_size_, deadline);
    has_ended_ = count ? *count == 0 : count.status() != weft::Status::timed_out;
    ahead_size_ += *count;
    if (count) last_arrival_ = weft::now();
    return !has_ended_;
}

bool LineEditor::sees_interrupt(weft::Instant deadline) {
    // One that follows further commands of a script is meant for the last of those. One that comes
    // after a pause is a person's, and is meant for now.
    const auto find = [&] {
        const std::string_view ahead(ahead_, ahead_size_);
        const size_t at = ahead.find(control('C'));
        return at < ahead.find_first_of("\r\n") ? at : std::string_view::npos;
    };
    const size_t old_size = ahead_size_;
    const bool is_after_pause = weft::now() - last_arrival_ > weft::milliseconds(200);
    if (find() == std::string_view::npos && !read_ahead(deadline)) weft::sleep_until(deadline);
    const bool is_typed =
        is_after_pause && ahead_size_ > old_size && ahead_[old_size] == control('C');
    const size_t at = is_typed ? old_size : find();
    if (at == std::string_view::npos) return false;
    memmove(ahead_, ahead_ + at + 1, ahead_size_ -= at + 1);
    return true;
}

std::optional<char> LineEditor::next_key() {
    while (ahead_size_ == 0) {
        if (!read_ahead(weft::never)) return std::nullopt;
    }
    const char key = ahead_[0];
    memmove(ahead_, ahead_ + 1, --ahead_size_);
    return key;
}

// Only backspace moves the cursor left, since the screen console knows no more.
void LineEditor::move_to(size_t position) {
    for (; cursor_ > position; --cursor_) weft::print("\b");
    if (position > cursor_) (void)weft::write(1, line_ + cursor_, position - cursor_);
    cursor_ = position;
}

void LineEditor::redraw_tail(size_t blanks) const {
    const size_t tail = length_ - cursor_;
    weft::print("%.*s%*s", static_cast<int>(tail), line_ + cursor_, static_cast<int>(blanks), "");
    for (size_t i = 0; i < tail + blanks; ++i) weft::print("\b");
}

void LineEditor::insert(char key) {
    has_overflowed_ |= length_ + 1 == sizeof line_;
    if (length_ + 1 == sizeof line_) return;
    memmove(line_ + cursor_ + 1, line_ + cursor_, length_++ - cursor_);
    line_[cursor_] = key;
    move_to(cursor_ + 1);
    if (cursor_ < length_) redraw_tail(0);
}

// What stands before the cursor.
void LineEditor::erase(size_t count) {
    count = std::min(count, cursor_);
    move_to(cursor_ - count);
    memmove(line_ + cursor_, line_ + cursor_ + count, (length_ -= count) - cursor_);
    redraw_tail(count);
}

void LineEditor::handle_escape() {
    std::optional<char> key = next_key();
    if (key != '[' && key != 'O') return;
    do {
        key = next_key();
    } while (key && *key < '@');
    if (key == 'C') move_to(std::min(cursor_ + 1, length_));
    if (key == 'D' && cursor_ > 0) move_to(cursor_ - 1);
    if (key != 'A' && key != 'B') return;
    move_to(length_);
    erase(length_);
    for (const char letter : std::string_view(key == 'A' ? previous_ : "")) insert(letter);
}

void LineEditor::edit(char key) {
    if (key == '\b' || key == rubout) erase(1);
    if (key == control('U')) erase(cursor_);
    if (key == control('A')) move_to(0);
    if (key == control('E')) move_to(length_);
    if (key == escape) handle_escape();
    if (key == '\t') insert(' ');
    if (key != rubout && static_cast<unsigned char>(key) >= ' ') insert(key);
}

std::optional<std::string_view> LineEditor::read_line(const char* prompt) {
    weft::print("%s", prompt);
    length_ = cursor_ = 0;
    has_overflowed_ = false;
    std::optional<char> key = next_key();
    for (; key && key != '\n' && key != control('C') && (key != control('D') || length_ != 0);
         key = next_key()) {
        edit(*key);
    }
    weft::print(key == control('C') ? "^C\n" : "\n");
    if (has_overflowed_) {
        weft::print_error("sh: the line is longer than %zu characters\n", sizeof line_ - 1);
    }
    if (key == control('C') || has_overflowed_) return "";
    if (key != '\n' && length_ == 0) return std::nullopt;
    line_[length_] = '\0';
    if (length_ != 0) memcpy(previous_, line_, length_ + 1);
    return std::string_view(line_, length_);
}

}  // namespace shell
