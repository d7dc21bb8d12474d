// A set of files to wait for, as epoll(7) has it. A wait costs by the files that have changed.
#pragma once

#include <sys/epoll.h>

#include "kernel/files/file.hpp"
#include "kernel/wait/mutex.hpp"

namespace kernel {

// One file in one set. It holds neither open, and ends with the first of them.
struct EpollEntry final : Enrolment, readiness::Watcher {
    // Sets come first, so that a walk through nested ones need not visit the rest.
    struct Key {
        bool is_no_set;
        File* file;
        int number;
        constexpr auto operator<=>(const Key&) const = default;
    };
    struct Before {
        bool operator()(const EpollEntry& a, const EpollEntry& b) const { return a.key < b.key; }
    };

    EpollEntry(class Epoll& owner, Key name) : set(owner), key(name) {}
    bool on_change() override;

    Epoll& set;
    const Key key;

    // Under the set's lock.
    base::TreeLink by_key;
    epoll_event request = {};
    bool awaits_input = false;

    base::ListLink among_changed;  // Under readiness::lock.
    bool has_changed = false;
};

class Epoll final : public File {
public:
    ~Epoll();

    // `file` has watchers. It goes by `number` too, so its duplicates can have entries of their
    // own.
    Status add(File& file, int number, const epoll_event& request);
    Status change(File& file, int number, const epoll_event& request);
    Status remove(File& file, int number);

    // Gives `to` as many events as there are and fit, and waits while there is none.
    Result<int> await(AppBuffer& to, Instant deadline);

    Result<size_t> read(AppBuffer&, Instant) override { return Status::invalid; }
    Result<size_t> write(AppBuffer&) override { return Status::invalid; }
    int readiness() override;
    readiness::Watchers* watchers() override { return &watchers_; }
    bool is_console_input() const override { return inputs_.load(Order::seq_cst) != 0; }
    mode_t mode() const override { return 0600; }
    const void* medium() const override { return this; }

private:
    friend EpollEntry;
    friend void leave_epoll_sets(File& file);

    enum class Way : uint8_t { inward, outward };
    int longest_chain(Way way, const Epoll* forbidden);
    bool may_hold(Epoll& inner);

    EpollEntry* find(File& file, int number) WEFT_REQUIRES(lock_);
    void arm(EpollEntry& entry, const epoll_event& request) WEFT_REQUIRES(lock_);
    void disarm(EpollEntry& entry) WEFT_REQUIRES(lock_);
    void discard(EpollEntry& entry) WEFT_REQUIRES(lock_);
    // What the entry has to report.
    uint32_t look_at(EpollEntry& entry) WEFT_REQUIRES(lock_);
    void note_input(EpollEntry& entry, bool awaits_input) WEFT_REQUIRES(lock_);
    Result<int> collect(AppBuffer& to);
    void give_up_claims();

    void set_changed(EpollEntry& entry, bool has_changed) WEFT_REQUIRES(readiness::lock);
    size_t count_changed();
    EpollEntry& take_changed() WEFT_REQUIRES(lock_);
    void put_back(EpollEntry& entry);

    wait::Mutex lock_;
    // Changing it takes the lock of all sets' structure too, and so either lets one read.
    base::Tree<EpollEntry, &EpollEntry::by_key, EpollEntry::Before> entries_;
    // Those that may have something to report. Only the holder of `lock_` takes any out.
    base::List<EpollEntry, &EpollEntry::among_changed> changed_ WEFT_GUARDED_BY(readiness::lock);
    size_t changed_count_ WEFT_GUARDED_BY(readiness::lock) = 0;

    readiness::Watchers watchers_;
    Atomic<int> waiters_;
    Atomic<int> idle_waiters_;  // Those of them that are between one look and the next.
    Atomic<int> inputs_;        // Entries that await the console.

    // What longest_chain() found in the last walk that came by.
    uint64_t walk_ = 0;
    int chain_ = 0;
};

}  // namespace kernel
