// The memory of one process: its globals, break, stacks and mappings. Nothing here blocks.
#pragma once

#include "kernel/image.hpp"
#include "kernel/memory/memory_object.hpp"
#include "kernel/sync/ref.hpp"
#include "kernel/wait/key.hpp"

namespace kernel {

// The bits are Linux's PROT_ values.
enum class Access : uint8_t { none = 0, read = 1, write = 2, read_write = 3, execute = 4 };

struct MapRequest {
    enum class Place : uint8_t { anywhere, exactly, replacing };

    size_t length = 0;
    Access access = Access::read_write;
    Place place = Place::anywhere;
    uintptr_t address = 0;
    bool shared = false;
    MemoryObject* object = nullptr;  // Null for zeroed memory.
    uint64_t offset = 0;
};

enum class FaultOutcome : uint8_t {
    resolved,
    unmapped,
    forbidden,
    stack_overflow,  // The guard below a stack, ours or libc's.
    past_end_of_object,
    no_memory,
};

class AddressSpace {
public:
    // With fresh globals of `app`. In the shared view, unless the addresses are taken there.
    static Result<Ref<AddressSpace>> create(const App& app);
    // A copy-on-write twin at the same addresses, in a view of its own.
    Result<Ref<AddressSpace>> fork();

    // When one of these returns, no CPU can use the old mapping any more.
    Result<uintptr_t> map(const MapRequest& request);
    Status unmap(VirtualRange range);
    Status protect(VirtualRange range, Access access);
    Status discard(VirtualRange range);
    // Returns the break as it was.
    Result<uintptr_t> move_break(intptr_t increment);

    // A lazy stack with a guard below it and its top page present. Returned ones are kept for
    // reuse, so the contents are arbitrary.
    Result<VirtualRange> take_stack(size_t size);
    void return_stack(VirtualRange stack);

    // Copies kernel memory in, whether or not this space is the active one.
    Status write(uintptr_t address, const void* from, size_t length);

    FaultOutcome handle_fault(uintptr_t address, Access access);

    // What threads wait on for the word at `address`. The first is right for private memory only;
    // the second gives one key for all mappings of a shared word.
    WaitKey private_key(uintptr_t address) const { return {this, address}; }
    Result<WaitKey> shared_key(uintptr_t address);
};

void retain(AddressSpace& space);
void release(AddressSpace& space);

// Makes this CPU use the view that holds `space`, or the shared view if it is null. It is called
// at every switch, and is nearly free if the view stays the same.
void activate(AddressSpace* space);

}  // namespace kernel
