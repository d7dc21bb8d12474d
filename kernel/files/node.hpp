// A file, directory, symbolic link or device of the in-memory file system.
#pragma once

#include <linux/limits.h>
#include <sys/stat.h>

#include <optional>
#include <string_view>

#include "kernel/files/devices.hpp"
#include "kernel/files/generated.hpp"
#include "kernel/space/memory_object.hpp"
#include "kernel/wait/mutex.hpp"
#include "lib/base/list.hpp"

namespace kernel {

struct DirectoryEntry {
    struct Alphabetical {
        bool operator()(const DirectoryEntry& a, const DirectoryEntry& b) const {
            return a.name < b.name;
        }
    };
    struct Older {
        bool operator()(const DirectoryEntry& a, const DirectoryEntry& b) const {
            return a.serial < b.serial;
        }
    };

    base::TreeLink by_name;
    base::TreeLink by_age;
    base::ListLink alias;
    uint64_t serial = 0;  // A place in a listing that stays right while entries come and go.
    Node* directory = nullptr;
    Ref<Node> node;
    std::string_view name;  // Its bytes follow the entry.
};

struct RecordLock {
    base::ListLink link;
    const void* owner;
    ProcessId process;
    uint64_t begin, end;
    bool exclusive;
};

struct Node {
    static constexpr int minor_bits = 8;  // Of a device's number.

    static Result<Ref<Node>> create(mode_t mode);
    static Result<Ref<Node>> create_link(std::string_view target);

    bool is_directory() const { return S_ISDIR(mode.load(Order::relaxed)); }
    bool is_regular() const { return S_ISREG(mode.load(Order::relaxed)); }
    bool is_link() const { return S_ISLNK(mode.load(Order::relaxed)); }
    bool is_removed() const { return links.load(Order::relaxed) == 0; }
    bool is_generated() const { return source.entry != nullptr; }
    struct stat describe() const;
    static struct stat describe_stream(const File& file);
    Result<size_t> read_link(AppBuffer& to);
    // Of a link that is not generated.
    std::string_view target() const { return {link_text->data(), link_text->span().size()}; }

    // Each sets times to now: that of any change, that and the contents', or that of the last read.
    void mark_changed();
    void mark_modified();
    void mark_accessed();

    // For regular files. Each moves `offset` on; a write at `end_of_file` appends.
    static constexpr uint64_t end_of_file = UINT64_MAX;
    Result<size_t> read(AppBuffer& to, uint64_t& offset) WEFT_REQUIRES(lock);
    Result<size_t> write(AppBuffer& from, uint64_t& offset) WEFT_REQUIRES(lock);
    Status append(std::string_view bytes) WEFT_REQUIRES(lock);
    Status resize(uint64_t size);

    RefCount references;
    uint64_t number = 0;
    Atomic<mode_t> mode;
    Atomic<uint32_t> links, subdirectories;
    Atomic<uint32_t> user, group;
    Atomic<int64_t> accessed, modified, changed;  // Nanoseconds since 1970.
    int64_t born = 0;
    Device device = Device::null;
    std::optional<heap::Buffer> link_text;
    generated::Source source;
    Ref<File> stream;  // That which it stands for. See files::node_for().

    wait::Mutex lock;
    Ref<MemoryObject> contents;
    base::List<RecordLock, &RecordLock::link> record_locks WEFT_GUARDED_BY(lock);
    Atomic<uint32_t> unlocks;

    // The rest is under files::names_lock.
    base::List<DirectoryEntry, &DirectoryEntry::alias> names;
    bool awaits_name = false;  // Of O_TMPFILE. No other node that has none can get one.
    Ref<Node> covered;         // A generated directory, whose names show where this one has none.
    Ref<Node> parent;          // Of a generated node, and of a directory even once it is removed.
    base::Tree<DirectoryEntry, &DirectoryEntry::by_name, DirectoryEntry::Alphabetical> by_name;
    base::Tree<DirectoryEntry, &DirectoryEntry::by_age, DirectoryEntry::Older> by_age;
};

// A regular file or a directory, opened.
class OpenNode final : public File {
public:
    explicit OpenNode(Ref<Node> node) : node_(std::move(node)) {}
    ~OpenNode();

    Result<size_t> read(AppBuffer& to, Instant deadline) override;
    Result<size_t> write(AppBuffer& from) override;
    // These two leave the position alone.
    Result<size_t> read_at(AppBuffer& to, uint64_t offset);
    Result<size_t> write_at(AppBuffer& from, uint64_t offset);
    Result<uint64_t> seek(int64_t offset, int whence);

    mode_t mode() const override { return node_->mode.load(Order::relaxed); }
    Node* node() const override { return node_.get(); }

    Atomic<bool> may_own_locks;  // Of flock(2).

private:
    Result<size_t> read_from(AppBuffer& to, uint64_t& offset);
    Result<size_t> write_to(AppBuffer& from, uint64_t& offset);

    Ref<Node> node_;
    uint64_t position_ = 0;  // Under the node's lock.
};

}  // namespace kernel
