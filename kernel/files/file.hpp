// An open file. Descriptors that were duplicated or inherited share one.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include "kernel/files/app_buffer.hpp"
#include "kernel/files/readiness.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/sync/ref.hpp"

namespace kernel {

struct Node;
void retain(Node& node);
void release(Node& node);
class File;

// A file's place in an epoll set, which epoll.cpp ends before the file.
struct Enrolment {
    base::ListLink link;
};
void leave_epoll_sets(File& file);

class File {
public:
    // The caller holds no lock. Only a file that can block heeds the deadline.
    virtual Result<size_t> read(AppBuffer& /*to*/, Instant /*deadline*/) {
        return Status::bad_descriptor;
    }
    virtual Result<size_t> write(AppBuffer& /*from*/) { return Status::bad_descriptor; }

    // POLL bits. Whoever sets one announces that to watchers(), which is null if they never change.
    virtual int readiness() { return POLLIN | POLLOUT; }
    virtual readiness::Watchers* watchers() { return nullptr; }
    // Whether something outside the machine can still make it readable. Ask before readiness().
    virtual bool is_console_input() const { return false; }
    // For /proc/PID/fd/N: the same stream with flags of its own, or else this very file.
    virtual Result<Ref<File>> reopen(int /*flags*/) { return Ref(this); }
    // For FIONREAD.
    virtual Result<size_t> bytes_to_read() { return Status::not_a_terminal; }
    virtual bool has_timeout(bool /*for_writing*/) { return false; }
    virtual bool is_terminal() const { return false; }
    // Like /dev/zero: every position is as good as any other.
    virtual bool is_endless() const { return false; }

    // Its type and permissions, as in `struct stat`.
    virtual mode_t mode() const { return S_IFCHR | 0666; }
    // Null unless it is an OpenNode.
    virtual Node* node() const { return nullptr; }
    // What all files have in common that can read what it writes. Null if none can.
    virtual const void* medium() const { return node(); }

    // Null unless it is of the kind T.
    template <class T>
    T* as() {
        return kind_ == &tag_of<T> ? static_cast<T*>(this) : nullptr;
    }

    bool is_nonblocking() const { return (flags.load(Order::relaxed) & O_NONBLOCK) != 0; }
    bool is_readable() const { return (flags.load(Order::relaxed) & O_ACCMODE) != O_WRONLY; }
    bool is_writable() const { return (flags.load(Order::relaxed) & O_ACCMODE) != O_RDONLY; }

    Atomic<int> flags;  // O_ bits.
    Ref<Node> origin;   // For a device, and for O_PATH. See files::origin_of().
    base::List<Enrolment, &Enrolment::link> enrolments;  // For epoll.cpp alone.
    bool was_enrolled = false;

protected:
    ~File() = default;

    // Calls `attempt()`, and again after each change that is `wanted` for as long as it returns
    // try_again, unless the file is non-blocking.
    template <class Attempt>
    Status attempt_until(readiness::Events wanted, const WaitTerms& terms, Attempt attempt) {
        Status status = Status::ok;
        WEFT_TRY(readiness::await(*watchers(), wanted, terms, [&](WaitTerms&) {
            status = attempt();
            return status != Status::try_again || is_nonblocking();
        }));
        return status;
    }

private:
    friend void retain(File& file) { file.references_.retain(); }
    friend void release(File& file) {
        if (!file.references_.release()) return;
        if (file.was_enrolled) leave_epoll_sets(file);
        file.destroy_(file);
    }
    template <class T, class... Arguments>
    friend Result<Ref<File>> make_file(int flags, Arguments&&... arguments);

    template <class T>
    static inline constinit char tag_of = 0;

    RefCount references_;
    const char* kind_ = nullptr;
    void (*destroy_)(File&) = nullptr;
};

// Opens a file of the kind T, a class derived from File.
template <class T, class... Arguments>
Result<Ref<File>> make_file(int flags, Arguments&&... arguments) {
    static_assert(std::is_final_v<T>);
    File* file = heap::make<T>(std::forward<Arguments>(arguments)...);
    if (file == nullptr) return Status::no_memory;
    file->kind_ = &File::tag_of<T>;
    file->destroy_ = [](File& whole) { heap::destroy(&static_cast<T&>(whole)); };
    file->flags.store(flags & (O_ACCMODE | O_NONBLOCK | O_APPEND), Order::relaxed);
    return Ref<File>::adopt(file);
}

}  // namespace kernel
