#include "kernel/files/file_system.hpp"

#include "kernel/common/options.hpp"
#include "kernel/log/shutdown.hpp"
#include "kernel/sched/apparent_cpus.hpp"
#include "kernel/sched/preemption.hpp"
#include "lib/base/text.hpp"

namespace kernel::files {
namespace {

constinit wait::Mutex lock;
constinit Node* root_node = nullptr;
constinit uint64_t next_serial WEFT_GUARDED_BY(lock) = 2;

// A name in a directory, which need not exist.
struct Place {
    Node* directory;
    std::string_view name;
    DirectoryEntry* entry;  // Null for "." and "..", too.
    Node* node;
};

Result<Place> step(Node& directory, std::string_view name) WEFT_REQUIRES(lock) {
    sched::pace(300 + 30 * static_cast<int>(name.size()));
    if (!directory.is_directory()) return Status::not_a_directory;
    if (name.size() > NAME_MAX) return Status::name_too_long;
    if (directory.parent == nullptr && &directory != root_node) return Status::not_found;
    if (name.empty() || name == ".") return Place{&directory, name, nullptr, &directory};
    if (name == "..") {
        return Place{&directory, name, nullptr,
                     directory.parent != nullptr ? directory.parent : &directory};
    }
    DirectoryEntry* entry =
        directory.by_name.first_where([&](const DirectoryEntry& e) { return e.name >= name; });
    if (entry == nullptr || entry->name != name) return Place{&directory, name, nullptr, nullptr};
    return Place{&directory, name, entry, entry->node.get()};
}

Result<Place> walk(const Path& path) WEFT_REQUIRES(lock) {
    std::string_view rest = path.text;
    if (rest.empty()) return Status::not_found;
    const bool must_be_directory = rest.back() == '/';
    while (rest.size() > 1 && rest.back() == '/') rest.remove_suffix(1);
    for (Node* at = rest[0] == '/' ? root_node : path.start.get();;) {
        const Result<Place> place = step(*at, base::take_until(rest, '/'));
        WEFT_TRY(place.status());
        at = place->node;
        if (at != nullptr && must_be_directory && !at->is_directory()) {
            return Status::not_a_directory;
        }
        if (rest.empty()) return place;
        if (at == nullptr) return Status::not_found;
    }
}

Result<Place> walk_to_entry(const Path& path) WEFT_REQUIRES(lock) {
    const Result<Place> place = walk(path);
    if (place && place->entry == nullptr) {
        return place->node == nullptr ? Status::not_found : Status::invalid;
    }
    return place;
}

Status attach(const Place& place, const Ref<Node>& node) WEFT_REQUIRES(lock) {
    void* memory = heap::allocate(sizeof(DirectoryEntry) + place.name.size());
    if (memory == nullptr) return Status::no_memory;
    char* name = static_cast<char*>(memory) + sizeof(DirectoryEntry);
    std::copy(place.name.begin(), place.name.end(), name);
    auto* entry = new (memory)
        DirectoryEntry{.serial = next_serial++, .node = node, .name = {name, place.name.size()}};
    place.directory->by_name.insert(*entry);
    place.directory->by_age.insert(*entry);
    node->links.fetch_add(1, Order::relaxed);
    if (node->is_directory()) node->parent = place.directory;
    return Status::ok;
}

void detach(const Place& place) WEFT_REQUIRES(lock) {
    DirectoryEntry& entry = *place.entry;
    place.directory->by_name.remove(entry);
    place.directory->by_age.remove(entry);
    if (entry.node->links.fetch_sub(1, Order::relaxed) == 1) entry.node->parent = nullptr;
    const size_t size = sizeof entry + entry.name.size();
    entry.~DirectoryEntry();
    heap::free(&entry, size);
}

Status may_remove(const Node& node, bool as_directory) WEFT_REQUIRES(lock) {
    if (node.is_directory() != as_directory) {
        return as_directory ? Status::not_a_directory : Status::is_a_directory;
    }
    return node.by_name.empty() ? Status::ok : Status::not_empty;
}

// For start-up. It makes the directories on the way.
Ref<Node> install(std::string_view path, mode_t mode, std::string_view contents = {}) {
    for (size_t slash = 1; (slash = path.find('/', slash)) != std::string_view::npos; ++slash) {
        (void)create({root(), {path.data(), slash}}, S_IFDIR | 0755, false);
    }
    const Result<Ref<Node>> node = create({root(), path}, mode, true);
    const Status status = node && !contents.empty() ? (*node)->append(contents) : node.status();
    if (status != Status::ok) {
        refuse_to_boot("cannot make the file {}: {}", path, weft::describe(status));
    }
    return *node;
}

}  // namespace

void init() {
    root_node = Node::create(S_IFDIR | 0755)->leak();
    WEFT_CHECK(root_node != nullptr);
    install("/tmp", S_IFDIR | 01777);
    install("/dev/shm", S_IFDIR | 01777);
    constexpr std::pair<const char*, Device> devices[] = {{"/dev/null", Device::null},
                                                          {"/dev/zero", Device::zero},
                                                          {"/dev/full", Device::full},
                                                          {"/dev/random", Device::random},
                                                          {"/dev/urandom", Device::random}};
    for (const auto& [path, device] : devices) install(path, S_IFCHR | 0666)->device = device;
    char cpus[16];
    for (const char* path :
         {"/sys/devices/system/cpu/online", "/sys/devices/system/cpu/possible"}) {
        install(path, S_IFREG | 0444, base::format(cpus, "0-{}\n", apparent_cpus::count() - 1));
    }
}

void unpack() {
    for (base::Bytes rest = options.files; rest.size() > 8;) {
        const base::Bytes file = rest.part(8, rest.get<uint64_t>(0));
        const std::string_view path = file.text_until_zero();
        install(path, S_IFREG | 0644, file.part(path.size() + 1).text());
        rest = rest.part(8 + file.size());
    }
}

Ref<Node> root() {
    return Ref(root_node);
}

Result<Ref<Node>> look_up(const Path& path) {
    const Guard guard(lock);
    const Result<Place> place = walk(path);
    WEFT_TRY(place.status());
    if (place->node == nullptr) return Status::not_found;
    return Ref(place->node);
}

Result<Ref<Node>> create(const Path& path, mode_t mode, bool exclusive) {
    const Guard guard(lock);
    const Result<Place> place = walk(path);
    WEFT_TRY(place.status());
    if (place->node != nullptr && exclusive) return Status::exists;
    if (place->node != nullptr) return Ref(place->node);
    if (path.text.back() == '/' && !S_ISDIR(mode)) return Status::is_a_directory;
    Result<Ref<Node>> node = Node::create(mode);
    WEFT_TRY(node ? attach(*place, *node) : node.status());
    return node;
}

Status link(const Path& path, const Ref<Node>& node) {
    if (node->is_directory()) return Status::not_permitted;
    const Guard guard(lock);
    const Result<Place> place = walk(path);
    WEFT_TRY(place.status());
    return place->node != nullptr ? Status::exists : attach(*place, node);
}

Status remove(const Path& path, bool directory) {
    const Guard guard(lock);
    const Result<Place> place = walk_to_entry(path);
    WEFT_TRY(place ? may_remove(*place->node, directory) : place.status());
    detach(*place);
    return Status::ok;
}

Status rename(const Path& from, const Path& to) {
    const Guard guard(lock);
    const Result<Place> old_place = walk_to_entry(from);
    WEFT_TRY(old_place.status());
    const Result<Place> new_place = walk(to);
    WEFT_TRY(new_place.status());
    const Ref<Node> node(old_place->node);
    if (new_place->node == node.get()) return Status::ok;
    for (const Node* above = new_place->directory; above != nullptr; above = above->parent) {
        if (above == node.get()) return Status::invalid;
        sched::pace(20);
    }
    if (new_place->node != nullptr) {
        WEFT_TRY(new_place->entry != nullptr ? may_remove(*new_place->node, node->is_directory())
                                             : Status::busy);
    }
    WEFT_TRY(attach(*new_place, node));
    if (new_place->entry != nullptr) detach(*new_place);
    detach(*old_place);
    return Status::ok;
}

Result<std::string_view> path_of(Node& directory, std::span<char> buffer) {
    const Guard guard(lock);
    size_t start = buffer.size();
    for (const Node* at = &directory; at != root_node; at = at->parent) {
        if (at->parent == nullptr) return Status::not_found;
        for (const DirectoryEntry& entry : at->parent->by_name) {
            sched::pace(50);
            if (entry.node.get() != at) continue;
            if (entry.name.size() >= start) return Status::name_too_long;
            start -= entry.name.size() + 1;
            buffer[start] = '/';
            std::copy(entry.name.begin(), entry.name.end(), &buffer[start + 1]);
        }
    }
    if (&directory == root_node) buffer[--start] = '/';
    return std::string_view(&buffer[start], buffer.size() - start);
}

bool list(Node& directory, uint64_t position, Listed& listed) {
    const Guard guard(lock);
    const Node* node = position == 1 && directory.parent != nullptr ? directory.parent : &directory;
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
