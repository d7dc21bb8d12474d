// What has been sent to a socket and not yet received. Its owner locks it.
#pragma once

#include "kernel/files/app_buffer.hpp"
#include "lib/base/list.hpp"

namespace kernel {

class MessageQueue {
public:
    MessageQueue() = default;
    MessageQueue(const MessageQueue&) = delete;
    MessageQueue& operator=(const MessageQueue&) = delete;
    ~MessageQueue() { clear(); }

    bool empty() const { return pieces_.empty(); }
    size_t bytes() const { return bytes_; }
    // The memory that it takes, so that empty messages fill it too.
    size_t weight() const { return weight_; }
    size_t first_length() const;

    // Adds `length` bytes as one message, or nothing.
    Status add(AppBuffer& from, size_t length);
    // Gives `to` what fits of the first `length` bytes, whichever messages they are of.
    Status copy(AppBuffer& to, size_t length) const;
    void drop_bytes(size_t length);
    void drop_message();
    void clear();

private:
    // A page at most, with its bytes after it.
    struct Piece {
        char* data() { return reinterpret_cast<char*>(this + 1); }
        size_t left() const { return size - taken; }
        size_t weight() const { return sizeof(Piece) + size; }

        base::ListLink link;
        uint32_t size = 0, taken = 0;
        bool ends_message = false;
    };

    void append(Piece& piece);
    Piece& take_first();
    void drop_piece();

    base::List<Piece, &Piece::link> pieces_;
    size_t bytes_ = 0, weight_ = 0;
};

}  // namespace kernel
