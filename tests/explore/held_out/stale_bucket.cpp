// A hash set with striped spinlocks picks the bucket before it has the lock. If the table grows in
// between, the key goes where no look-up finds it.
#include <algorithm>
#include <atomic>
#include <cstdio>
#include <mutex>
#include <thread>
#include <vector>

namespace {

constexpr unsigned stripe_count = 8, thread_count = 4, keys_per_thread = 120;

struct Spinlock {
    std::atomic<bool> is_held = false;

    void lock() {
        while (is_held.exchange(true)) std::this_thread::yield();
    }
    void unlock() { is_held = false; }
};

Spinlock stripes[stripe_count];
std::vector<std::vector<unsigned>> buckets(32);
std::atomic<unsigned> bucket_count = 32, key_count = 0;

unsigned hash(unsigned key) {
    return key * 2654435761U >> 12;
}

void grow(unsigned from) {
    for (Spinlock& stripe : stripes) stripe.lock();
    if (bucket_count == from) {
        std::vector<std::vector<unsigned>> larger(2 * from);
        for (const auto& bucket : buckets) {
            for (const unsigned key : bucket) larger[hash(key) % larger.size()].push_back(key);
        }
        buckets.swap(larger);
        bucket_count = 2 * from;
    }
    for (Spinlock& stripe : stripes) stripe.unlock();
}

void insert(unsigned key, bool is_fixed) {
    unsigned size = bucket_count;
    {
        const std::lock_guard lock(stripes[hash(key) % stripe_count]);
        if (is_fixed) size = bucket_count;
        buckets[hash(key) % size].push_back(key);
    }
    if (++key_count > 4 * size) grow(size);
}

}  // namespace

int main(int argc, char** /*argv*/) {
    std::thread threads[thread_count];
    for (unsigned t = 0; t < thread_count; ++t) {
        threads[t] = std::thread([=] {
            for (unsigned i = 0; i < keys_per_thread; ++i) insert(i * thread_count + t, argc > 1);
        });
    }
    for (std::thread& thread : threads) thread.join();
    for (unsigned key = 0; key < thread_count * keys_per_thread; ++key) {
        const auto& bucket = buckets[hash(key) % bucket_count];
        if (std::find(bucket.begin(), bucket.end(), key) == bucket.end()) {
            printf("key %u is lost\n", key);
            return 1;
        }
    }
}
