#include "kernel/space/memory_object.hpp"

#include "arch/x86/direct_map.hpp"
#include "kernel/log/stop.hpp"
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
    is_original_ = false;
    if (size_.exchange(size, Order::relaxed) < size) return;
    lent_ = lent_.part(0, size);
    while (Page* page = first_from(base::align_up(size, page_size))) {
        {
            const StopHoldOff hold_off;
            pages_.remove(*page);
        }
        pages::disown(page->address);
        heap::destroy(page);
        sched::pace(400, lock_);
    }
    if (const Page* last = first_from(size)) {
        const size_t kept = size % page_size;
        __builtin_memset(arch::to_virtual(last->address + kept), 0, page_size - kept);
    }
}

void MemoryObject::lend(base::Bytes bytes, bool never_written) {
    if (bytes.empty()) return;
    const Guard guard(lock_);
    lent_ = {bytes.text().data(), base::align_up(bytes.size(), page_size)};
    size_.store(bytes.size(), Order::relaxed);
    is_original_ = true;
    is_never_written_ = never_written;
}

const void* MemoryObject::original() {
    const Guard guard(lock_);
    return is_original_ ? lent_.text().data() : nullptr;
}

Result<PhysicalAddress> MemoryObject::page_at(uint64_t offset, Use use) {
    offset = base::align_down(offset, page_size);
    const Guard guard(lock_);
    Page* page = first_from(offset);
    if (page == nullptr || page->offset != offset) {
        const std::string_view lent = lent_.part(offset, page_size).text();
        const bool is_whole = lent.size() == page_size;
        if (is_whole && (use == Use::a_look || is_never_written_)) {
            pages::share(arch::to_physical(lent.data()));
            return arch::to_physical(lent.data());
        }
        is_original_ = false;
        const Result<PhysicalAddress> fresh = pages::make_owned(is_whole ? lent.data() : nullptr);
        WEFT_TRY(fresh.status());
        if (!is_whole) std::copy(lent.begin(), lent.end(), arch::to_virtual<char>(*fresh));
        page = heap::make<Page>(Page{{}, offset, *fresh});
        if (page == nullptr) {
            pages::disown(*fresh);
            return Status::no_memory;
        }
        const StopHoldOff hold_off;
        pages_.insert(*page);
    }
    pages::share(page->address);
    return page->address;
}

Status MemoryObject::read(uint64_t offset, void* to, size_t length) {
    for (size_t done = 0, part; done < length; done += part, offset += part) {
        const Result<PhysicalAddress> page = page_at(offset, Use::a_look);
        WEFT_TRY(page.status());
        part = std::min(length - done, page_size - offset % page_size);
        __builtin_memcpy(static_cast<char*>(to) + done,
                         arch::to_virtual(*page + offset % page_size), part);
        pages::disown(*page);
        sched::pace(200 + static_cast<int>(part));
    }
    return Status::ok;
}

void MemoryObject::for_each_piece_after_stop(void (*visit)(uint64_t, std::string_view)) const
    WEFT_UNCHECKED_LOCKING("a stopped CPU may hold the lock for good") {
    const auto show = [&](uint64_t offset, std::string_view bytes) {
        if (offset < size()) visit(offset, {bytes.data(), std::min(bytes.size(), size() - offset)});
    };
    const base::Bytes lent = lent_;
    uint64_t done = 0;
    const auto show_lent_up_to = [&](uint64_t end) {
        for (; done < std::min(end, lent.size()); done += page_size) {
            show(done, lent.part(done, page_size).text());
        }
    };
    for (const Page& page : pages_) {
        show_lent_up_to(page.offset);
        show(page.offset, {arch::to_virtual<char>(page.address), page_size});
        done = page.offset + page_size;
    }
    show_lent_up_to(size());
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
