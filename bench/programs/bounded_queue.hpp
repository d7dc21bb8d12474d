// The textbook queue: a mutex and two condition variables.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <mutex>
#include <optional>
#include <queue>
#include <utility>

namespace bench {

template <class Item, size_t capacity>
class BoundedQueue {
public:
    void push(Item item) {
        std::unique_lock lock(mutex_);
        has_room_.wait(lock, [&] { return items_.size() < capacity; });
        items_.push(std::move(item));
        lock.unlock();
        has_news_.notify_one();
    }

    // Gives nothing once the queue is closed and empty.
    std::optional<Item> pop() {
        std::unique_lock lock(mutex_);
        has_news_.wait(lock, [&] { return !items_.empty() || is_closed_; });
        if (items_.empty()) return std::nullopt;
        Item item = std::move(items_.front());
        items_.pop();
        lock.unlock();
        has_room_.notify_one();
        return item;
    }

    void close() {
        const std::lock_guard lock(mutex_);
        is_closed_ = true;
        has_news_.notify_all();
    }

private:
    std::mutex mutex_;
    std::condition_variable has_room_, has_news_;
    std::queue<Item> items_;
    bool is_closed_ = false;
};

}  // namespace bench
