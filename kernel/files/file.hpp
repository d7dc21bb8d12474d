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
    virtual bool is_console_input() const { return false; }
    virtual bool is_terminal() const { return false; }
    // Like /dev/zero: every position is as good as any other.
    virtual bool is_endless() const { return false; }

    // Its type and permissions, as in `struct stat`.
    virtual mode_t mode() const { return S_IFCHR | 0666; }
    // Null unless it is an OpenNode.
    virtual Node* node() const { return nullptr; }
    // What all files have in common that can read what it writes. Null if none can.
    virtual const void* medium() const { return node(); }

    bool is_nonblocking() const { return (flags.load(Order::relaxed) & O_NONBLOCK) != 0; }
    bool is_readable() const { return (flags.load(Order::relaxed) & O_ACCMODE) != O_WRONLY; }
    bool is_writable() const { return (flags.load(Order::relaxed) & O_ACCMODE) != O_RDONLY; }

    Atomic<int> flags;  // O_ bits.

protected:
    ~File() = default;

private:
    friend void retain(File& file) { file.references_.retain(); }
    friend void release(File& file) {
        if (file.references_.release()) file.destroy_(file);
    }
    template <class T, class... Arguments>
    friend Result<Ref<File>> make_file(int flags, Arguments&&... arguments);

    RefCount references_;
    void (*destroy_)(File&) = nullptr;
};

// Opens a file of the kind T, a class derived from File.
template <class T, class... Arguments>
Result<Ref<File>> make_file(int flags, Arguments&&... arguments) {
    static_assert(std::is_final_v<T>);
    File* file = heap::make<T>(std::forward<Arguments>(arguments)...);
    if (file == nullptr) return Status::no_memory;
    file->destroy_ = [](File& whole) { heap::destroy(&static_cast<T&>(whole)); };
    file->flags.store(flags & (O_ACCMODE | O_NONBLOCK | O_APPEND), Order::relaxed);
    return Ref<File>::adopt(file);
}

}  // namespace kernel
