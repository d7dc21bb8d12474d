#include "kernel/search/profile.hpp"

#include <algorithm>
#include <numeric>

namespace kernel::search {
namespace {

constexpr size_t word = 8;
// Code that meets a long copy anywhere mostly meets its start too.
constexpr size_t longest_access = 64;

}  // namespace

Profile::Profile(base::Arena& arena, size_t capacity)
    : threads_(arena.take<Thread>(Script::most_roles)),
      accesses_(arena.take<Access>(capacity)),
      by_word_(arena.take<uint32_t>(capacity)) {}

void Profile::clear() {
    thread_count_ = access_count_ = 0;
    has_overflowed_ = false;
}

Role Profile::add_thread(Role parent) {
    if (thread_count_ == threads_.size()) {
        has_overflowed_ = true;
        return no_role;
    }
    threads_[thread_count_] = {parent, access_count_};
    return static_cast<Role>(thread_count_++);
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
        accesses_[access_count_++] = {at,         &verdict, event.site,          role,
                                      event.kind, bytes,    at == event.address, false};
    }
}

bool Profile::is_born_after(Role role, uint32_t access) const {
    const Role ancestor = accesses_[access].role;
    for (; role != no_role && role > ancestor; role = threads_[role].parent) {
        if (threads_[role].parent == ancestor) return threads_[role].born_at > access;
    }
    return false;
}

bool Profile::contest(uint32_t a, uint32_t b) const {
    const Access &one = accesses_[a], &other = accesses_[b];
    return one.role != other.role && (one.bytes & other.bytes) != 0 &&
           (one.kind != Kind::read || other.kind != Kind::read) && !is_born_after(one.role, b) &&
           !is_born_after(other.role, a);
}

// Each is compared only with the last of each sort, which is the likeliest to contest it.
void Profile::judge_word(std::span<const uint32_t> accesses) {
    constexpr size_t most_witnesses = 32;
    struct {
        uint32_t list[most_witnesses];
        size_t count = 0;
    } readers, writers;
    for (size_t i = accesses.size(); i-- > 0;) {
        const Access& access = accesses_[accesses[i]];
        auto& [list, count] = access.kind == Kind::read ? readers : writers;
        const bool is_new_sort = std::none_of(list, list + count, [&](uint32_t witness) {
            return accesses_[witness].role == access.role &&
                   accesses_[witness].bytes == access.bytes;
        });
        if (is_new_sort && count < most_witnesses) list[count++] = accesses[i];
    }
    for (const uint32_t index : accesses) {
        Access& access = accesses_[index];
        const auto contests = [&](uint32_t witness) { return contest(index, witness); };
        access.is_contested = std::any_of(writers.list, writers.list + writers.count, contests) ||
                              std::any_of(readers.list, readers.list + readers.count, contests) ||
                              // One that was left out may be the one.
                              writers.count == most_witnesses;
        *access.verdict =
            std::max(*access.verdict, access.is_contested ? Sharing::shared : Sharing::alone);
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
        while (end < order.size() && word_of(order[end]) == word_of(order[begin])) ++end;
        judge_word(order.subspan(begin, end - begin));
    }
}

Script Profile::write_script(std::span<Script::Family> roles, std::span<Script::Line> lines) const {
    std::fill_n(roles.begin(), thread_count_, Script::Family{});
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
        lines[count++] = {access.address, access.site, access.role, access.kind,
                          access.is_contested};
    }
    return {roles.first(thread_count_), lines.first(count)};
}

}  // namespace kernel::search
