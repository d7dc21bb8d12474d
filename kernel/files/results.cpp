// Every change to a tree that is read here is made under a StopHoldOff, so none is half done.
#include "kernel/files/results.hpp"

#include "kernel/common/options.hpp"
#include "kernel/files/file_system.hpp"
#include "kernel/log/console.hpp"
#include "lib/base/text.hpp"

namespace kernel::files {
namespace {

enum class Kind : char {
    folder = 'd',
    file = 'f',
    bytes = 'b',
    end = 'e',
    link = 'l',
    other = 'o',
    missing = 'm',
};

struct Heading {
    Kind kind;
    char padding = 0;
    uint16_t mode = 0;
    uint32_t length = 0;
    uint64_t number = 0;
};

void send(std::string_view bytes) {
    for (size_t part; !bytes.empty(); bytes.remove_prefix(part)) {
        part = std::min(bytes.size(), console::longest_piece());
        console::write(console::Channel::files, {bytes.data(), part});
    }
}

void send_item(Heading heading, std::initializer_list<std::string_view> texts = {}) {
    for (const std::string_view text : texts) heading.length += text.size();
    send({reinterpret_cast<const char*>(&heading), sizeof heading});
    for (const std::string_view text : texts) send(text);
}

bool has_entries(const Node& node) {
    return node.is_directory() && !node.is_generated();
}

// Leaves a folder open for its entries.
void send_node(const Node& node, std::string_view name) {
    constexpr char zero = 0;
    const auto mode = static_cast<uint16_t>(node.mode.load(Order::relaxed) & ACCESSPERMS);
    if (has_entries(node)) return send_item({.kind = Kind::folder, .mode = mode}, {name});
    if (node.is_link()) return send_item({.kind = Kind::link}, {name, {&zero, 1}, node.target()});
    if (!node.contents || node.is_generated()) return send_item({.kind = Kind::other}, {name});
    send_item({.kind = Kind::file, .mode = mode, .number = node.contents->size()}, {name});
    node.contents->for_each_piece_after_stop([](uint64_t offset, std::string_view bytes) {
        send_item({.kind = Kind::bytes, .number = offset}, {bytes});
    });
    send_item({.kind = Kind::end});
}

// A folder's one name leads back up, so no depth needs any stack.
void send_tree(const Node& top) {
    send_node(top, {});
    if (!has_entries(top)) return;
    const Node* folder = &top;
    for (DirectoryEntry* entry = top.by_name.first();;) {
        if (entry == nullptr) {
            send_item({.kind = Kind::end});
            if (folder == &top) return;
            entry = folder->names.first();
            folder = entry->directory;
        } else {
            send_node(*entry->node, entry->name);
            if (has_entries(*entry->node)) {
                folder = entry->node.get();
                entry = folder->by_name.first();
                continue;
            }
        }
        entry = decltype(Node::by_name)::next(*entry);
    }
}

const Node* child_of(const Node& folder, std::string_view name) {
    if (name.empty() || name == ".") return &folder;
    if (name == "..") return folder.parent ? folder.parent.get() : &folder;
    const DirectoryEntry* entry =
        folder.by_name.first_where([&](const DirectoryEntry& e) { return e.name >= name; });
    return entry != nullptr && entry->name == name ? entry->node.get() : nullptr;
}

// Unlike walk(), it never pauses, allocates or locks. So it goes no further than a generated node.
Result<const Node*> find(const Node& top, std::string_view path) {
    constexpr int most_links = 40;
    constinit static std::string_view unfinished[most_links];
    const Node* at = &top;
    for (int links = 0, depth = 0; !path.empty() || depth != 0;) {
        if (path.empty()) path = unfinished[--depth];
        if (!at->is_directory()) return Status::not_a_directory;
        const Node* next = child_of(*at, base::take_until(path, '/'));
        if (next == nullptr) return Status::not_found;
        if (next->is_generated()) return next;
        if (!next->is_link()) {
            at = next;
            continue;
        }
        if (++links > most_links) return Status::link_loop;
        if (!path.empty()) unfinished[depth++] = path;
        path = next->target();
        if (path[0] == '/') at = &top;
    }
    return at;
}

}  // namespace

void send_results() {
    constinit static bool has_begun = false;
    if (options.wanted_files.empty() || std::exchange(has_begun, true)) return;
    const Ref<Node> top = root();
    for (std::string_view rest = options.wanted_files; top && !rest.empty();) {
        const Result<const Node*> node = find(*top, base::take_until(rest, '\0'));
        node ? send_tree(**node)
             : send_item({.kind = Kind::missing}, {weft::describe(node.status())});
    }
}

}  // namespace kernel::files
