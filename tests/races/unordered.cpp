// Programs with one bug each, which a race detector must find: unordered [NAME...]
// Comments that end in a scenario's name mark the lines that its report must give: "race" on the
// two accesses, or "use", "free" and "allocation". Only double-free may crash. Without NAME, prints
// the names.
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <cassert>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <new>
#include <shared_mutex>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "scenarios.hpp"

namespace {

using std::this_thread::yield;

constexpr auto relaxed = std::memory_order_relaxed;
constexpr auto acquire = std::memory_order_acquire;
constexpr auto release = std::memory_order_release;

// Hides a value from the optimiser. Assembly would do, but a detector may take that for a lock.
template <class T>
T opaque(T value) {
    volatile T copy = value;
    return copy;
}

template <class T>
void keep(T value) {
    opaque(value);
}

// Makes one thread wait for another without ordering their accesses.
class Cue {
public:
    void give() { is_given_.store(true, relaxed); }
    void await() const {
        while (!is_given_.load(relaxed)) yield();
    }

private:
    std::atomic<bool> is_given_ = false;
};

// A body's last call must not be a tail call, which would take its line off the stack.
template <class... Bodies>
void concurrently(Bodies... bodies) {
    const std::jthread threads[] = {std::jthread([=] { bodies(), keep(0); })...};
}

template <class First, class Second>
void one_then_other(First first, Second second) {
    Cue done;
    concurrently([&] { first(), done.give(); }, [&] { done.await(), second(); });
}

int global;

// Places and sizes

void on_global() {
    const auto body = [] {
        global = 1;  // race: global
    };
    concurrently(body, body);
    keep(global);
}

void on_heap() {
    int* const number = opaque(new int(0));
    concurrently([=] { *number = 1; },     // race: heap
                 [=] { keep(*number); });  // race: heap
    delete number;
}

void on_stack() {
    int local = 0;
    const std::jthread other([&] {
        local = 1;  // race: stack
    });
    keep(*opaque(&local));  // race: stack
}

void on_thread_local() {
    static thread_local int own;
    const std::jthread other([theirs = &own] {
        *theirs = 1;  // race: thread-local
    });
    keep(*opaque(&own));  // race: thread-local
}

void read_then_write() {
    one_then_other([] { keep(global); },  // race: read-then-write
                   [] { global = 1; });   // race: read-then-write
}

void overlapping() {
    uint64_t word = 0;
    auto* const bytes = reinterpret_cast<unsigned char*>(&word);
    concurrently([&] { word = 1; },         // race: overlapping
                 [=] { keep(bytes[5]); });  // race: overlapping
}

// The accesses meet only in the second of the two words that the number lies in.
void unaligned() {
    struct [[gnu::packed]] alignas(8) Record {
        char padding[6];
        uint32_t number;
    } record{};
    auto* const bytes = reinterpret_cast<unsigned char*>(&record);
    concurrently([&] { record.number = 1; },  // race: unaligned
                 [=] { keep(bytes[9]); });    // race: unaligned
}

void bit_fields() {
    struct {
        unsigned low : 3, high : 3;
    } bits{};
    concurrently([&] { bits.low = 1; },    // race: bit-fields
                 [&] { bits.high = 1; });  // race: bit-fields
}

// The C library

void in_memcpy() {
    char source[64] = {}, target[64] = {};
    concurrently([&] { memcpy(target, source, opaque(64)); },  // race: memcpy
                 [&] { keep(target[40]); });                   // race: memcpy
}

void in_memcpy_source() {
    char source[64] = {}, target[64] = {};
    concurrently([&] { memcpy(target, source, opaque(64)); },  // race: memcpy-source
                 [&] { source[63] = 1; });                     // race: memcpy-source
}

void in_memset() {
    char bytes[64] = {};
    concurrently([&] { memset(bytes, 1, opaque(33)); },        // race: memset
                 [&] { memset(bytes + 32, 2, opaque(32)); });  // race: memset
}

void in_strcpy() {
    char text[16] = {};
    concurrently([&] { strcpy(text, opaque("some text")); },  // race: strcpy
                 [&] { keep(text[5]); });                     // race: strcpy
}

void in_strlen() {
    char text[16] = "some text";
    concurrently([&] { keep(strlen(text)); },  // race: strlen
                 [&] { text[5] = 'n'; });      // race: strlen
}

void in_snprintf() {
    char text[16] = {};
    concurrently([&] { snprintf(text, 16, "%d", opaque(1234)); },  // race: snprintf
                 [&] { keep(text[2]); });                          // race: snprintf
}

void in_read() {
    int ends[2];
    assert(pipe(ends) == 0 && write(ends[1], "data", 4) == 4);
    char bytes[4] = {};
    concurrently([&] { keep(read(ends[0], bytes, 4)); },  // race: read
                 [&] { keep(bytes[2]); });                // race: read
}

// Containers

void in_vector() {
    std::vector<int> numbers;
    numbers.reserve(4);
    concurrently([&] { numbers.push_back(1); },   // race: vector
                 [&] { keep(numbers.size()); });  // race: vector
}

void in_string() {
    std::string text = "short";
    concurrently([&] { text.push_back('!'); },  // race: string
                 [&] { keep(text.size()); });   // race: string
}

void in_map() {
    std::map<int, int> table;
    concurrently([&] { table.emplace(1, 2); },  // race: map
                 [&] { keep(table.size()); });  // race: map
}

// Flags and fences

// The flag guards no data, which would make a second race.
void volatile_flag() {
    volatile bool is_set = false;
    const std::jthread setter([&] {
        is_set = true;  // race: volatile-flag
    });
    while (!is_set) yield();  // race: volatile-flag
}

void relaxed_flag() {
    std::atomic<bool> is_set = false;
    const std::jthread setter([&] {
        global = 1;  // race: relaxed-flag
        is_set.store(true, relaxed);
    });
    while (!is_set.load(relaxed)) yield();
    keep(global);  // race: relaxed-flag
}

void missing_acquire() {
    std::atomic<bool> is_set = false;
    const std::jthread setter([&] {
        global = 1;  // race: missing-acquire
        is_set.store(true, release);
    });
    while (!is_set.load(relaxed)) yield();
    keep(global);  // race: missing-acquire
}

void missing_release() {
    std::atomic<bool> is_set = false;
    const std::jthread setter([&] {
        global = 1;  // race: missing-release
        is_set.store(true, relaxed);
    });
    while (!is_set.load(acquire)) yield();
    keep(global);  // race: missing-release
}

void broken_sequence() {
    std::atomic<int> word = 0;
    const std::jthread setter([&] {
        global = 1;  // race: broken-sequence
        word.store(1, release);
    });
    const std::jthread breaker([&] {
        while (word.load(relaxed) != 1) yield();
        word.store(2, relaxed);
    });
    while (word.load(relaxed) != 2) yield();
    keep(word.load(acquire));
    keep(global);  // race: broken-sequence
}

void early_release_fence() {
    std::atomic<bool> is_set = false;
    const std::jthread setter([&] {
        std::atomic_thread_fence(release);
        global = 1;  // race: early-release-fence
        is_set.store(true, relaxed);
    });
    while (!is_set.load(acquire)) yield();
    keep(global);  // race: early-release-fence
}

void late_release_fence() {
    std::atomic<bool> is_set = false;
    const std::jthread setter([&] {
        global = 1;  // race: late-release-fence
        is_set.store(true, relaxed);
        std::atomic_thread_fence(release);
    });
    while (!is_set.load(acquire)) yield();
    keep(global);  // race: late-release-fence
}

void early_acquire_fence() {
    std::atomic<bool> is_set = false;
    const std::jthread setter([&] {
        global = 1;  // race: early-acquire-fence
        is_set.store(true, release);
    });
    std::atomic_thread_fence(acquire);
    while (!is_set.load(relaxed)) yield();
    keep(global);  // race: early-acquire-fence
}

void plain_and_atomic() {
    concurrently([] { __atomic_store_n(&global, 1, __ATOMIC_SEQ_CST); },  // race: plain-and-atomic
                 [] { keep(global); });                                   // race: plain-and-atomic
}

// Locks

void under_read_lock() {
    std::shared_mutex mutex;
    one_then_other(
        [&] {
            const std::shared_lock lock(mutex);
            global = 1;  // race: under-read-lock
        },
        [&] {
            const std::shared_lock lock(mutex);
            keep(global);  // race: under-read-lock
        });
}

void two_mutexes() {
    std::mutex one, other;
    concurrently(
        [&] {
            const std::lock_guard lock(one);
            global = 1;  // race: two-mutexes
        },
        [&] {
            const std::lock_guard lock(other);
            keep(global);  // race: two-mutexes
        });
}

void after_unlock() {
    std::mutex mutex;
    one_then_other(
        [&] {
            mutex.lock(), mutex.unlock();
            global = 1;  // race: after-unlock
        },
        [&] {
            const std::lock_guard lock(mutex);
            keep(global);  // race: after-unlock
        });
}

void destroyed_mutex() {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    one_then_other(
        [&] {
            pthread_mutex_lock(&mutex), pthread_mutex_unlock(&mutex);  // race: destroyed-mutex
        },
        [&] {
            pthread_mutex_destroy(&mutex);  // race: destroyed-mutex
        });
}

// The C library's inner locks, which promise the program nothing

void beside_printf() {
    one_then_other(
        [] {
            global = 1;  // race: beside-printf
            printf("thread %d\n", 1);
        },
        [] {
            printf("thread %d\n", 2);
            keep(global);  // race: beside-printf
        });
}

// The blocks are too large for glibc's per-thread cache, so both frees lock the same arena.
void beside_malloc() {
    void* const one = opaque(malloc(4000));
    void* const other = opaque(malloc(4000));
    one_then_other(
        [=] {
            global = 1;  // race: beside-malloc
            free(one), free(opaque(malloc(4000)));
        },
        [=] {
            free(other), free(opaque(malloc(4000)));
            keep(global);  // race: beside-malloc
        });
}

// Threads and barriers

void barrier_phase() {
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, nullptr, 2);
    concurrently(
        [&] {
            pthread_barrier_wait(&barrier);
            global = 1;  // race: barrier-phase
            pthread_barrier_wait(&barrier);
        },
        [&] {
            pthread_barrier_wait(&barrier);
            keep(global);  // race: barrier-phase
            pthread_barrier_wait(&barrier);
        });
    pthread_barrier_destroy(&barrier);
}

void after_create() {
    const auto body = [](void*) -> void* {
        keep(global);  // race: after-create
        return nullptr;
    };
    pthread_t thread;
    assert(pthread_create(&thread, nullptr, body, nullptr) == 0);
    global = 1;  // race: after-create
    pthread_join(thread, nullptr);
}

// Only the earliest of the 20 reads is unordered with the write, so none may be forgotten.
void many_readers() {
    const auto read = [] {
        keep(global);  // race: many-readers
    };
    Cue has_read;
    const std::jthread first([&] { read(), has_read.give(); });
    has_read.await();
    {
        std::jthread others[19];
        for (std::jthread& other : others) other = std::jthread(read);
    }
    global = 1;  // race: many-readers
}

struct Shape {
    virtual ~Shape() { keep(opaque(this)->corners()); }  // race: vptr
    virtual int corners() const { return 0; }
};

struct Square : Shape {
    int corners() const override { return 4; }
};

void vptr() {
    alignas(Square) char storage[sizeof(Square)];
    Shape* const shape = opaque<Shape*>(new (storage) Square);
    one_then_other([=] { keep(shape->corners()); },  // race: vptr
                   [=] { shape->~Shape(); });
}

// Frees. The uses keep clear of a block's first 32 bytes, where glibc links free blocks.

void after_free() {
    auto* const block = static_cast<char*>(opaque(calloc(1, 64)));  // allocation: after-free
    free(opaque(block));                                            // free: after-free
    keep(block[40]);                                                // use: after-free
}

void write_after_free() {
    auto* const block = static_cast<char*>(opaque(malloc(64)));  // allocation: write-after-free
    free(opaque(block));                                         // free: write-after-free
    block[40] = 1;                                               // use: write-after-free
}

// The join orders the use after the free, so there is no race to find.
void freed_by_other() {
    auto* const block = static_cast<char*>(opaque(calloc(1, 64)));  // allocation: freed-by-other
    concurrently([=] { free(block); });                             // free: freed-by-other
    keep(block[40]);                                                // use: freed-by-other
}

void freed_meanwhile() {
    auto* const block = static_cast<char*>(opaque(calloc(1, 64)));  // allocation: freed-meanwhile
    one_then_other([=] { free(block); },                            // free: freed-meanwhile
                   [=] { keep(block[40]); });                       // use: freed-meanwhile
}

void use_comes_first() {
    auto* const block = static_cast<char*>(opaque(calloc(1, 64)));  // allocation: use-comes-first
    one_then_other([=] { keep(block[40]); },                        // use: use-comes-first
                   [=] { free(block); });                           // free: use-comes-first
}

struct Record {
    char header[32] = {};
    int number = 0;
    char text[12] = "some text";
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
};

void after_delete() {
    Record* const record = opaque(new Record);  // allocation: after-delete
    delete opaque(record);                      // free: after-delete
    keep(record->number);                       // use: after-delete
}

void after_delete_array() {
    int* const numbers = opaque(new int[16]());  // allocation: after-delete-array
    delete[] opaque(numbers);                    // free: after-delete-array
    keep(numbers[10]);                           // use: after-delete-array
}

void after_realloc() {
    auto* const block = static_cast<char*>(opaque(calloc(1, 64)));  // allocation: after-realloc
    void* const neighbour = opaque(malloc(64));
    void* const moved = opaque(realloc(opaque(block), 1 << 20));  // free: after-realloc
    keep(block[40]);                                              // use: after-realloc
    free(moved), free(neighbour);
}

void freed_in_memcpy() {
    char copy[12];
    Record* const record = opaque(new Record);        // allocation: freed-in-memcpy
    delete opaque(record);                            // free: freed-in-memcpy
    memcpy(opaque(+copy), record->text, opaque(12));  // use: freed-in-memcpy
    keep(copy[0]);
}

void freed_in_printf() {
    Record* const record = opaque(new Record);  // allocation: freed-in-printf
    delete opaque(record);                      // free: freed-in-printf
    keep(printf("[%s]\n", record->text));       // use: freed-in-printf
}

void freed_mutex() {
    Record* const record = opaque(new Record);  // allocation: freed-mutex
    pthread_mutex_t* const mutex = &record->mutex;
    delete opaque(record);                                         // free: freed-mutex
    pthread_mutex_lock(mutex), keep(pthread_mutex_unlock(mutex));  // use: freed-mutex
}

void double_free() {
    void* const block = opaque(malloc(64));  // allocation: double-free
    free(opaque(block));                     // free: double-free
    free(opaque(block)), keep(0);            // use: double-free
}

constexpr std::pair<const char*, void (*)()> scenarios[] = {
    {"global", on_global},
    {"heap", on_heap},
    {"stack", on_stack},
    {"thread-local", on_thread_local},
    {"read-then-write", read_then_write},
    {"overlapping", overlapping},
    {"unaligned", unaligned},
    {"bit-fields", bit_fields},
    {"memcpy", in_memcpy},
    {"memcpy-source", in_memcpy_source},
    {"memset", in_memset},
    {"strcpy", in_strcpy},
    {"strlen", in_strlen},
    {"snprintf", in_snprintf},
    {"read", in_read},
    {"vector", in_vector},
    {"string", in_string},
    {"map", in_map},
    {"volatile-flag", volatile_flag},
    {"relaxed-flag", relaxed_flag},
    {"missing-acquire", missing_acquire},
    {"missing-release", missing_release},
    {"broken-sequence", broken_sequence},
    {"early-release-fence", early_release_fence},
    {"late-release-fence", late_release_fence},
    {"early-acquire-fence", early_acquire_fence},
    {"plain-and-atomic", plain_and_atomic},
    {"under-read-lock", under_read_lock},
    {"two-mutexes", two_mutexes},
    {"after-unlock", after_unlock},
    {"destroyed-mutex", destroyed_mutex},
    {"beside-printf", beside_printf},
    {"beside-malloc", beside_malloc},
    {"barrier-phase", barrier_phase},
    {"after-create", after_create},
    {"many-readers", many_readers},
    {"vptr", vptr},
    {"after-free", after_free},
    {"write-after-free", write_after_free},
    {"freed-by-other", freed_by_other},
    {"freed-meanwhile", freed_meanwhile},
    {"use-comes-first", use_comes_first},
    {"after-delete", after_delete},
    {"after-delete-array", after_delete_array},
    {"after-realloc", after_realloc},
    {"freed-in-memcpy", freed_in_memcpy},
    {"freed-in-printf", freed_in_printf},
    {"freed-mutex", freed_mutex},
    {"double-free", double_free}};

}  // namespace

int main(int argc, char** argv) {
    return run_named(scenarios, argc, argv, [] { global = 0; });
}
