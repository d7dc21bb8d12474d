// A process's open files, by number, and its working directory.
#pragma once

#include <optional>
#include <span>

#include "kernel/files/file.hpp"
#include "kernel/files/node.hpp"
#include "kernel/space/hooks.hpp"
#include "kernel/wait/mutex.hpp"

namespace kernel {

// Whatever changes the table holds the mutex, and for the store itself the spinlock too. So either
// lets one read, and a look-up never waits for a long change.
class Descriptors {
public:
    static constexpr int most = 1 << 20;  // Whatever RLIMIT_NOFILE may become.
    static int limit() { return static_cast<int>(hooks::soft_limit(RLIMIT_NOFILE)); }

    Descriptors() = default;
    // close_all() comes first, since a process may be freed with any lock held.
    ~Descriptors() { WEFT_ASSERT(slots_.empty()); }

    // Each fills an empty table.
    Status open_console();
    Status copy_from(Descriptors& parent);

    Result<Ref<File>> get(int number);
    // Whether `number` is open, on a file of the kind T.
    template <class T>
    bool holds(int number) {
        const Result<Ref<File>> file = get(number);
        return file && (*file)->as<T>() != nullptr;
    }
    std::optional<int> first_from(int lowest);
    // With the machine stopped: the lowest number from `lowest` on that is open for reading, or for
    // writing, on a File::medium().
    std::optional<int> find_stopped(const void* medium, bool for_writing, int lowest = 0) const;
    // Both take the lowest free number from `lowest` on.
    Result<int> add(Result<Ref<File>> file, bool close_on_exec, int lowest = 0);
    Result<int> duplicate(int number, int lowest, bool close_on_exec);
    Result<int> duplicate_onto(int number, int target, bool close_on_exec);

    Result<bool> closes_on_exec(int number);
    Status set_close_on_exec(int number, bool closes);

    Status close(int number);
    // Or only marks them to be closed on exec.
    void close_range(size_t first, size_t last, bool only_marks);
    void close_on_exec();
    void close_all();

    Ref<Node> directory();
    void set_directory(Ref<Node> directory);

    Atomic<mode_t> creation_mask{022};

private:
    struct Slot {
        File* file;  // A counted reference, or null.
        bool close_on_exec;
    };

    Slot* find(int number);
    Status make_room(size_t count) WEFT_REQUIRES(changing_);
    // Closes what was there.
    void replace(Slot& slot, Slot fresh) WEFT_REQUIRES(changing_);

    wait::Mutex changing_;
    Spinlock<Rank::descriptors> lock_;
    std::span<Slot> slots_;
    int taken_below_ WEFT_GUARDED_BY(changing_) = 0;  // No lower number is free.
    Ref<Node> directory_ WEFT_GUARDED_BY(lock_);
};

}  // namespace kernel
