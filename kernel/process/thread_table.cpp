#include "kernel/process/thread_table.hpp"

#include "kernel/sched/preemption.hpp"

namespace kernel::thread_table {
namespace {

struct Bucket {
    struct Lower {
        bool operator()(const Thread& a, const Thread& b) const { return a.id < b.id; }
    };

    [[gnu::noinline]] Thread* first_from(ThreadId id) const {
        return threads.first_where([&](const Thread& thread) { return thread.id >= id; });
    }

    Spinlock<Rank::thread_table> lock;
    base::SortedList<Thread, &Thread::table_link, Lower> threads;
};

constexpr size_t bucket_count = 4096;
constinit Bucket buckets[bucket_count];

Bucket& bucket_of(ThreadId id) {
    return buckets[static_cast<uint32_t>(id) % bucket_count];
}

// `look(bucket, lowest)` gives the bucket's first thread from that id on.
template <class Look>
auto search_after(ThreadId previous, Look look) {
    Bucket* bucket = &bucket_of(previous);
    auto found = look(*bucket, ThreadId{static_cast<int32_t>(previous) + 1});
    while (!found && ++bucket != std::end(buckets)) found = look(*bucket, ThreadId::none);
    return found;
}

}  // namespace

[[gnu::always_inline]] void add(Thread& thread) {
    Bucket& bucket = bucket_of(thread.id);
    const Guard guard(bucket.lock);
    bucket.threads.insert(thread);
}

[[gnu::always_inline]] void remove(Thread& thread) {
    Bucket& bucket = bucket_of(thread.id);
    const Guard guard(bucket.lock);
    bucket.threads.remove(thread);
}

Ref<Thread> find(ThreadId id) {
    const Guard guard(bucket_of(id).lock);
    return Ref(find_stopped(id));
}

[[gnu::always_inline]] Thread* find_in(const Process& process, ThreadId id) {
    const Guard guard(bucket_of(id).lock);
    Thread* thread = find_stopped(id);
    return thread != nullptr && thread->process == &process ? thread : nullptr;
}

Ref<Thread> find_living(ThreadId id) {
    if (id == ThreadId::none) return Ref(&current_thread());
    Ref<Thread> thread = find(id);
    return thread && !thread->member.ended.load(Order::relaxed) ? thread : Ref<Thread>();
}

Thread* find_stopped(ThreadId id) {
    const Bucket& bucket = bucket_of(id);
    if (!bucket.threads.empty() && bucket.threads.front().id == id) [[likely]] {
        return &bucket.threads.front();
    }
    Thread* thread = bucket.first_from(id);
    return thread != nullptr && thread->id == id ? thread : nullptr;
}

Ref<Thread> next(ThreadId previous) {
    return search_after(previous, [](Bucket& bucket, ThreadId lowest) {
        sched::pace(100);
        const Guard guard(bucket.lock);
        return Ref(bucket.first_from(lowest));
    });
}

Thread* next_stopped(ThreadId previous) {
    return search_after(previous,
                        [](Bucket& bucket, ThreadId lowest) { return bucket.first_from(lowest); });
}

}  // namespace kernel::thread_table
