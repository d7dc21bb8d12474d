#include "kernel/files/pipe.hpp"

#include <linux/limits.h>

#include "kernel/files/hooks.hpp"
#include "kernel/space/app_memory.hpp"
#include "kernel/wait/mutex.hpp"

namespace kernel {
namespace {

constexpr size_t pipe_pages = 16;
constexpr size_t capacity = pipe_pages * page_size;

struct Pipe {
    ~Pipe() {
        for (char* page : pages) heap::free(page, page_size);
    }

    size_t held() const WEFT_REQUIRES(lock) { return written - taken; }
    bool has_room() const WEFT_REQUIRES(lock) { return capacity - held() >= PIPE_BUF; }

    // Calls `copy(bytes, count)` on up to `length` bytes of the ring from `position`, advancing it.
    template <class Copy>
    Status transfer(size_t& position, size_t length, Copy copy) WEFT_REQUIRES(lock) {
        for (size_t part; length > 0; length -= part, position += part) {
            char*& page = pages[position / page_size % pipe_pages];
            if (page == nullptr) page = static_cast<char*>(heap::allocate(page_size));
            if (page == nullptr) return Status::no_memory;
            part = std::min(length, page_size - position % page_size);
            WEFT_TRY(copy(page + position % page_size, part));
        }
        return Status::ok;
    }

    // To those who are in a read or write, and if there are `events` to the watchers.
    void announce(readiness::Events events) {
        changes.fetch_add(1, Order::relaxed);
        wait::wake({this}, wait::everyone);
        if (events != 0) watchers.announce(events);
    }

    // Releases the lock while it waits for a change. `wanted` is POLLIN or POLLOUT, for reports.
    Status await(uint32_t wanted, Instant deadline) WEFT_REQUIRES(lock) {
        const uint32_t seen = changes.load(Order::relaxed);
        lock.unlock();
        const Status status =
            wait::until({this}, {.what = "pipe", .deadline = deadline, .mask = wanted},
                        [&] { return changes.load(Order::relaxed) != seen; });
        lock.lock();
        return status;
    }

    RefCount references;
    wait::Mutex lock;
    Atomic<uint32_t> changes;
    readiness::Watchers watchers;  // Of both ends.
    size_t taken WEFT_GUARDED_BY(lock) = 0;
    size_t written WEFT_GUARDED_BY(lock) = 0;
    size_t readers WEFT_GUARDED_BY(lock) = 1;
    size_t writers WEFT_GUARDED_BY(lock) = 1;
    char* pages[pipe_pages] = {};  // Allocated as they are first written.
};

void retain(Pipe& pipe) {
    pipe.references.retain();
}

void release(Pipe& pipe) {
    if (pipe.references.release()) heap::destroy(&pipe);
}

class PipeEnd final : public File {
public:
    explicit PipeEnd(Ref<Pipe> pipe) : pipe_(std::move(pipe)) {}
    ~PipeEnd() {
        Pipe& pipe = *pipe_;
        const Guard guard(pipe.lock);
        if (--(is_readable() ? pipe.readers : pipe.writers) != 0) return;
        pipe.announce(is_readable() ? POLLERR : POLLHUP);
    }

    Result<Ref<File>> reopen(int wanted) override {
        if ((wanted & O_ACCMODE) == O_RDWR) return File::reopen(wanted);
        Pipe& pipe = *pipe_;
        const Guard guard(pipe.lock);
        Result<Ref<File>> end = make_file<PipeEnd>(wanted, pipe_);
        if (end) ++((*end)->is_readable() ? pipe.readers : pipe.writers);
        return end;
    }

    const void* medium() const override { return pipe_.get(); }

    Result<size_t> read(AppBuffer& to, Instant deadline) override {
        if (!is_readable()) return Status::bad_descriptor;
        Pipe& pipe = *pipe_;
        const Guard guard(pipe.lock);
        while (pipe.held() == 0 && pipe.writers != 0 && to.left() != 0) {
            WEFT_TRY(is_nonblocking() ? Status::try_again : pipe.await(POLLIN, deadline));
        }
        const bool had_room = pipe.has_room();
        const Status status = pipe.transfer(pipe.taken, std::min(to.left(), pipe.held()),
                                            [&](char* at, size_t n) { return to.give(at, n); });
        if (pipe.held() == 0) pipe.taken = pipe.written = 0;  // Light traffic needs one page.
        pipe.announce(!had_room && pipe.has_room() ? readiness::writable : 0);
        return to.outcome(status);
    }

    Result<size_t> write(AppBuffer& from) override {
        if (!is_writable()) return Status::bad_descriptor;
        const Status status = write_all(from);
        if (status == Status::broken_pipe) hooks::on_broken_pipe();
        return from.outcome(status);
    }

    int readiness() override {
        Pipe& pipe = *pipe_;
        const Guard guard(pipe.lock);
        if (is_readable()) {
            return (pipe.held() != 0 ? POLLIN : 0) | (pipe.writers != 0 ? 0 : POLLHUP);
        }
        return (pipe.has_room() ? POLLOUT : 0) | (pipe.readers != 0 ? 0 : POLLERR);
    }

    Result<size_t> bytes_to_read() override {
        Pipe& pipe = *pipe_;
        const Guard guard(pipe.lock);
        return pipe.held();
    }

    readiness::Watchers* watchers() override { return &pipe_->watchers; }
    mode_t mode() const override { return S_IFIFO | 0600; }

private:
    Status write_all(AppBuffer& from) {
        // Small writes are atomic.
        const size_t least_room = from.left() <= PIPE_BUF ? from.left() : 1;
        Pipe& pipe = *pipe_;
        const Guard guard(pipe.lock);
        while (from.left() != 0) {
            if (pipe.readers == 0) return Status::broken_pipe;
            const size_t room = capacity - pipe.held();
            if (room < least_room) {
                WEFT_TRY(is_nonblocking() ? Status::try_again : pipe.await(POLLOUT, never));
                continue;
            }
            const Status status =
                pipe.transfer(pipe.written, std::min(from.left(), room),
                              [&](char* at, size_t n) { return from.take(at, n); });
            pipe.announce(readiness::readable);
            WEFT_TRY(status);
        }
        return Status::ok;
    }

    Ref<Pipe> pipe_;
};

}  // namespace

Status open_pipe(Descriptors& descriptors, uintptr_t ends, int flags) {
    const auto pipe = Ref<Pipe>::adopt(heap::make<Pipe>());
    if (!pipe) return Status::no_memory;
    const Result<Ref<File>> reader = make_file<PipeEnd>(O_RDONLY | flags, pipe);
    const Result<Ref<File>> writer = make_file<PipeEnd>(O_WRONLY | flags, pipe);
    if (!reader || !writer) return Status::no_memory;
    return add_pair(descriptors, *reader, *writer, flags, ends);
}

std::optional<size_t> pipe_capacity(File& file) {
    return file.as<PipeEnd>() != nullptr ? std::optional(capacity) : std::nullopt;
}

Status add_pair(Descriptors& descriptors, Ref<File> one, Ref<File> other, int flags,
                uintptr_t ends) {
    const bool closes = (flags & O_CLOEXEC) != 0;
    const Result<int> first = descriptors.add(std::move(one), closes);
    WEFT_TRY(first.status());
    const Result<int> second = descriptors.add(std::move(other), closes);
    const int numbers[] = {*first, *second};
    const Status status = second ? app_memory::put(ends, numbers) : second.status();
    if (status != Status::ok) {
        (void)descriptors.close(*first);
        if (second) (void)descriptors.close(*second);
    }
    return status;
}

}  // namespace kernel
