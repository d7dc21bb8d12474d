// Mappings and the break.
#include <sys/mman.h>

#include "kernel/lifecycle/elf_loader.hpp"
#include "kernel/linux/call_table.hpp"

namespace kernel::linux_abi {
namespace {

constexpr int all_protections = PROT_READ | PROT_WRITE | PROT_EXEC;

AddressSpace& space() {
    return *current_thread().space;
}

// A failure shows as a break that has not moved.
Pointer brk(Pointer address) {
    return space().set_break(address) ? address : *space().move_break(0);
}

Result<Pointer> mmap(Pointer address, size_t length, int protection, int flags, int descriptor,
                     uint64_t offset) {
    using Place = MapRequest::Place;
    const int sharing = flags & MAP_TYPE;
    if (sharing < MAP_SHARED || sharing > MAP_SHARED_VALIDATE || offset % page_size != 0) {
        return Status::invalid;
    }
    MapRequest request{.length = length,
                       .access = static_cast<Access>(protection & all_protections),
                       .address = base::align_down(address, page_size),
                       .shared = sharing != MAP_PRIVATE,
                       .may_exceed_memory = (flags & MAP_NORESERVE) != 0};
    if ((flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) != 0) {
        if (address != request.address) return Status::invalid;
        request.place = (flags & MAP_FIXED_NOREPLACE) != 0 ? Place::exactly : Place::replacing;
    }
    if ((flags & (MAP_32BIT | MAP_HUGETLB)) != 0) return Status::no_memory;
    if ((flags & MAP_ANONYMOUS) != 0) return space().map(request);

    const Result<Ref<File>> found = descriptors().get(descriptor);
    WEFT_TRY(found.status());
    const File& file = **found;
    if (!file.is_readable() ||
        (request.shared && (protection & PROT_WRITE) != 0 && !file.is_writable())) {
        return Status::access_denied;
    }
    if (file.node() != nullptr && !file.node()->is_generated()) {
        request.object = file.node()->contents.get();
    }
    if (request.object == nullptr && !file.is_endless()) return Status::no_device;
    request.offset = request.object != nullptr ? offset : 0;
    // The flag has no effect on Linux any more, but glibc's dynamic linker still passes it.
    const bool loads_library = (flags & MAP_DENYWRITE) != 0 && request.object != nullptr;
    return loads_library ? loader::map_binary(space(), request) : space().map(request);
}

Status munmap(Pointer address, size_t length) {
    const Result<VirtualRange> range = whole_pages(address, length);
    return range && length != 0 ? space().unmap(*range) : Status::invalid;
}

Status mprotect(Pointer address, size_t length, int protection) {
    const Result<VirtualRange> range = whole_pages(address, length);
    if (!range || (protection & ~all_protections) != 0) return Status::invalid;
    return length != 0 ? space().protect(*range, static_cast<Access>(protection)) : Status::ok;
}

Result<Pointer> mremap(Pointer address, size_t old_length, size_t length, int flags,
                       Pointer target) {
    const Result<VirtualRange> old = whole_pages(address, old_length);
    const bool fixed = (flags & MREMAP_FIXED) != 0;
    const Result<VirtualRange> fresh = whole_pages(fixed ? target : 0, length);
    if (!old || !fresh || length == 0 || old_length == 0 || flags == MREMAP_FIXED ||
        (flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED)) != 0) {
        return Status::invalid;
    }
    return space().remap(*old, fresh->size(), (flags & MREMAP_MAYMOVE) != 0, fresh->begin);
}

// Memory is never paged out and has no disk behind it, so locking and syncing it need no work.
Status check_mapped(Pointer address, size_t length) {
    const Result<VirtualRange> range = whole_pages(address, length);
    WEFT_TRY(range.status());
    return space().is_mapped(*range) ? Status::ok : Status::no_memory;
}

Status mlock(Pointer address, size_t length) {
    return check_mapped(base::align_down(address, page_size), length + address % page_size);
}

Status mlockall(int flags) {
    return flags > 0 && flags <= (MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) ? Status::ok
                                                                          : Status::invalid;
}

Status munlockall() {
    return Status::ok;
}

Status madvise(Pointer address, size_t length, int advice) {
    const Result<VirtualRange> range = whole_pages(address, length);
    WEFT_TRY(range.status());
    switch (advice) {
        case MADV_DONTNEED:
        case MADV_FREE: return space().discard(*range);
        case MADV_NORMAL:
        case MADV_RANDOM:
        case MADV_SEQUENTIAL:
        case MADV_WILLNEED:
        case MADV_HUGEPAGE:
        case MADV_NOHUGEPAGE:
        case MADV_DONTDUMP:
        case MADV_DODUMP: return check_mapped(address, length);
        default: return Status::invalid;
    }
}

constexpr Call calls[] = {
    call<brk>(SYS_brk),
    call<mmap>(SYS_mmap),
    call<munmap>(SYS_munmap),
    call<mprotect>(SYS_mprotect),
    call<mremap>(SYS_mremap),
    call<madvise>(SYS_madvise),
    call<check_mapped>(SYS_msync),
    call<mlock>(SYS_mlock),
    call<mlock>(SYS_munlock),
    call<mlockall>(SYS_mlockall),
    call<munlockall>(SYS_munlockall),
};

}  // namespace

std::span<const Call> memory_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
