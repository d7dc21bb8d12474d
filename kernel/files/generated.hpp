// Files that the kernel makes up as they are looked at, such as those under /proc.
//
// Constant tables describe them. Each look-up makes a fresh node, which is in no directory and
// lasts as long as somebody holds it, so they cost nothing before and nothing after.
#pragma once

#include <sys/types.h>

#include <optional>
#include <span>

#include "kernel/sync/ref.hpp"
#include "lib/base/format.hpp"

namespace kernel {

class AppBuffer;
struct Node;

namespace generated {

inline constexpr size_t longest_name = 32;

// Whom a node is about. It has this from its directory, and may add to it. Any may be gone by now.
struct Subject {
    ProcessId process = ProcessId::none;
    ThreadId thread = ThreadId::none;
    int number = 0;  // The last one in its path.
};

// A node's contents in the making. The writer holds no spinlock.
class Text {
public:
    explicit Text(Node& node) : node_(node) {}

    void add(std::string_view bytes);
    // For no more than `longest_piece` bytes.
    template <class... Arguments>
    void print(std::string_view pattern, const Arguments&... arguments) {
        print_list(pattern, {base::FormatArgument(arguments)...});
    }

    void fail(Status why) { status_ = why; }
    Status status() const { return status_; }

private:
    static constexpr size_t longest_piece = 256;

    void print_list(std::string_view pattern, base::FormatArguments arguments);

    Node& node_;
    Status status_ = Status::ok;
};

// The numbers under which an entry appears in its directory.
struct Series {
    static constexpr int none = -1;

    // In any order, from `none` to `none`. The previous one may be gone.
    int (*next)(const Subject& directory, int previous);
    // Whether there is one with the subject's number. It adds what that stands for.
    bool (*settle)(Subject& subject);
    size_t (*count)(const Subject& directory) = nullptr;  // Only of directories, for st_nlink.
};

// A directory if it has children, a link if it can be followed, and otherwise a file.
struct Entry {
    std::string_view name;  // In a series, what stands before the number.
    void (*show)(Text& text, const Subject& subject) = nullptr;  // A file's or a link's text.
    void (*store)(const Subject& subject, std::string_view text) = nullptr;
    Result<Ref<Node>> (*follow)(Node& link) = nullptr;  // Under files::names_lock.
    std::span<const Entry> children = {};
    const Series* series = nullptr;  // Only the last child may have one.
};

struct Source {
    const Entry* entry = nullptr;
    Subject subject;
    uint32_t magic = 0;  // What statfs(2) calls the type of its tree.
};

// The node for the top of a tree.
Result<Ref<Node>> make_top(const Source& source);

// Null if there is none.
Result<Ref<Node>> child(Node& directory, std::string_view name);

struct Child {
    uint64_t next;  // The position after it.
    uint64_t number;
    mode_t mode;
};
// The first from `position` on, which begins at 0. Its name goes into the buffer.
std::optional<Child> list(const Node& directory, uint64_t position, std::span<char> buffer);
std::string_view name_of(const Node& node, std::span<char> buffer);
size_t count_subdirectories(const Node& directory);

// The caller of these two holds the node's lock.
Status refresh(Node& node);
Result<size_t> store(Node& node, AppBuffer& from);
bool is_writable(const Node& node);

}  // namespace generated
}  // namespace kernel
