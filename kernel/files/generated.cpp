#include "kernel/files/generated.hpp"

#include "kernel/files/node.hpp"
#include "kernel/sched/preemption.hpp"
#include "lib/base/text.hpp"

namespace kernel::generated {
namespace {

mode_t mode_of(const Entry& entry) {
    if (!entry.children.empty()) return S_IFDIR | 0555;
    if (entry.follow != nullptr) return S_IFLNK | 0777;
    return S_IFREG | (entry.store != nullptr ? 0644 : 0444);
}

// A path has the same one at every look-up: its FNV-1a hash.
uint64_t number_of(uint64_t directory, std::string_view name) {
    constexpr uint64_t prime = 0x100'0000'01b3;
    uint64_t hash = directory * prime;
    for (const char c : name) hash = (hash ^ static_cast<uint8_t>(c)) * prime;
    return hash;
}

std::string_view name_in(std::span<char> buffer, const Entry& entry, int number) {
    return base::format(buffer, entry.series != nullptr ? "{}{}" : "{}", entry.name, number);
}

bool matches(const Entry& entry, std::string_view name, Subject& subject) {
    if (entry.series == nullptr) return name == entry.name;
    if (!base::take_prefix(name, entry.name) || (name.size() > 1 && name[0] == '0')) return false;
    const uint64_t number = base::parse_number(name).value_or(UINT64_MAX);
    if (number > INT32_MAX) return false;
    subject.number = static_cast<int>(number);
    return entry.series->settle(subject);
}

Result<Ref<Node>> make(const Source& source, uint64_t directory, std::string_view name) {
    Result<Ref<Node>> node = Node::create(mode_of(*source.entry));
    WEFT_TRY(node.status());
    if ((*node)->is_link()) {
        Result<Ref<MemoryObject>> contents = MemoryObject::create(0);
        WEFT_TRY(contents.status());
        (*node)->contents = std::move(*contents);
    }
    (*node)->source = source;
    (*node)->number = number_of(directory, name);
    return node;
}

}  // namespace

void Text::add(std::string_view bytes) WEFT_UNCHECKED_LOCKING("the caller of refresh() holds it") {
    if (status_ == Status::ok) status_ = node_.append(bytes);
}

void Text::print_list(std::string_view pattern, base::FormatArguments arguments) {
    char buffer[longest_piece];
    const std::string_view piece = base::format_list(buffer, pattern, arguments);
    sched::pace(40 * static_cast<int>(piece.size()));
    add(piece);
}

Result<Ref<Node>> make_top(const Source& source) {
    return make(source, 1, source.entry->name);
}

Result<Ref<Node>> child(Node& directory, std::string_view name) {
    for (const Entry& entry : directory.source.entry->children) {
        Subject subject = directory.source.subject;
        sched::pace(100);
        if (!matches(entry, name, subject)) continue;
        Result<Ref<Node>> node =
            make({&entry, subject, directory.source.magic}, directory.number, name);
        WEFT_TRY(node.status());
        (*node)->parent = Ref(&directory);
        (*node)->links.store(1, Order::relaxed);
        return node;
    }
    return Ref<Node>();
}

// The children's positions are their indexes. From the last on, they tell a series' previous
// number.
std::optional<Child> list(const Node& directory, uint64_t position, std::span<char> buffer) {
    const std::span<const Entry> children = directory.source.entry->children;
    const size_t last = children.size() - 1;
    const Entry& entry = children[std::min(position, last)];
    int number = 0;
    if (entry.series != nullptr && position - last <= INT32_MAX) {
        number =
            entry.series->next(directory.source.subject, static_cast<int>(position - last) - 1);
        if (number == Series::none) return std::nullopt;
        position = last + number;
    } else if (position > last) {
        return std::nullopt;
    }
    const std::string_view name = name_in(buffer, entry, number);
    return Child{position + 1, number_of(directory.number, name), mode_of(entry)};
}

std::string_view name_of(const Node& node, std::span<char> buffer) {
    return name_in(buffer, *node.source.entry, node.source.subject.number);
}

size_t count_subdirectories(const Node& directory) {
    size_t count = 0;
    for (const Entry& entry : directory.source.entry->children) {
        if (entry.children.empty()) continue;
        if (entry.series == nullptr) ++count;
        if (entry.series != nullptr) count += entry.series->count(directory.source.subject);
    }
    return count;
}

Status refresh(Node& node) {
    node.contents->resize(0);
    Text text(node);
    node.source.entry->show(text, node.source.subject);
    if (text.status() != Status::ok) node.contents->resize(0);
    return text.status();
}

Result<size_t> store(Node& node, AppBuffer& from) {
    char text[64];
    const size_t offered = from.left(), length = std::min(offered, sizeof text);
    WEFT_TRY(from.take(text, length));
    node.source.entry->store(node.source.subject, {text, length});
    return offered;
}

bool is_writable(const Node& node) {
    return node.source.entry->store != nullptr;
}

}  // namespace kernel::generated
