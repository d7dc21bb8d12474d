#include "kernel/memory/heap.hpp"

#include <iterator>

#include "kernel/memory/pages.hpp"
#include "kernel/sync/spinlock.hpp"
#include "lib/base/slabs.hpp"

namespace kernel::heap {
namespace {

// Larger objects get whole pages.
constexpr size_t sizes[] = {32, 64, 128, 192, 320, 576, 960, 1344, 1984};
constexpr size_t largest = std::end(sizes)[-1];

struct alignas(64) SizeClass {
    Spinlock<Rank::heap> lock;
    base::Slabs slabs WEFT_GUARDED_BY(lock);
};
constinit SizeClass classes[std::size(sizes)];
constinit Atomic<size_t> large_objects;

size_t class_of(size_t size) {
    size_t index = 0;
    while (sizes[index] < size) ++index;
    return index;
}

}  // namespace

void* allocate(size_t size) {
    if (size > largest) {
        void* block = pages::allocate(pages::order_for(size));
        if (block != nullptr) large_objects.fetch_add(1, Order::relaxed);
        return block;
    }
    if (pages::failure_is_due()) return nullptr;
    const size_t index = class_of(size);
    SizeClass& size_class = classes[index];
    const Guard guard(size_class.lock);
    if (void* object = size_class.slabs.allocate(sizes[index])) return object;
    void* page = pages::allocate();
    if (page == nullptr) return nullptr;
    size_class.slabs.add(page);
    return size_class.slabs.allocate(sizes[index]);
}

void free(void* object, size_t size) {
    if (object == nullptr) return;
    if (size > largest) {
        large_objects.fetch_sub(1, Order::relaxed);
        return pages::free(object, pages::order_for(size));
    }
    const size_t index = class_of(size);
    SizeClass& size_class = classes[index];
    const Guard guard(size_class.lock);
    if (void* page = size_class.slabs.free(object, sizes[index])) pages::free(page);
}

size_t live_objects() {
    size_t count = large_objects.load(Order::relaxed);
    for (SizeClass& size_class : classes) {
        const Guard guard(size_class.lock);
        count += size_class.slabs.live();
    }
    return count;
}

}  // namespace kernel::heap
