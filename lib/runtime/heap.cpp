// A native app's heap. Small blocks come in powers of two, each size with its own free
// list; large ones are mappings. It leaves the break to the app.
#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>
#include <new>
#include <weft/weft.hpp>

namespace {

// Just below every block that the app sees.
struct alignas(16) Header {
    size_t size : 56;  // Of the whole allocation.
    size_t pool : 8;
    void* start;  // Where the allocation begins. While it is free, the next free one.
};

constexpr size_t chunk_size = 1 << 20;
constexpr unsigned largest_class = 17;

// Threads on different CPUs mostly use different pools. A block goes back to the one it came from.
struct alignas(64) Pool {
    weft::Mutex mutex;
    Header* free[largest_class + 1] = {};
    char* unused = nullptr;
    size_t unused_size = 0;
};
constinit Pool pools[16];

// Rounds `size` up to what it really takes.
void* obtain(size_t& size, Pool& pool) {
    if (size > size_t{1} << largest_class) return *weft::mmap(size);
    size = std::bit_ceil(size);
    Header*& free = pool.free[std::countr_zero(size)];
    const weft::LockGuard guard(pool.mutex);
    if (free != nullptr) return std::exchange(free, static_cast<Header*>(free->start));
    if (pool.unused_size < size) {
        const weft::Result<void*> chunk = weft::mmap(chunk_size);
        if (!chunk) return nullptr;
        pool.unused = static_cast<char*>(*chunk);
        pool.unused_size = chunk_size;
    }
    pool.unused_size -= size;
    return std::exchange(pool.unused, pool.unused + size);
}

Header& header_of(void* block) {
    return static_cast<Header*>(block)[-1];
}

}  // namespace

extern "C" {

void* aligned_alloc(size_t alignment, size_t size) noexcept {
    alignment = std::max(alignment, sizeof(Header));
    if (!std::has_single_bit(alignment) || __builtin_add_overflow(size, alignment, &size)) {
        return nullptr;
    }
    const size_t pool = weft::current_cpu() % std::size(pools);
    auto* start = static_cast<char*>(obtain(size, pools[pool]));
    if (start == nullptr) return nullptr;
    char* block = start + alignment - reinterpret_cast<uintptr_t>(start) % alignment;
    header_of(block) = {size, pool, start};
    return block;
}

void* malloc(size_t size) noexcept {
    return aligned_alloc(1, size);
}

void free(void* block) noexcept {
    if (block == nullptr) return;
    const Header header = header_of(block);
    const size_t size = header.size;
    if (size > size_t{1} << largest_class) return (void)weft::munmap(header.start, size);
    Pool& pool = pools[header.pool];
    Header*& free = pool.free[std::countr_zero(size)];
    const weft::LockGuard guard(pool.mutex);
    free = new (header.start) Header{.start = free};
}

void* calloc(size_t count, size_t size) noexcept {
    void* block = __builtin_mul_overflow(count, size, &size) ? nullptr : malloc(size);
    return block != nullptr ? memset(block, 0, size) : nullptr;
}

void* realloc(void* block, size_t size) noexcept {
    if (block == nullptr) return malloc(size);
    const Header& header = header_of(block);
    const auto room = static_cast<size_t>(static_cast<char*>(header.start) + header.size -
                                          static_cast<char*>(block));
    if (size <= room) return block;
    void* larger = malloc(size);
    if (larger == nullptr) return nullptr;
    memcpy(larger, block, room);
    free(block);
    return larger;
}
}

// The child must not inherit a list that another thread is halfway through changing.
weft::Result<weft::ProcessId> weft::fork() {
    for (Pool& pool : pools) pool.mutex.lock();
    const Result<ProcessId> child = detail::enter(calls::fork);
    for (Pool& pool : pools) {
        if (child && *child == ProcessId::none) {
            new (&pool.mutex) Mutex;  // It names the parent's thread.
        } else {
            pool.mutex.unlock();
        }
    }
    return child;
}
