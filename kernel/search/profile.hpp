// Learning from a recorded run which code touches what other threads touch.
#pragma once

#include "kernel/search/script.hpp"
#include "lib/base/arena.hpp"

namespace kernel::search {

// What is known of a site. It only ever rises.
enum class Sharing : uint8_t {
    unknown,
    alone,    // No access of another thread that could come before or after conflicts with it.
    guarded,  // Some do, but under a mutex that it holds too, so only the order of locking counts.
    shared,
};

class Profile {
public:
    static size_t memory_needed(size_t capacity);
    Profile(base::Arena& arena, size_t capacity);

    void clear();

    // no_role if there are too many. `parent` is no_role for the first thread. `handle` is what
    // the program joins it by.
    Role add_thread(Role parent, uintptr_t handle);
    void add_join(Role joiner, uintptr_t handle);
    void add_lock(Role role, uintptr_t mutex);
    void add_unlock(Role role, uintptr_t mutex);
    // Some unlocks will go unreported, so from now on no mutex is taken to be held.
    void forget_locks();
    // conclude() will raise `verdict`, which belongs to the event's site.
    void add_event(Role role, const Event& event, Sharing& verdict);

    // Whether anything had to be left out since clear().
    bool has_overflowed() const { return has_overflowed_; }

    void conclude();
    // After that. It lives in the given memory, and has as many lines as fit.
    Script write_script(std::span<Script::Family> roles, std::span<Script::Line> lines) const;

private:
    struct Thread {
        uintptr_t handle;
        uint32_t born_at, joined_at;  // The number of accesses by then.
        uint32_t held;                // A bit for each of `mutexes_`.
        Role parent, joiner;
    };
    // The part of an event that lies within one aligned word.
    struct Access {
        uintptr_t address;
        Sharing* verdict;
        uint32_t site, held;
        uint16_t depth;
        Role role;
        Kind kind;
        uint8_t bytes;  // A bit for each.
        bool is_first_part, is_contested;
    };

    bool comes_before(uint32_t earlier, uint32_t later) const;
    Sharing compare(uint32_t a, uint32_t b) const;
    void judge_word(std::span<const uint32_t> accesses);

    std::span<Thread> threads_;
    std::span<Access> accesses_;
    std::span<uint32_t> by_word_;
    uintptr_t mutexes_[32] = {};  // Any further ones guard nothing.
    uint32_t thread_count_ = 0, access_count_ = 0, mutex_count_ = 0;
    bool has_overflowed_ = false, knows_locks_ = true;
};

}  // namespace kernel::search
