#include "kernel/search/profile.hpp"

#include <algorithm>
#include <numeric>

namespace kernel::search {
namespace {

constexpr size_t word = 8;
// Code that meets a long copy anywhere mostly meets its start too.
constexpr size_t longest_access = 128;

}  // namespace

size_t Profile::memory_needed(size_t capacity) {
    return Script::most_roles * sizeof(Thread) + capacity * (sizeof(Access) + sizeof(uint32_t));
}

Profile::Profile(base::Arena& arena, size_t capacity)
    : threads_(arena.take<Thread>(Script::most_roles)),
      accesses_(arena.take<Access>(capacity)),
      by_word_(arena.take<uint32_t>(capacity)) {}

void Profile::clear() {
    thread_count_ = access_count_ = mutex_count_ = 0;
    has_overflowed_ = false;
    knows_locks_ = true;
}

Role Profile::add_thread(Role parent, uintptr_t handle) {
    if (thread_count_ == threads_.size()) {
        has_overflowed_ = true;
        return no_role;
    }
    threads_[thread_count_] = {handle, access_count_, 0, 0, parent, no_role};
    return static_cast<Role>(thread_count_++);
}

void Profile::add_join(Role joiner, uintptr_t handle) {
    for (Role role = thread_count_; role-- > 0;) {  // A handle may have been used before.
        if (threads_[role].handle != handle) continue;
        if (access_count_ == accesses_.size()) return;
        accesses_[access_count_++] =
            {};  // So that a birth just before is told from one just after.
        threads_[role].joiner = joiner;
        threads_[role].joined_at = access_count_;
        return;
    }
}

void Profile::add_lock(Role role, uintptr_t mutex) {
    const size_t index = std::find(mutexes_, mutexes_ + mutex_count_, mutex) - mutexes_;
    if (role == no_role || index == std::size(mutexes_)) return;
    if (index == mutex_count_) mutexes_[mutex_count_++] = mutex;
    threads_[role].held |= 1U << index;
}

void Profile::add_unlock(Role role, uintptr_t mutex) {
    const size_t index = std::find(mutexes_, mutexes_ + mutex_count_, mutex) - mutexes_;
    if (role != no_role && index != mutex_count_) threads_[role].held &= ~(1U << index);
}

void Profile::forget_locks() {
    knows_locks_ = false;
}

void Profile::add_event(Role role, const Event& event, Sharing& verdict) {
    if (role == no_role) return;
    const uintptr_t end = event.address + std::min<size_t>(event.size, longest_access);
    for (uintptr_t at = event.address, next; at < end; at = next) {
        if (access_count_ == accesses_.size()) {
            has_overflowed_ = true;
            return;
        }
        next = std::min(at | (word - 1), end - 1) + 1;
        const auto bytes = static_cast<uint8_t>(((1U << (next - at)) - 1) << at % word);
        accesses_[access_count_++] = {.address = at,
                                      .verdict = &verdict,
                                      .site = event.site,
                                      .held = knows_locks_ ? threads_[role].held : 0,
                                      .depth = event.depth,
                                      .role = role,
                                      .kind = event.kind,
                                      .bytes = bytes,
                                      .is_first_part = at == event.address};
    }
}

// In every schedule: by a chain of joins, and then one of creations.
bool Profile::comes_before(uint32_t earlier, uint32_t later) const {
    uint32_t from = earlier + 1;  // What `role` does from then on comes after `earlier`.
    for (Role role = accesses_[earlier].role;;) {
        uint32_t at = later;
        Role heir = accesses_[later].role;
        for (; heir != no_role && heir > role; heir = threads_[heir].parent) {
            at = threads_[heir].born_at;
        }
        if (heir == role) return at >= from;
        // Only joins by older threads are followed, so that a deadlock of joins ends too.
        if (threads_[role].joiner == no_role || threads_[role].joiner >= role) return false;
        from = threads_[role].joined_at;
        role = threads_[role].joiner;
    }
}

Sharing Profile::compare(uint32_t a, uint32_t b) const {
    const Access &one = accesses_[a], &other = accesses_[b];
    if (one.role == other.role || (one.bytes & other.bytes) == 0 ||
        (one.kind == Kind::read && other.kind == Kind::read) ||
        comes_before(std::min(a, b), std::max(a, b))) {
        return Sharing::alone;
    }
    return (one.held & other.held) != 0 ? Sharing::guarded : Sharing::shared;
}

// Each is compared only with the first and the last of each sort, which are the likeliest to be
// unordered with it. Of very many sorts, some early and some late ones must do.
void Profile::judge_word(std::span<const uint32_t> accesses) {
    constexpr size_t most_sorts = 32;
    struct {
        std::pair<uint32_t, uint32_t> sorts[most_sorts];
        size_t count = 0;
    } readers, writers;
    for (const uint32_t index : accesses) {
        const Access& access = accesses_[index];
        auto& [sorts, count] = access.kind == Kind::read ? readers : writers;
        auto* sort = std::find_if(sorts, sorts + count, [&](const auto& known) {
            const Access& other = accesses_[known.first];
            return other.role == access.role && other.bytes == access.bytes &&
                   other.held == access.held;
        });
        if (sort != sorts + count) {
            sort->second = index;
        } else if (count < most_sorts) {
            sorts[count++] = {index, index};
        } else {
            sorts[most_sorts / 2 + index % (most_sorts / 2)] = {index, index};
        }
    }
    for (const uint32_t index : accesses) {
        Access& access = accesses_[index];
        if (access.verdict == nullptr) continue;
        Sharing sharing = Sharing::alone;
        const auto compare_with = [&](std::span<const std::pair<uint32_t, uint32_t>> sorts) {
            for (size_t i = 0; i < sorts.size() && sharing != Sharing::shared; ++i) {
                sharing = std::max(
                    {sharing, compare(index, sorts[i].first), compare(index, sorts[i].second)});
            }
        };
        compare_with({writers.sorts, writers.count});
        if (access.kind != Kind::read) compare_with({readers.sorts, readers.count});
        access.is_contested = sharing == Sharing::shared;
        *access.verdict = std::max(*access.verdict, sharing);
    }
}

void Profile::conclude() {
    const std::span<uint32_t> order = by_word_.first(access_count_);
    const auto word_of = [this](uint32_t index) { return accesses_[index].address / word; };
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](uint32_t a, uint32_t b) {
        return word_of(a) != word_of(b) ? word_of(a) < word_of(b) : a < b;
    });
    for (size_t begin = 0, end = 0; begin < order.size(); begin = end) {
        // What follows a `free` belongs to another block.
        do {
            ++end;
        } while (end < order.size() && word_of(order[end]) == word_of(order[begin]) &&
                 accesses_[order[end - 1]].kind != Kind::free);
        judge_word(order.subspan(begin, end - begin));
    }
}

Script Profile::write_script(std::span<Script::Family> roles, std::span<Script::Line> lines) const {
    roles = roles.first(thread_count_);
    std::fill(roles.begin(), roles.end(), Script::Family{});
    for (Role role = thread_count_; role-- > 0;) {
        const Role parent = roles[role].parent = threads_[role].parent;
        if (parent == no_role) continue;
        roles[role].next_sibling = roles[parent].first_child;
        roles[parent].first_child = role;
    }
    size_t count = 0;
    for (size_t i = 0; i < access_count_ && count < lines.size(); ++i) {
        const Access& access = accesses_[i];
        if (!access.is_first_part || *access.verdict != Sharing::shared) continue;
        lines[count++] = {{access.kind, access.depth, access.site, access.address},
                          access.role,
                          access.is_contested};
    }
    return {roles, lines.first(count)};
}

}  // namespace kernel::search
