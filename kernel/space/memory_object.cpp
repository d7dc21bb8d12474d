#include "kernel/space/memory_object.hpp"

#include "arch/x86/direct_map.hpp"
#include "kernel/memory/heap.hpp"
#include "kernel/memory/pages.hpp"
#include "kernel/sched/preemption.hpp"

namespace kernel {

Result<Ref<MemoryObject>> MemoryObject::create(uint64_t size) {
    auto object = Ref<MemoryObject>::adopt(heap::make<MemoryObject>());
    if (!object) return Status::no_memory;
    object->size_.store(size, Order::relaxed);
    return object;
}

MemoryObject::Page* MemoryObject::first_from(uint64_t offset) {
    return pages_.first_where([&](const Page& page) { return page.offset + page_size > offset; });
}

void MemoryObject::resize(uint64_t size) {
    const Guard guard(lock_);
    if (size_.exchange(size, Order::relaxed) < size) return;
    while (Page* page = first_from(base::align_up(size, page_size))) {
        pages_.remove(*page);
        pages::disown(page->address);
        heap::destroy(page);
        sched::pace(400, lock_);
    }
    if (const Page* last = first_from(size)) {
        const size_t kept = size % page_size;
        __builtin_memset(arch::to_virtual(last->address + kept), 0, page_size - kept);
    }
}

Result<PhysicalAddress> MemoryObject::page_at(uint64_t offset) {
    offset = base::align_down(offset, page_size);
    const Guard guard(lock_);
    Page* page = first_from(offset);
    if (page == nullptr || page->offset != offset) {
        const Result<PhysicalAddress> fresh = pages::make_owned();
        WEFT_TRY(fresh.status());
        page = heap::make<Page>(Page{{}, offset, *fresh});
        if (page == nullptr) {
            pages::disown(*fresh);
            return Status::no_memory;
        }
        pages_.insert(*page);
    }
    pages::share(page->address);
    return page->address;
}

void retain(MemoryObject& object) {
    object.references_.retain();
}

void release(MemoryObject& object) {
    if (!object.references_.release()) return;
    object.resize(0);
    heap::destroy(&object);
}

}  // namespace kernel
