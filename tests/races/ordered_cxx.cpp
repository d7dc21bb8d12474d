// Correct programs, in which a race detector must find nothing: ordered_cxx [NAME...]
// In each, one mechanism of C++20 is all that orders the accesses to plain data, and it does so
// even if loads return the stalest values that the language allows. Without NAME, prints the names.
#include <atomic>
#include <barrier>
#include <cassert>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <exception>
#include <future>
#include <iostream>
#include <latch>
#include <locale>
#include <memory>
#include <memory_resource>
#include <mutex>
#include <semaphore>
#include <shared_mutex>
#include <sstream>
#include <stdexcept>
#include <stop_token>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "ordered.hpp"
#include "scenarios.hpp"

namespace {

using namespace std::chrono_literals;
using std::chrono::system_clock;
using std::this_thread::yield;

constexpr auto relaxed = std::memory_order_relaxed;
constexpr auto consume = std::memory_order_consume;
constexpr auto acquire = std::memory_order_acquire;
constexpr auto release = std::memory_order_release;
constexpr auto acq_rel = std::memory_order_acq_rel;
constexpr auto seq_cst = std::memory_order_seq_cst;

Data global;

Data bumped() {
    Data data;
    data.bump();
    return data;
}

template <class Predicate>
void spin_until(Predicate predicate) {
    while (!predicate()) yield();
}

// Threads

template <class Thread>
void thread() {
    global.bump();
    Thread([](std::vector<Data> copy) { copy[0].bump(), global.bump(); }, std::vector<Data>(1))
        .join();
    global.expect(2);
}

void stop_token() {
    const std::jthread worker([](const std::stop_token& token) {
        spin_until([&] { return token.stop_requested(); });
        global.expect(1);
    });
    global.bump();
}

// The callback runs in whichever thread comes second, and its destructor waits for it.
void stop_callback() {
    std::stop_source source;
    Data before, inside;
    Cue called;
    concurrently([&] { before.bump(), source.request_stop(); },
                 [&] {
                     inside.bump();
                     {
                         const std::stop_callback callback(source.get_token(), [&] {
                             called.give(), before.expect(1), inside.bump();
                         });
                         called.await();
                     }
                     inside.expect(2);
                 });
}

void thread_local_destructor() {
    struct Farewell {
        ~Farewell() { own.expect(1), global.bump(); }
        Data own;
    };
    for (int round = 1; round <= rounds; ++round) {
        concurrently([] {
            thread_local Farewell farewell;
            farewell.own.bump();
        });
        global.expect(round);
    }
}

// Mutexes

enum class Way { block, attempt, steady, system };

template <Way way, class Lock>
void take(Lock& lock) {
    if constexpr (way == Way::block) {
        lock.lock();
    } else if constexpr (way == Way::attempt) {
        spin_until([&] { return lock.try_lock(); });
    } else if constexpr (way == Way::steady) {
        spin_until([&] { return lock.try_lock_for(1s); });
    } else {
        spin_until([&] { return lock.try_lock_until(system_clock::now() + 1s); });
    }
}

template <class Mutex, Way way, int depth = 1>
void exclusive() {
    Mutex mutex;
    take_turns(
        [&] {
            for (int i = 0; i < depth; ++i) take<way>(mutex);
            for (int i = 1; i < depth; ++i) mutex.unlock();
        },
        [&] { mutex.unlock(); });
}

template <class Mutex, Way way>
void shared() {
    Mutex mutex;
    Cue written, read;
    const auto write = [&] { take<way>(mutex), global.bump(), mutex.unlock(); };
    const auto reader = [&] {
        written.await();
        std::shared_lock lock(mutex, std::defer_lock);
        take<way>(lock), global.expect(1, 3), read.give();
    };
    concurrently([&] { write(), written.give(), read.await(2), write(); }, write, reader, reader);
}

void scoped_lock() {
    std::mutex one, other;
    const auto bump = [](std::mutex& first, std::mutex& second) {
        const std::scoped_lock lock(first, second);
        global.bump();
    };
    concurrently([&] { bump(one, other); }, [&] { bump(other, one); });
}

// Condition variables. The cues make sure that the mutex changes hands inside the wait.

template <class Condition, class Mutex, Way way>
void condition() {
    Mutex mutex;
    Condition changed;
    Cue locked;
    const auto waiter = [&] {
        std::unique_lock lock(mutex);
        for (locked.give(); global.value == 0;) {
            if (way == Way::block) changed.wait(lock);
            if (way == Way::steady) changed.wait_for(lock, 1s);
            if (way == Way::system) changed.wait_until(lock, system_clock::now() + 1s);
        }
    };
    concurrently(waiter, waiter, [&] {
        locked.await(2);
        mutex.lock(), global.bump(), mutex.unlock();
        changed.notify_all();
    });
}

void condition_stopped() {
    std::mutex mutex;
    std::condition_variable_any never;
    const std::jthread waiter([&](const std::stop_token& token) {
        std::unique_lock lock(mutex);
        never.wait(lock, token, [] { return false; });
        global.expect(1);
    });
    global.bump();
}

struct BumpAtExit {
    ~BumpAtExit() { global.bump(); }
};

void bump_at_thread_exit() {
    thread_local const BumpAtExit bumper;
}

void notify_at_thread_exit() {
    std::mutex mutex;
    std::condition_variable changed;
    bool is_done = false;
    concurrently(
        [&] {
            std::unique_lock lock(mutex);
            bump_at_thread_exit();
            is_done = true;
            std::notify_all_at_thread_exit(changed, std::move(lock));
        },
        [&] {
            std::unique_lock lock(mutex);
            changed.wait(lock, [&] { return is_done; });
            global.expect(1);
        });
}

// Futures and exceptions

struct Failure {
    ~Failure() { data.bump(); }
    Data data = bumped();
};

template <class Body>
void expect_failure(Body body) {
    try {
        body();
        assert(false);
    } catch (const Failure& failure) {
        failure.data.expect(1);
    }
}

std::exception_ptr caught_failure() {
    try {
        throw Failure();
    } catch (...) {
        return std::current_exception();
    }
}

template <Way way>
void promise() {
    std::promise<void> promise;
    const std::future<void> future = promise.get_future();
    constexpr auto ready = std::future_status::ready;
    hand_over([&] { promise.set_value(); },
              [&] {
                  spin_until([&] {
                      if (way == Way::block) return future.wait(), true;
                      if (way == Way::attempt) return future.wait_for(0s) == ready;
                      if (way == Way::steady) return future.wait_for(1s) == ready;
                      return future.wait_until(system_clock::now() + 1s) == ready;
                  });
              });
}

void promise_value() {
    std::promise<std::vector<Data>> promise;
    auto future = promise.get_future();
    concurrently([own = std::move(promise)]() mutable { own.set_value({bumped()}); },
                 [own = std::move(future)]() mutable { own.get()[0].expect(1); });
}

void promise_at_thread_exit() {
    std::promise<Data> promise;
    auto future = promise.get_future();
    concurrently([&] { promise.set_value_at_thread_exit(bumped()), bump_at_thread_exit(); },
                 [&] { future.get().expect(1), global.expect(1); });
}

void promise_broken() {
    auto promise = std::make_unique<std::promise<void>>();
    auto future = promise->get_future();
    hand_over([&] { promise.reset(); },
              [&] {
                  try {
                      future.get();
                      assert(false);
                  } catch (const std::future_error& error) {
                      assert(error.code() == std::future_errc::broken_promise);
                      assert(strlen(error.what()) > 0);
                  }
              });
}

void shared_future_value() {
    std::promise<Data> promise;
    auto reader = [future = promise.get_future().share()] { future.get().expect(1); };
    concurrently([&] { promise.set_value(bumped()); }, reader, reader, reader);
}

void shared_future_exception() {
    std::promise<void> promise;
    std::jthread readers[3];
    {
        const std::shared_future<void> future = promise.get_future();
        for (std::jthread& reader : readers) {
            reader = std::jthread([future] { expect_failure([&] { future.get(); }); });
        }
    }
    std::promise<void>(std::move(promise)).set_exception(caught_failure());
}

void async_value() {
    global.bump();
    auto future = std::async(std::launch::async, [] { return global.bump(), bumped(); });
    spin_until([&] { return future.wait_for(1s) == std::future_status::ready; });
    global.expect(2);
    future.get().expect(1);
}

void async_exception() {
    auto future = std::async(std::launch::async, [] { throw Failure(); });
    expect_failure([&] { future.get(); });
}

void async_deferred() {
    const auto future = std::async(std::launch::deferred, [] { global.bump(); }).share();
    const auto reader = [future] { future.get(), global.expect(1); };
    concurrently(reader, reader);
}

void packaged_task() {
    std::packaged_task<Data()> task([] { return global.bump(), bumped(); });
    auto future = task.get_future();
    concurrently(std::move(task), [&] { future.get().expect(1), global.expect(1); });
}

void packaged_task_exception() {
    std::packaged_task<void()> task([] { throw Failure(); });
    auto future = task.get_future();
    concurrently(std::move(task), [&] { expect_failure([&] { future.get(); }); });
}

// Gives three threads a copy each. One of them destroys the last, after the others' uses.
template <class Value, class Use>
void share_out(Value value, Use use) {
    Cue abandoned;
    std::jthread users[3];
    {
        const Value original = std::exchange(value, Value());
        for (std::jthread& user : users) {
            user = std::jthread([&, copy = original]() mutable { abandoned.await(), use(copy); });
        }
    }
    abandoned.give();
}

void exception_pointer() {
    share_out(caught_failure(), [](const std::exception_ptr& failure) {
        expect_failure([&] { std::rethrow_exception(failure); });
    });
}

// The copies share one counted string.
void runtime_error_copies() {
    Cue abandoned;
    std::jthread users[3];
    {
        const std::runtime_error original("a message");
        for (std::jthread& user : users) {
            user = std::jthread([&, original] {
                abandoned.await();
                assert(original.what()[0] == 'a' && strlen(original.what()) == 9);
            });
        }
    }
    abandoned.give();
}

void throw_everywhere() {
    const auto body = [] {
        for (int i = 0; i < rounds; ++i) expect_failure([] { throw Failure(); });
    };
    concurrently(body, body, body);
}

// Latches, barriers and semaphores

void latch() {
    std::latch done(2);
    Data one, other;
    const auto check = [&] { one.expect(1), other.expect(1); };
    concurrently([&] { one.bump(), done.count_down(); },
                 [&] { other.bump(), done.arrive_and_wait(), check(); },
                 [&] { done.wait(), check(); },
                 [&] { spin_until([&] { return done.try_wait(); }), check(); });
}

void barrier_completion() {
    Data slots[3];
    std::barrier barrier(3, [&]() noexcept {
        global.bump();
        for (const Data& slot : slots) slot.expect(global.value);
    });
    const auto member = [&](int me) {
        for (int round = 1; round <= rounds; ++round) {
            slots[me].bump(), barrier.arrive_and_wait(), global.expect(round);
        }
    };
    concurrently([&] { member(0); }, [&] { member(1); }, [&] { member(2); });
}

void barrier_drop() {
    std::barrier barrier(2);
    hand_over([&] { barrier.arrive_and_drop(); }, [&] { barrier.wait(barrier.arrive()); });
}

template <Way way>
void semaphore() {
    std::binary_semaphore ready(0);
    hand_over([&] { ready.release(); },
              [&] {
                  spin_until([&] {
                      if (way == Way::block) return ready.acquire(), true;
                      if (way == Way::attempt) return ready.try_acquire();
                      if (way == Way::steady) return ready.try_acquire_for(10ms);
                      return ready.try_acquire_until(system_clock::now() + 10ms);
                  });
              });
}

void semaphore_counting() {
    std::counting_semaphore<2> ready(0);
    const auto reader = [&] { spin_until([&] { return ready.try_acquire(); }), global.expect(1); };
    concurrently([&] { global.bump(), ready.release(2); }, reader, reader);
}

// Shared pointers

struct Owned {
    ~Owned() { data.bump(); }
    Data data = bumped();
};

void shared_pointer() {
    share_out(std::make_shared<Owned>(), [](const auto& owner) { owner->data.expect(1); });
}

void shared_pointer_deleter() {
    share_out(std::shared_ptr<Owned>(new Owned, [](Owned* owned) { delete owned; }),
              [](const auto& owner) { owner->data.expect(1); });
}

void weak_pointer() {
    auto owner = std::make_shared<Owned>();
    std::weak_ptr<Owned> one = owner, other = owner;
    const auto observe = [](std::weak_ptr<Owned>& weak) {
        if (const auto strong = weak.lock()) strong->data.expect(1);
        weak.reset();
    };
    concurrently([&] { observe(one); }, [&] { observe(other); },
                 [&] { owner->data.expect(1), owner.reset(); });
}

void shared_pointer_atomic_load() {
    std::shared_ptr<Owned> slot;
    const auto reader = [&] {
        spin_until([&] { return std::atomic_load(&slot) != nullptr; });
        std::atomic_load(&slot)->data.expect(1);
    };
    concurrently(reader, reader, [&] {
        for (int i = 0; i < rounds; ++i) std::atomic_store(&slot, std::make_shared<Owned>());
    });
}

// Initialisation

// Counts its attempts in plain data, so those that throw must be ordered too.
template <int failures>
Data initialise() {
    global.bump();
    if (global.value <= failures) throw Failure();
    return bumped();
}

template <class Body>
void until_success_thrice(Body body) {
    const auto persist = [&] {
        for (;;) {
            try {
                return body();
            } catch (const Failure&) {
                yield();
            }
        }
    };
    concurrently(persist, persist, persist);
}

template <int failures>
void local_static() {
    until_success_thrice([] {
        static const Data data = initialise<failures>();
        data.expect(1), global.expect(failures + 1);
    });
}

template <int failures>
void call_once() {
    std::once_flag flag;
    until_success_thrice([&] {
        std::call_once(flag, initialise<failures>);
        global.expect(failures + 1);
    });
}

// Atomics

template <class Word, std::memory_order store = release, std::memory_order load = acquire>
void flag() {
    std::atomic<Word> word = 0;
    hand_over([&] { word.store(1, store); },
              [&] { spin_until([&] { return word.load(load) != 0; }); });
}

void consume_pointer() {
    std::atomic<Data*> slot = nullptr;
    concurrently([&] { global.bump(), slot.store(&global, release); },
                 [&] {
                     spin_until([&] { return slot.load(relaxed) != nullptr; });
                     slot.load(consume)->expect(1);
                 });
}

void transitive() {
    std::atomic<bool> first = false, second = false;
    const std::jthread relay([&] {
        spin_until([&] { return first.load(acquire); });
        second.store(true, release);
    });
    hand_over([&] { first.store(true, release); },
              [&] { spin_until([&] { return second.load(acquire); }); });
}

void failed_exchange() {
    std::atomic<int> word = 0;
    hand_over([&] { word.store(1, release); },
              [&] {
                  for (int seen = 0; word.compare_exchange_strong(seen, 0, acquire, acquire);) {
                      yield();
                  }
              });
}

template <class Word>
void atomic_wait() {
    std::atomic<Word> word = 0;
    hand_over([&] { word.store(1), word.notify_one(); }, [&] { word.wait(0, acquire); });
}

void atomic_flag_lock() {
    std::atomic_flag is_held;
    take_turns([&] { spin_until([&] { return !is_held.test_and_set(acquire); }); },
               [&] { is_held.clear(release); });
}

void atomic_flag_wait() {
    std::atomic_flag is_set;
    hand_over([&] { is_set.test_and_set(), is_set.notify_all(); },
              [&] { is_set.wait(false, acquire); });
}

// The word is plain before and after its time as an atomic.
void atomic_reference() {
    Data word = bumped();
    hand_over([&] { std::atomic_ref(word.value).store(2, release); },
              [&] { spin_until([&] { return std::atomic_ref(word.value).load(acquire) == 2; }); });
    word.bump();
}

template <bool fences_store, bool fences_load>
void fences() {
    std::atomic<bool> is_set = false;
    hand_over(
        [&] {
            if (fences_store) std::atomic_thread_fence(release);
            is_set.store(true, fences_store ? relaxed : release);
        },
        [&] {
            spin_until([&] { return is_set.load(fences_load ? relaxed : acquire); });
            if (fences_load) std::atomic_thread_fence(acquire);
        });
}

template <std::memory_order order>
void fence_in_relay() {
    std::atomic<bool> first = false, second = false;
    const std::jthread relay([&] {
        spin_until([&] { return first.load(relaxed); });
        std::atomic_thread_fence(order);
        second.store(true, relaxed);
    });
    hand_over([&] { first.store(true, release); },
              [&] { spin_until([&] { return second.load(acquire); }); });
}

// The reader acquires only the value that the relaxed update wrote.
template <bool is_exchange>
void release_sequence() {
    std::atomic<int> word = 0;
    const std::jthread updater([&] {
        spin_until([&] { return word.load(relaxed) == 1; });
        if (is_exchange) {
            for (int seen = 1; !word.compare_exchange_weak(seen, 2, relaxed);) continue;
        } else {
            word.fetch_add(1, relaxed);
        }
    });
    hand_over([&] { word.store(1, release); },
              [&] {
                  spin_until([&] { return word.load(relaxed) == 2; });
                  assert(word.load(acquire) == 2);
              });
}

template <bool is_fenced>
void reference_count() {
    struct Counted : Owned {
        std::atomic<int> references = 3;
    };
    const auto user = [counted = new Counted] {
        counted->data.expect(1);
        if (counted->references.fetch_sub(1, is_fenced ? release : acq_rel) != 1) return;
        if (is_fenced) std::atomic_thread_fence(acquire);
        delete counted;
    };
    concurrently(user, user, user);
}

void reference_count_relaxed() {
    struct Counted : Owned {
        std::atomic<int> references = 3;
    };
    const auto user = [counted = new Counted] {
        counted->data.expect(1);
        std::atomic_thread_fence(release);
        if (counted->references.fetch_sub(1, relaxed) != 1) return;
        std::atomic_thread_fence(acquire);
        delete counted;
    };
    concurrently(user, user, user);
}

void atomic_shared_pointer() {
    std::atomic<std::shared_ptr<Data>> latest = std::make_shared<Data>(bumped());
    concurrently([&] { latest.load()->expect(1); },
                 [&] { latest = std::make_shared<Data>(bumped()); },
                 [&] { latest.load()->expect(1); });
}

void narrowing() {
    const auto narrow = [] { assert(std::cout.narrow('q', '?') == 'q'); };
    concurrently(narrow, narrow);
}

// Nothing but its registration orders the destructor.
void static_at_exit() {
    static Cue is_built;
    std::thread([] {
        [[maybe_unused]] static const std::vector<int> numbers(3);
        is_built.give();
    }).detach();
    is_built.await();
}

// With one popper and no node pushed twice, there is no ABA problem.
void treiber_stack() {
    struct Node {
        Data data;
        Node* next;
    };
    std::atomic<Node*> top = nullptr;
    const auto pusher = [&] {
        for (int i = 0; i < rounds; ++i) {
            auto* const node = new Node{bumped(), top.load(relaxed)};
            while (!top.compare_exchange_weak(node->next, node, release, relaxed)) continue;
        }
    };
    concurrently(pusher, pusher, [&] {
        for (int popped = 0; popped < 2 * rounds; yield()) {
            Node* node = top.load(acquire);
            if (node == nullptr || !top.compare_exchange_weak(node, node->next, relaxed)) continue;
            node->data.expect(1);
            delete node;
            ++popped;
        }
    });
}

void ring() {
    constexpr int size = 2, total = size * rounds;
    Data slots[size];
    std::atomic<int> written = 0, read = 0;
    concurrently(
        [&] {
            for (int i = 0; i < total; ++i) {
                spin_until([&] { return i - read.load(acquire) < size; });
                slots[i % size].bump();
                written.store(i + 1, release);
            }
        },
        [&] {
            for (int i = 0; i < total; ++i) {
                spin_until([&] { return written.load(acquire) > i; });
                slots[i % size].expect(i / size + 1);
                read.store(i + 1, release);
            }
        });
}

// The language leaves atomics of mixed sizes undefined; the compilers' built-ins and x86 do not.
union Halves {
    uint64_t whole;
    uint32_t half[2];
};

template <int which>
void store_whole_load_half() {
    Halves word{};
    hand_over([&] { __atomic_store_n(&word.whole, ~uint64_t{0}, __ATOMIC_RELEASE); },
              [&] {
                  while (__atomic_load_n(&word.half[which], __ATOMIC_ACQUIRE) == 0) yield();
              });
}

template <int which>
void store_half_load_whole() {
    Halves word{};
    hand_over([&] { __atomic_store_n(&word.half[which], 1, __ATOMIC_RELEASE); },
              [&] {
                  while (__atomic_load_n(&word.whole, __ATOMIC_ACQUIRE) == 0) yield();
              });
}

// A store to one byte must not wipe what its neighbour has released.
void neighbouring_atomics() {
    alignas(8) std::atomic<bool> flags[2] = {};
    Cue stored;
    const std::jthread neighbour([&] {
        spin_until([&] { return flags[0].load(relaxed); });
        flags[1].store(true, release), stored.give();
    });
    hand_over([&] { flags[0].store(true, release); },
              [&] { stored.await(), spin_until([&] { return flags[0].load(acquire); }); });
}

// State that the library shares

void console() {
    const auto body = [] { std::cout << "line " << 1 << ' ' << 2.5 << std::endl; };
    concurrently(body, body, body);
}

void string_streams() {
    const auto body = [] {
        std::ostringstream out;
        out << 12 << ' ' << 2.5;
        int number = 0;
        std::istringstream(out.str()) >> number;
        assert(number == 12);
    };
    concurrently(body, body, body);
}

// The first user fills the locale's cache of punctuation, and the last destroys the facet.
void locales() {
    struct Grouping : std::numpunct<char> {
        ~Grouping() override { data.bump(); }
        std::string do_grouping() const override { return data.expect(1), "\3"; }
        Data data = bumped();
    };
    share_out(std::locale(std::locale::classic(), new Grouping), [](const std::locale& locale) {
        std::ostringstream out;
        out.imbue(locale);
        out << 1234567;
        assert(out.str() == "1,234,567");
    });
}

void pool_resource() {
    std::pmr::synchronized_pool_resource pool;
    const auto body = [&] {
        for (int i = 0; i < rounds; ++i) std::pmr::vector<Data>(4, &pool)[0].bump();
    };
    concurrently(body, body, body);
}

// The pool's own lock is all that orders the two lives of the block.
void pool_reuse() {
    std::pmr::synchronized_pool_resource pool;
    std::pmr::polymorphic_allocator<> allocator(&pool);
    Data* const first = allocator.new_object<Data>();
    Cue returned;
    const std::jthread user(
        [&] { first->bump(), allocator.delete_object(first), returned.give(); });
    returned.await();
    Data* const second = allocator.new_object<Data>();
    second->bump(), allocator.delete_object(second);
}

constexpr std::pair<const char*, void (*)()> scenarios[] = {
    {"thread", thread<std::thread>},
    {"jthread", thread<std::jthread>},
    {"stop-token", stop_token},
    {"stop-callback", stop_callback},
    {"thread-local-destructor", thread_local_destructor},
    {"mutex", exclusive<std::mutex, Way::block>},
    {"mutex-try", exclusive<std::mutex, Way::attempt>},
    {"timed-mutex-for", exclusive<std::timed_mutex, Way::steady>},
    {"timed-mutex-until", exclusive<std::timed_mutex, Way::system>},
    {"recursive-mutex", exclusive<std::recursive_mutex, Way::block, 2>},
    {"recursive-timed-mutex", exclusive<std::recursive_timed_mutex, Way::steady, 2>},
    {"shared-mutex", shared<std::shared_mutex, Way::block>},
    {"shared-mutex-try", shared<std::shared_mutex, Way::attempt>},
    {"shared-timed-mutex-for", shared<std::shared_timed_mutex, Way::steady>},
    {"shared-timed-mutex-until", shared<std::shared_timed_mutex, Way::system>},
    {"scoped-lock", scoped_lock},
    {"condition", condition<std::condition_variable, std::mutex, Way::block>},
    {"condition-for", condition<std::condition_variable, std::mutex, Way::steady>},
    {"condition-until", condition<std::condition_variable, std::mutex, Way::system>},
    {"condition-any", condition<std::condition_variable_any, std::shared_mutex, Way::block>},
    {"condition-any-for", condition<std::condition_variable_any, std::mutex, Way::steady>},
    {"condition-stopped", condition_stopped},
    {"notify-at-thread-exit", notify_at_thread_exit},
    {"promise", promise<Way::block>},
    {"promise-polled", promise<Way::attempt>},
    {"promise-for", promise<Way::steady>},
    {"promise-until", promise<Way::system>},
    {"promise-value", promise_value},
    {"promise-at-thread-exit", promise_at_thread_exit},
    {"promise-broken", promise_broken},
    {"shared-future", shared_future_value},
    {"shared-future-exception", shared_future_exception},
    {"async", async_value},
    {"async-exception", async_exception},
    {"async-deferred", async_deferred},
    {"packaged-task", packaged_task},
    {"packaged-task-exception", packaged_task_exception},
    {"exception-ptr", exception_pointer},
    {"runtime-error-copies", runtime_error_copies},
    {"throw-everywhere", throw_everywhere},
    {"latch", latch},
    {"barrier-completion", barrier_completion},
    {"barrier-drop", barrier_drop},
    {"semaphore", semaphore<Way::block>},
    {"semaphore-try", semaphore<Way::attempt>},
    {"semaphore-for", semaphore<Way::steady>},
    {"semaphore-until", semaphore<Way::system>},
    {"semaphore-counting", semaphore_counting},
    {"shared-ptr", shared_pointer},
    {"shared-ptr-deleter", shared_pointer_deleter},
    {"weak-ptr", weak_pointer},
    {"shared-ptr-atomic-load", shared_pointer_atomic_load},
    {"local-static", local_static<0>},
    {"local-static-throwing", local_static<2>},
    {"call-once", call_once<0>},
    {"call-once-throwing", call_once<1>},
    {"acquire-release-8", flag<uint8_t>},
    {"acquire-release-16", flag<uint16_t>},
    {"acquire-release-32", flag<uint32_t>},
    {"acquire-release-64", flag<uint64_t>},
    {"sequentially-consistent", flag<int, seq_cst, seq_cst>},
    {"consume", consume_pointer},
    {"transitive", transitive},
    {"failed-exchange", failed_exchange},
    {"atomic-wait", atomic_wait<int>},
    {"atomic-wait-wide", atomic_wait<uint64_t>},
    {"atomic-flag-lock", atomic_flag_lock},
    {"atomic-flag-wait", atomic_flag_wait},
    {"atomic-ref", atomic_reference},
    {"fence-to-fence", fences<true, true>},
    {"fence-to-acquire", fences<true, false>},
    {"release-to-fence", fences<false, true>},
    {"fence-relay", fence_in_relay<acq_rel>},
    {"fence-relay-seq-cst", fence_in_relay<seq_cst>},
    {"release-sequence-add", release_sequence<false>},
    {"release-sequence-exchange", release_sequence<true>},
    {"refcount", reference_count<false>},
    {"refcount-fence", reference_count<true>},
    {"refcount-relaxed", reference_count_relaxed},
    {"atomic-of-shared-ptr", atomic_shared_pointer},
    {"narrow", narrowing},
    {"treiber-stack", treiber_stack},
    {"ring", ring},
    {"mixed-whole-to-low", store_whole_load_half<0>},
    {"mixed-whole-to-high", store_whole_load_half<1>},
    {"mixed-low-to-whole", store_half_load_whole<0>},
    {"mixed-high-to-whole", store_half_load_whole<1>},
    {"neighbouring-atomics", neighbouring_atomics},
    {"cout", console},
    {"string-streams", string_streams},
    {"locale", locales},
    {"pool-resource", pool_resource},
    {"pool-reuse", pool_reuse},
    {"static-at-exit", static_at_exit}};

}  // namespace

int main(int argc, char** argv) {
    return run_named(scenarios, argc, argv, [] { global = {}; });
}
