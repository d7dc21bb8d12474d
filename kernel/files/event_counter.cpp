#include "kernel/files/event_counter.hpp"

namespace kernel {
namespace {

constexpr uint64_t highest_count = UINT64_MAX - 1;

// It has no lock. Its count is sequentially consistent instead, which orders it with the watchers.
class EventCounter final : public File {
public:
    EventCounter(uint64_t count, bool is_semaphore) : count_(count), is_semaphore_(is_semaphore) {}

    Result<size_t> read(AppBuffer& to, Instant deadline) override {
        uint64_t taken = 0;
        if (to.left() < sizeof taken) return Status::invalid;
        WEFT_TRY(attempt_until(POLLIN, {.what = "eventfd", .deadline = deadline}, [&] {
            for (uint64_t seen = count_.load(Order::seq_cst); seen != 0;) {
                taken = is_semaphore_ ? 1 : seen;
                if (count_.compare_exchange(seen, seen - taken, Order::seq_cst)) return Status::ok;
            }
            return Status::try_again;
        }));
        watchers_.announce(readiness::writable);
        return to.outcome(to.give(&taken, sizeof taken));
    }

    Result<size_t> write(AppBuffer& from) override {
        uint64_t added = 0;
        if (from.left() < sizeof added) return Status::invalid;
        WEFT_TRY(from.take(&added, sizeof added));
        if (added > highest_count) return Status::invalid;
        WEFT_TRY(attempt_until(POLLOUT, {.what = "eventfd"}, [&] {
            for (uint64_t seen = count_.load(Order::seq_cst); seen <= highest_count - added;) {
                if (count_.compare_exchange(seen, seen + added, Order::seq_cst)) return Status::ok;
            }
            return Status::try_again;
        }));
        watchers_.announce(readiness::readable);
        return from.outcome();
    }

    int readiness() override {
        const uint64_t count = count_.load(Order::seq_cst);
        return (count != 0 ? POLLIN : 0) | (count != highest_count ? POLLOUT : 0);
    }
    readiness::Watchers* watchers() override { return &watchers_; }
    mode_t mode() const override { return 0600; }
    const void* medium() const override { return this; }

private:
    Atomic<uint64_t> count_;
    const bool is_semaphore_;
    readiness::Watchers watchers_;
};

}  // namespace

Result<Ref<File>> open_event_counter(uint64_t count, bool is_semaphore, int flags) {
    return make_file<EventCounter>(O_RDWR | flags, count, is_semaphore);
}

}  // namespace kernel
