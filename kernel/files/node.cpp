#include "kernel/files/node.hpp"

#include "arch/x86/clock.hpp"
#include "arch/x86/direct_map.hpp"
#include "kernel/files/hooks.hpp"
#include "kernel/files/record_locks.hpp"
#include "kernel/memory/memory.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/sched/preemption.hpp"
#include "kernel/sched/task.hpp"
#include "kernel/space/hooks.hpp"
#include "kernel/time/clocks.hpp"

namespace kernel {
namespace {

constinit Atomic<uint64_t> nodes_made{1};

// What st_dev tells apart.
enum FileSystem : dev_t { in_memory = 1, made_up, of_streams };

dev_t number_of(Device device) {
    constexpr dev_t memory_devices = 1 << Node::minor_bits;
    switch (device) {
        case Device::null: return memory_devices | 3;
        case Device::zero: return memory_devices | 5;
        case Device::full: return memory_devices | 7;
        default: return memory_devices | 9;
    }
}

int64_t date() {
    return clocks::date_at(arch::now()).ns;
}

timespec to_timespec(const Atomic<int64_t>& date) {
    constexpr int64_t second = weft::seconds(1).ns;
    const int64_t ns = date.load(Order::relaxed), rest = ns % second;
    return rest >= 0 ? timespec{ns / second, rest} : timespec{ns / second - 1, rest + second};
}

// Calls `copy(bytes, count)` on `length` bytes from `offset`, advancing it.
template <class Copy>
Status transfer(MemoryObject& contents, uint64_t& offset, size_t length, Copy copy,
                MemoryObject::Use use = MemoryObject::Use::sharing) {
    for (size_t part; length > 0; length -= part, offset += part) {
        const Result<PhysicalAddress> page = contents.page_at(offset, use);
        if (!page) return Status::no_space;
        part = std::min(length, page_size - offset % page_size);
        const Status status = copy(arch::to_virtual(*page + offset % page_size), part);
        pages::disown(*page);
        WEFT_TRY(status);
        sched::pace(500);
    }
    return Status::ok;
}

// A killed thread does not finish a long transfer.
bool is_cut_short(uint64_t done) {
    return done >= base::mib && current_task().has(Interruption::kill);
}

}  // namespace

void retain(Node& node) {
    node.references.retain();
}

// A loop, since a directory may be the last to hold any number of removed ones above it.
void release(Node& node) {
    for (Node* at = &node; at != nullptr && at->references.release();) {
        heap::destroy(std::exchange(at, at->parent.leak()));
    }
}

Result<Ref<Node>> Node::create(mode_t mode) {
    auto node = Ref<Node>::adopt(heap::make<Node>());
    if (!node) return Status::no_memory;
    node->number = nodes_made.fetch_add(1, Order::relaxed);
    node->mode.store(mode, Order::relaxed);
    node->mark_modified();
    node->born = node->modified.load(Order::relaxed);
    node->accessed.store(node->born, Order::relaxed);
    if (node->is_regular()) {
        Result<Ref<MemoryObject>> contents = MemoryObject::create(0);
        WEFT_TRY(contents.status());
        node->contents = std::move(*contents);
    }
    return node;
}

Result<Ref<Node>> Node::create_link(std::string_view target) {
    Result<Ref<Node>> node = create(S_IFLNK | 0777);
    WEFT_TRY(node.status());
    const heap::Buffer& text = (*node)->link_text.emplace(target.size());
    if (!text) return Status::no_memory;
    std::copy(target.begin(), target.end(), text.data());
    return node;
}

void Node::mark_changed() {
    changed.store(date(), Order::relaxed);
}

void Node::mark_modified() {
    const int64_t now = date();
    modified.store(now, Order::relaxed);
    changed.store(now, Order::relaxed);
}

// Only for the first read after a change, as with Linux's `relatime`.
void Node::mark_accessed() {
    const int64_t latest = std::max(modified.load(Order::relaxed), changed.load(Order::relaxed));
    if (accessed.load(Order::relaxed) <= latest) accessed.store(date(), Order::relaxed);
}

// The two ends of a pipe have one number.
struct stat Node::describe_stream(const File& file) {
    const void* identity = file.medium() != nullptr ? file.medium() : &file;
    struct stat status = {};
    status.st_dev = of_streams;
    status.st_ino = arch::to_physical(identity).value / alignof(File);
    status.st_mode = file.mode();
    status.st_nlink = 1;
    status.st_blksize = page_size;
    return status;
}

struct stat Node::describe() const {
    if (stream) return describe_stream(*stream);
    struct stat status = {};
    status.st_dev = is_generated() ? made_up : in_memory;
    status.st_ino = number;
    status.st_mode = mode.load(Order::relaxed);
    status.st_nlink = links.load(Order::relaxed);
    if (is_directory() && status.st_nlink != 0) {
        status.st_nlink = 2 + (is_generated() ? generated::count_subdirectories(*this)
                                              : subdirectories.load(Order::relaxed));
    }
    status.st_uid = user.load(Order::relaxed);
    status.st_gid = group.load(Order::relaxed);
    if (S_ISCHR(status.st_mode)) status.st_rdev = number_of(device);
    status.st_size = contents && !is_generated() ? static_cast<off_t>(contents->size()) : 0;
    status.st_blksize = page_size;
    status.st_blocks = status.st_size / 512 + (status.st_size % 512 != 0 ? 1 : 0);
    if (link_text) status.st_size = static_cast<off_t>(target().size());
    status.st_atim = to_timespec(accessed);
    status.st_mtim = to_timespec(modified);
    status.st_ctim = to_timespec(changed);
    return status;
}

Result<size_t> Node::read_link(AppBuffer& to) {
    if (!is_generated()) {
        return to.outcome(to.give(target().data(), std::min(target().size(), to.left())));
    }
    const Guard guard(lock);
    uint64_t offset = 0;
    return read(to, offset);
}

Result<size_t> Node::read(AppBuffer& to, uint64_t& offset) {
    // A reader that goes on from where it was gets the rest of the same text.
    if (is_generated() && (offset == 0 || contents->size() == 0)) {
        WEFT_TRY(generated::refresh(*this));
    }
    const size_t length =
        std::min(to.left(), contents->size() - std::min(offset, contents->size()));
    const uint64_t start = offset;
    mark_accessed();
    const auto give = [&](void* at, size_t n) {
        return is_cut_short(offset - start) ? Status::interrupted : to.give(at, n);
    };
    return to.outcome(transfer(*contents, offset, length, give, MemoryObject::Use::a_look));
}

Result<size_t> Node::write(AppBuffer& from, uint64_t& offset) {
    if (is_generated()) return generated::store(*this, from);
    if (offset == end_of_file) offset = contents->size();
    if (from.left() > INT64_MAX - offset) return Status::file_too_big;
    if (from.left() == 0) return size_t{0};
    const uint64_t start = offset, limit = hooks::soft_limit(RLIMIT_FSIZE);
    if (start >= limit) return Status::file_too_big;
    const size_t length = std::min(from.left(), limit - start);
    const Status status = transfer(*contents, offset, length, [&](void* at, size_t n) {
        if (is_cut_short(offset - start)) return Status::interrupted;
        return memory::can_grow() ? from.take(at, n) : Status::no_space;
    });
    if (offset > start && offset > contents->size()) contents->resize(offset);
    mark_modified();
    return from.outcome(status);
}

Status Node::append(std::string_view bytes) {
    uint64_t offset = contents->size();
    contents->resize(offset + bytes.size());
    return transfer(*contents, offset, bytes.size(), [&](void* at, size_t n) {
        __builtin_memcpy(at, bytes.data(), n);
        bytes.remove_prefix(n);
        return Status::ok;
    });
}

Status Node::resize(uint64_t size) {
    if (size > hooks::soft_limit(RLIMIT_FSIZE) && size > contents->size()) {
        hooks::on_file_past_limit();
        return Status::file_too_big;
    }
    const Guard guard(lock);
    contents->resize(size);
    mark_modified();
    return Status::ok;
}

OpenNode::~OpenNode() {
    if (may_own_locks.load(Order::relaxed)) record_locks::drop_all(*node_, this);
}

Result<size_t> OpenNode::read_from(AppBuffer& to, uint64_t& offset) {
    Node& node = *node_;
    if (!is_readable()) return Status::bad_descriptor;
    if (node.is_directory()) return Status::is_a_directory;
    const Guard guard(node.lock);
    return node.read(to, offset);
}

Result<size_t> OpenNode::write_to(AppBuffer& from, uint64_t& offset) {
    Node& node = *node_;
    if (!is_writable()) return Status::bad_descriptor;
    node.lock.lock();
    if ((flags.load(Order::relaxed) & O_APPEND) != 0) offset = Node::end_of_file;
    const Result<size_t> count = node.write(from, offset);
    const bool is_past_limit =
        count.status() == Status::file_too_big && offset >= hooks::soft_limit(RLIMIT_FSIZE);
    node.lock.unlock();
    if (is_past_limit) hooks::on_file_past_limit();
    return count;
}

Result<size_t> OpenNode::read(AppBuffer& to, Instant) {
    return read_from(to, position_);
}

Result<size_t> OpenNode::write(AppBuffer& from) {
    return write_to(from, position_);
}

Result<size_t> OpenNode::read_at(AppBuffer& to, uint64_t offset) {
    return read_from(to, offset);
}

Result<size_t> OpenNode::write_at(AppBuffer& from, uint64_t offset) {
    return write_to(from, offset);
}

Result<uint64_t> OpenNode::seek(int64_t offset, int whence) {
    const Guard guard(node_->lock);
    if (whence < SEEK_SET || whence > SEEK_END) return Status::invalid;
    const uint64_t size =
        node_->is_regular() && !node_->is_generated() ? node_->contents->size() : 0;
    const uint64_t target =
        (whence == SEEK_SET ? 0 : (whence == SEEK_CUR ? position_ : size)) + offset;
    if (target > INT64_MAX) return Status::invalid;
    return position_ = target;
}

}  // namespace kernel
