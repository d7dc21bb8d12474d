// Pages that outlive any one mapping of them: a file's contents, or shared anonymous memory.
#pragma once

#include "kernel/sync/ref.hpp"
#include "kernel/sync/spinlock.hpp"
#include "lib/base/bytes.hpp"
#include "lib/base/tree.hpp"

namespace kernel {

class MemoryObject {
public:
    static Result<Ref<MemoryObject>> create(uint64_t size);

    uint64_t size() const { return size_.load(Order::relaxed); }
    // Growing costs nothing until the new part is touched; it reads as zeros. Shrinking, and so
    // dropping the last reference, may be preempted.
    void resize(uint64_t size);

    // Makes an empty one begin as `bytes` of the boot module, which start on a page boundary and
    // are followed by zeros up to the next. A page is copied when it is first written or mapped.
    // For one that is `never_written`, it is not even copied to be shared.
    void lend(base::Bytes bytes, bool never_written = false);
    // Where those begin, if nothing may have changed since. Otherwise null.
    const void* original();

    // The page that holds `offset`, of which the caller becomes an owner. One that is got for
    // `a_look` must not be written, and may miss later writes.
    enum class Use : uint8_t { a_look, sharing };
    Result<PhysicalAddress> page_at(uint64_t offset, Use use = Use::sharing);

    // The caller holds no spinlock.
    Status read(uint64_t offset, void* to, size_t length);

    // All but its holes, a page at most at a time. The other CPUs have been stopped.
    void for_each_piece_after_stop(void (*visit)(uint64_t offset, std::string_view bytes)) const;

private:
    friend void retain(MemoryObject& object);
    friend void release(MemoryObject& object);

    struct Page {
        base::TreeLink link;
        uint64_t offset;
        PhysicalAddress address;
    };
    struct Lower {
        bool operator()(const Page& a, const Page& b) const { return a.offset < b.offset; }
    };

    Page* first_from(uint64_t offset) WEFT_REQUIRES(lock_);

    RefCount references_;
    Atomic<uint64_t> size_;
    Spinlock<Rank::memory_object> lock_;
    base::Tree<Page, &Page::link, Lower> pages_ WEFT_GUARDED_BY(lock_);
    base::Bytes lent_ WEFT_GUARDED_BY(lock_);  // It shows wherever `pages_` has none.
    bool is_original_ WEFT_GUARDED_BY(lock_) = false;
    bool is_never_written_ WEFT_GUARDED_BY(lock_) = false;
};

void retain(MemoryObject& object);
void release(MemoryObject& object);

}  // namespace kernel
