#include "kernel/files/message_queue.hpp"

#include <algorithm>

#include "kernel/memory/heap.hpp"
#include "kernel/sched/preemption.hpp"

namespace kernel {
namespace {

constexpr int cost_of_a_piece = 200;

}  // namespace

void MessageQueue::append(Piece& piece) {
    pieces_.push_back(piece);
    bytes_ += piece.left();
    weight_ += piece.weight();
}

MessageQueue::Piece& MessageQueue::take_first() {
    sched::pace(cost_of_a_piece);
    Piece& piece = *pieces_.pop_front();
    bytes_ -= piece.left();
    weight_ -= piece.weight();
    return piece;
}

void MessageQueue::drop_piece() {
    Piece& piece = take_first();
    heap::free(&piece, piece.weight());
}

Status MessageQueue::add(AppBuffer& from, size_t length) {
    MessageQueue message;
    do {
        const auto size = static_cast<uint32_t>(std::min(length, page_size - sizeof(Piece)));
        void* memory = heap::allocate(sizeof(Piece) + size);
        if (memory == nullptr) return Status::no_memory;
        length -= size;
        auto* piece = new (memory) Piece{.size = size, .ends_message = length == 0};
        message.append(*piece);
        WEFT_TRY(from.take(piece->data(), size));
    } while (length != 0);
    while (!message.empty()) append(message.take_first());
    return Status::ok;
}

size_t MessageQueue::first_length() const {
    size_t length = 0;
    for (const Piece& piece : pieces_) {
        length += piece.left();
        if (piece.ends_message) break;
    }
    return length;
}

Status MessageQueue::copy(AppBuffer& to, size_t length) const {
    length = std::min(length, to.left());
    for (Piece* piece = pieces_.first(); length != 0; piece = pieces_.next(*piece)) {
        const size_t part = std::min(length, piece->left());
        WEFT_TRY(to.give(piece->data() + piece->taken, part));
        length -= part;
    }
    return Status::ok;
}

void MessageQueue::drop_bytes(size_t length) {
    while (length != 0) {
        Piece& piece = *pieces_.first();
        const size_t part = std::min(length, piece.left());
        piece.taken += part;
        bytes_ -= part;
        length -= part;
        if (piece.left() == 0) drop_piece();
    }
}

void MessageQueue::drop_message() {
    for (bool is_done = false; !is_done; drop_piece()) is_done = pieces_.first()->ends_message;
}

void MessageQueue::clear() {
    while (!empty()) drop_piece();
}

}  // namespace kernel
