// A process's open files, by number, and its working directory.
#pragma once

#include <span>

#include "kernel/files/file.hpp"
#include "kernel/files/node.hpp"
#include "kernel/sync/spinlock.hpp"

namespace kernel {

// Nothing here blocks.
class Descriptors {
public:
    static constexpr int highest_limit = 65536;

    Descriptors() = default;
    // A process that has run has closed all already, and may be freed with any lock held.
    ~Descriptors() WEFT_UNCHECKED_LOCKING {
        if (directory_) close_all();
    }

    // Each fills an empty table.
    Status open_console();
    Status copy_from(Descriptors& parent);

    Result<Ref<File>> get(int number);
    // Both take the lowest free number from `lowest` on.
    Result<int> add(Result<Ref<File>> file, bool close_on_exec, int lowest = 0);
    Result<int> duplicate(int number, int lowest, bool close_on_exec);
    Result<int> duplicate_onto(int number, int target, bool close_on_exec);

    Result<bool> closes_on_exec(int number);
    Status set_close_on_exec(int number, bool closes);

    Status close(int number);
    void close_on_exec();
    void close_all();

    Ref<Node> directory();
    void set_directory(Ref<Node> directory);

    Atomic<int> limit{1024};
    Atomic<mode_t> creation_mask{022};

private:
    struct Slot {
        File* file;  // A counted reference, or null.
        bool close_on_exec;
    };

    Slot* find(int number) WEFT_REQUIRES(lock_);
    Status make_room(size_t count) WEFT_REQUIRES(lock_);
    void empty(Slot& slot) WEFT_REQUIRES(lock_);

    Spinlock<Rank::descriptors> lock_;
    std::span<Slot> slots_ WEFT_GUARDED_BY(lock_);
    Ref<Node> directory_ WEFT_GUARDED_BY(lock_);
};

}  // namespace kernel
