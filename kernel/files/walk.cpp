#include "kernel/files/walk.hpp"

#include "kernel/sched/preemption.hpp"

namespace kernel::files {
namespace {

constexpr int most_links = 40;

// What is left of each text in which the walk has met a link. A kernel stack has no room for these.
constinit std::string_view unfinished[most_links] WEFT_GUARDED_BY(names_lock);

// True if there were any.
bool skip_slashes(std::string_view& text) {
    const size_t count = std::min(text.find_first_not_of('/'), text.size());
    text.remove_prefix(count);
    sched::pace(5 * static_cast<int>(count));
    return count != 0;
}

std::string_view take_name(std::string_view& text) {
    const std::string_view name(text.data(), std::min(text.find('/'), text.size()));
    text.remove_prefix(name.size());
    sched::pace(300 + 30 * static_cast<int>(std::min<size_t>(name.size(), NAME_MAX)));
    return name;
}

// Fills in what the place's name stands for.
Status look_in(Place& place) WEFT_REQUIRES(names_lock) {
    Node& directory = *place.directory;
    place.entry = nullptr;
    if (!place.is_plain()) {
        place.node = place.name == ".." && directory.parent ? directory.parent : place.directory;
        return Status::ok;
    }
    if (place.name.size() > NAME_MAX) return Status::name_too_long;
    DirectoryEntry* entry = directory.by_name.first_where(
        [&](const DirectoryEntry& e) { return e.name >= place.name; });
    if (entry != nullptr && entry->name == place.name) place.entry = entry;
    place.node = place.entry != nullptr ? entry->node : Ref<Node>();
    Node* generator = directory.is_generated() ? &directory : directory.covered.get();
    if (place.node || generator == nullptr) return Status::ok;
    Result<Ref<Node>> child = generated::child(*generator, place.name);
    place.node = std::move(*child);
    return child.status();
}

}  // namespace

Result<Place> walk(const Path& path, Follow follow) {
    if (path.text.empty()) return Status::not_found;
    Place place{.directory = path.start};
    std::string_view rest = path.text;
    for (int links = 0, depth = 0;;) {
        if (skip_slashes(rest)) place.directory = root();
        if (!place.directory->is_directory()) return Status::not_a_directory;
        place.name = take_name(rest);
        const bool has_slash = skip_slashes(rest);
        const bool is_last = rest.empty() && depth == 0;
        if (is_last) place.has_slash |= has_slash;
        if (follow == Follow::to_create && place.has_slash && is_last && place.is_plain()) {
            return Status::is_a_directory;
        }
        WEFT_TRY(look_in(place));

        const bool follows = !is_last || follow >= Follow::always ||
                             (follow == Follow::before_slash && place.has_slash);
        if (follows && place.node && place.node->is_link()) {
            if (++links > most_links) return Status::link_loop;
            if (!place.node->is_generated()) {
                if (!rest.empty()) unfinished[depth++] = rest;
                rest = place.node->target();
                continue;
            }
            // It leads straight to its node, which may have no name.
            Result<Ref<Node>> node = place.node->source.entry->follow(*place.node);
            WEFT_TRY(node.status());
            place.node = std::move(*node);
        }
        if (is_last) return place;
        if (!place.node) return Status::not_found;
        place.directory = place.node;
        if (rest.empty()) rest = unfinished[--depth];
    }
}

}  // namespace kernel::files
