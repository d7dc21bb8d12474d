// A queue of parked threads behind a guard spinlock. The releaser hands the lock to the first.
#pragma once

#include <weft/locks/xchg_yield.hpp>

namespace weft::locks {

// Between releasing the guard and parking, a waiter can be unparked. setpark() keeps that wake-up.
struct AnnouncedParking {
    static void prepare() { setpark(); }
    static void sleep() { (void)park(); }
};

template <class Parking>
class BasicPark {
public:
    void lock() {
        guard_.lock();
        if (!std::exchange(held_, true)) return guard_.unlock();
        Waiter self{thread_self()};
        *(first_ == nullptr ? &first_ : &last_->next) = &self;
        last_ = &self;
        // The loop is for a stray unpark(), such as a late one from an earlier hand-over.
        do {
            Parking::prepare();
            guard_.unlock();
            Parking::sleep();
            guard_.lock();
        } while (!self.granted);
        guard_.unlock();
    }

    bool try_lock() {
        guard_.lock();
        const bool taken = !std::exchange(held_, true);
        guard_.unlock();
        return taken;
    }

    void unlock() {
        guard_.lock();
        held_ = first_ != nullptr;
        const ThreadId heir = held_ ? first_->id : ThreadId::none;
        if (held_) std::exchange(first_, first_->next)->granted = true;
        guard_.unlock();
        if (heir != ThreadId::none) (void)unpark(heir);
    }

private:
    struct Waiter {
        ThreadId id;
        bool granted = false;
        Waiter* next = nullptr;
    };

    XchgYield guard_;
    bool held_ = false;
    Waiter* first_ = nullptr;
    Waiter* last_ = nullptr;
};

using Park = BasicPark<AnnouncedParking>;

}  // namespace weft::locks
