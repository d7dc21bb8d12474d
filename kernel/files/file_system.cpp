#include "kernel/files/file_system.hpp"

#include "kernel/files/walk.hpp"
#include "kernel/log/stop.hpp"
#include "kernel/sched/preemption.hpp"

namespace kernel::files {
namespace {

constinit Node* root_node = nullptr;
constinit uint64_t next_serial WEFT_GUARDED_BY(names_lock) = 2;

// Makes the entry stand for `node`, which may be null, instead of what it did. The counts of links
// are the caller's, so that nobody sees them waver while a file is renamed.
void point(DirectoryEntry& entry, Ref<Node> node) WEFT_REQUIRES(names_lock) {
    Node& directory = *entry.directory;
    const int change =
        int{node && node->is_directory()} - int{entry.node && entry.node->is_directory()};
    directory.subdirectories.fetch_add(change, Order::relaxed);
    directory.mark_modified();
    if (entry.node) {
        entry.node->names.remove(entry);
        entry.node->mark_changed();
    }
    entry.node = std::move(node);
    if (!entry.node) return;
    entry.node->names.push_back(entry);
    entry.node->mark_changed();
    if (entry.node->is_directory()) entry.node->parent = Ref(&directory);
}

Status add_entry(const Place& place, const Ref<Node>& node) WEFT_REQUIRES(names_lock) {
    void* memory = heap::allocate(sizeof(DirectoryEntry) + place.name.size());
    if (memory == nullptr) return Status::no_memory;
    char* name = static_cast<char*>(memory) + sizeof(DirectoryEntry);
    std::copy(place.name.begin(), place.name.end(), name);
    auto* entry = new (memory) DirectoryEntry{.serial = next_serial++,
                                              .directory = place.directory.get(),
                                              .name = {name, place.name.size()}};
    const StopHoldOff hold_off;
    place.directory->by_name.insert(*entry);
    place.directory->by_age.insert(*entry);
    point(*entry, node);
    return Status::ok;
}

void remove_entry(DirectoryEntry& entry) WEFT_REQUIRES(names_lock) {
    {
        const StopHoldOff hold_off;
        point(entry, {});
        entry.directory->by_name.remove(entry);
        entry.directory->by_age.remove(entry);
    }
    const size_t size = sizeof entry + entry.name.size();
    entry.~DirectoryEntry();
    heap::free(&entry, size);
}

Status attach(const Place& place, const Ref<Node>& node) WEFT_REQUIRES(names_lock) {
    if (place.directory->is_removed() || place.directory->is_generated()) return Status::not_found;
    WEFT_TRY(add_entry(place, node));
    node->links.fetch_add(1, Order::relaxed);
    node->awaits_name = false;
    return Status::ok;
}

// For a link of either kind.
Result<Place> walk_to_vacancy(const Path& path) WEFT_REQUIRES(names_lock) {
    Result<Place> place = walk(path, Follow::never);
    WEFT_TRY(place.status());
    if (place->node) return Status::exists;
    if (place->has_slash || place->directory->is_removed()) return Status::not_found;
    return place;
}

Status may_remove(const Node& node, bool as_directory) WEFT_REQUIRES(names_lock) {
    if (node.is_directory() != as_directory) {
        return as_directory ? Status::not_a_directory : Status::is_a_directory;
    }
    if (node.is_generated()) return node.names.empty() ? Status::not_permitted : Status::busy;
    return node.by_name.empty() ? Status::ok : Status::not_empty;
}

bool holds(const Ref<Node>& outer, const Node& directory) WEFT_REQUIRES(names_lock) {
    for (const Node* above = &directory; above != nullptr; above = above->parent.get()) {
        if (above == outer.get()) return true;
        sched::pace(20);
    }
    return false;
}

// The refusals are in Linux's order.
Status may_rename(const Place& from, const Place& to, IfTaken if_taken) WEFT_REQUIRES(names_lock) {
    const bool exchanges = if_taken == IfTaken::exchange;
    if (from.directory->is_generated() != to.directory->is_generated()) {
        return Status::other_file_system;
    }
    if (!from.is_plain()) return Status::busy;
    if (!to.is_plain()) return if_taken == IfTaken::refuse ? Status::exists : Status::busy;
    if (!from.node || to.directory->is_removed() || (exchanges && !to.node)) {
        return Status::not_found;
    }
    if (to.node && if_taken == IfTaken::refuse) return Status::exists;
    if ((from.has_slash && !from.node->is_directory()) ||
        (to.has_slash && !(exchanges ? to : from).node->is_directory())) {
        return Status::not_a_directory;
    }
    if (from.directory->is_generated()) return Status::not_permitted;
    if (from.node->is_generated() || (to.node && to.node->is_generated())) return Status::busy;
    if (holds(from.node, *to.directory)) return Status::invalid;
    if (holds(to.node, *from.directory)) return exchanges ? Status::invalid : Status::not_empty;
    if (exchanges || !to.node || to.node.get() == from.node.get()) return Status::ok;
    return may_remove(*to.node, from.node->is_directory());
}

bool list_generated(const Node& directory, uint64_t position, Listed& listed) {
    listed = {};
    const std::optional<generated::Child> child =
        generated::list(directory, position - 2, listed.name);
    if (!child) return false;
    listed.next = child->next + 2;
    listed.number = child->number;
    listed.mode = child->mode;
    sched::pace(1000);
    return true;
}

Ref<Node> install(std::string_view path, mode_t mode) {
    const Result<Ref<Node>> node = create({root(), path}, mode, true);
    WEFT_CHECK(node.status() == Status::ok);
    return *node;
}

}  // namespace

void init() {
    root_node = Node::create(S_IFDIR | 0755)->leak();
    WEFT_CHECK(root_node != nullptr);
    root_node->links.store(1, Order::relaxed);
    install("/tmp", S_IFDIR | 01777);
    install("/dev", S_IFDIR | 0755);
    install("/dev/shm", S_IFDIR | 01777);
    constexpr std::pair<const char*, Device> devices[] = {{"/dev/null", Device::null},
                                                          {"/dev/zero", Device::zero},
                                                          {"/dev/full", Device::full},
                                                          {"/dev/random", Device::random},
                                                          {"/dev/urandom", Device::random}};
    for (const auto& [path, device] : devices) install(path, S_IFCHR | 0666)->device = device;
}

Ref<Node> root() {
    return Ref(root_node);
}

Status mount(const generated::Source& top) {
    const Result<Ref<Node>> node = generated::make_top(top);
    const Guard guard(names_lock);
    return node ? attach({.directory = root(), .name = top.entry->name}, *node) : node.status();
}

Result<Ref<Node>> look_up(const Path& path, LastLink last_link) {
    const Guard guard(names_lock);
    const Result<Place> place =
        walk(path, last_link == LastLink::follow ? Follow::always : Follow::before_slash);
    WEFT_TRY(place.status());
    if (!place->node) return Status::not_found;
    if (place->has_slash && !place->node->is_directory()) return Status::not_a_directory;
    return place->node;
}

Result<Ref<Node>> create(const Path& path, mode_t mode, bool exclusive, LastLink last_link) {
    const Guard guard(names_lock);
    const bool follows = !exclusive && last_link == LastLink::follow;
    const Follow following = S_ISDIR(mode) ? Follow::always : Follow::to_create;
    const Result<Place> place = walk(path, follows ? following : Follow::never);
    WEFT_TRY(place.status());
    if (place->has_slash && place->is_plain() && !S_ISDIR(mode)) return Status::is_a_directory;
    if (place->node && exclusive) return Status::exists;
    if (place->node) return place->node;
    Result<Ref<Node>> node = Node::create(mode);
    WEFT_TRY(node ? attach(*place, *node) : node.status());
    return node;
}

Result<Ref<Node>> cover(const Path& path, mode_t mode) {
    const Guard guard(names_lock);
    const Result<Place> place = walk(path, Follow::never);
    WEFT_TRY(place.status());
    Result<Ref<Node>> node = Node::create(mode);
    WEFT_TRY(node.status());
    if (S_ISDIR(mode) && place->node->is_directory()) (*node)->covered = place->node;
    if (place->entry != nullptr) remove_entry(*place->entry);
    WEFT_TRY(attach(*place, *node));
    return node;
}

Status link(const Path& path, const Ref<Node>& node) {
    const Guard guard(names_lock);
    const Result<Place> place = walk_to_vacancy(path);
    WEFT_TRY(place.status());
    if (node->is_generated() || node->stream) return Status::other_file_system;
    if (node->is_directory()) return Status::not_permitted;
    if (node->names.empty() && !node->awaits_name) return Status::not_found;
    return attach(*place, node);
}

Status symlink(const Path& path, std::string_view target) {
    if (target.empty()) return Status::not_found;
    if (target.size() >= PATH_MAX) return Status::name_too_long;
    const Result<Ref<Node>> node = Node::create_link(target);
    WEFT_TRY(node.status());
    const Guard guard(names_lock);
    const Result<Place> place = walk_to_vacancy(path);
    return place ? attach(*place, *node) : place.status();
}

Status remove(const Path& path, bool directory) {
    const Guard guard(names_lock);
    const Result<Place> place = walk(path, Follow::never);
    WEFT_TRY(place.status());
    if (directory && !place->is_plain()) {
        if (place->name == "..") return Status::not_empty;
        return place->name == "." ? Status::invalid : Status::busy;
    }
    if (!place->node) return Status::not_found;
    WEFT_TRY(may_remove(*place->node, directory));
    if (place->has_slash && !directory) return Status::not_a_directory;
    remove_entry(*place->entry);
    place->node->links.fetch_sub(1, Order::relaxed);
    return Status::ok;
}

Status rename(const Path& old_path, const Path& new_path, IfTaken if_taken) {
    const Guard guard(names_lock);
    const Result<Place> from = walk(old_path, Follow::never);
    WEFT_TRY(from.status());
    const Result<Place> to = walk(new_path, Follow::never);
    WEFT_TRY(to ? may_rename(*from, *to, if_taken) : to.status());
    if (to->node.get() == from->node.get()) return Status::ok;
    const StopHoldOff hold_off;  // The places hold the nodes, so none is freed, which could pause.
    if (to->node) {
        point(*to->entry, from->node);
    } else {
        WEFT_TRY(add_entry(*to, from->node));
    }
    if (if_taken == IfTaken::exchange) {
        point(*from->entry, to->node);
        return Status::ok;
    }
    remove_entry(*from->entry);
    if (to->node) to->node->links.fetch_sub(1, Order::relaxed);
    return Status::ok;
}

Result<std::string_view> path_of(Node& node, std::span<char> buffer) {
    const Guard guard(names_lock);
    size_t start = buffer.size();
    for (const Node* at = &node; at != root_node;) {
        const DirectoryEntry* entry = at->names.first();
        if (entry == nullptr && !at->is_generated()) return Status::not_found;
        char made_up[generated::longest_name];
        const std::string_view name =
            entry != nullptr ? entry->name : generated::name_of(*at, made_up);
        if (name.size() >= start) return Status::name_too_long;
        start -= name.size() + 1;
        buffer[start] = '/';
        std::copy(name.begin(), name.end(), &buffer[start + 1]);
        at = entry != nullptr ? entry->directory : at->parent.get();
        sched::pace(100);
    }
    if (&node == root_node) buffer[--start] = '/';
    return std::string_view(&buffer[start], buffer.size() - start);
}

bool list(Node& directory, uint64_t position, Listed& listed) {
    if (directory.is_generated() && position >= 2) {
        return list_generated(directory, position, listed);
    }
    const Guard guard(names_lock);
    const Node* node = position == 1 && directory.parent ? directory.parent.get() : &directory;
    std::string_view name = position == 0 ? "." : "..";
    if (position >= 2) {
        const DirectoryEntry* entry = directory.by_age.first_where(
            [&](const DirectoryEntry& e) { return e.serial >= position; });
        if (entry == nullptr) return false;
        position = entry->serial;
        node = entry->node.get();
        name = entry->name;
    }
    listed = {position + 1, node->number, node->mode.load(Order::relaxed), {}};
    std::copy(name.begin(), name.end(), listed.name);
    sched::pace(1000);
    return true;
}

}  // namespace kernel::files
