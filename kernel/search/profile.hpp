// Learning from a recorded run which code touches what other threads touch.
#pragma once

#include "kernel/search/script.hpp"
#include "lib/base/arena.hpp"

namespace kernel::search {

// What is known of a site. It only ever rises.
enum class Sharing : uint8_t { unknown, alone, shared };

class Profile {
public:
    Profile(base::Arena& arena, size_t capacity);

    void clear();

    // no_role if there are too many. `parent` is no_role for the first thread.
    Role add_thread(Role parent);
    // conclude() will raise `verdict`, which belongs to the event's site.
    void add_event(Role role, const Event& event, Sharing& verdict);

    // Whether anything had to be left out since clear().
    bool has_overflowed() const { return has_overflowed_; }

    // Two accesses are contested if they conflict, and are of different threads, neither of which
    // was created after the other's access. A site is shared if any of its accesses is contested.
    void conclude();

    // After that. The script lives in the given memory, and has as many lines as fit.
    Script write_script(std::span<Script::Family> roles, std::span<Script::Line> lines) const;

private:
    struct Thread {
        Role parent;
        uint32_t born_at;  // The number of accesses by then.
    };
    // The part of an event that lies within one aligned word.
    struct Access {
        uintptr_t address;
        Sharing* verdict;
        uint32_t site;
        Role role;
        Kind kind;
        uint8_t bytes;  // A bit for each.
        bool is_first_part, is_contested;
    };

    bool is_born_after(Role role, uint32_t access) const;
    bool contest(uint32_t a, uint32_t b) const;
    void judge_word(std::span<const uint32_t> accesses);

    std::span<Thread> threads_;
    std::span<Access> accesses_;
    std::span<uint32_t> by_word_;
    uint32_t thread_count_ = 0, access_count_ = 0;
    bool has_overflowed_ = false;
};

}  // namespace kernel::search
