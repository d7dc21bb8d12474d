// Pages that outlive any one mapping of them: a file's contents, or shared anonymous memory.
#pragma once

#include "kernel/sync/ref.hpp"

namespace kernel {

class MemoryObject {
public:
    static Result<Ref<MemoryObject>> create(uint64_t size);

    uint64_t size() const;
    // Growing costs nothing until the new part is touched; it reads as zeros.
    void resize(uint64_t size);

    // Between the object and kernel memory. The range must lie within size().
    void read(uint64_t offset, void* to, size_t length);
    Status write(uint64_t offset, const void* from, size_t length);
};

void retain(MemoryObject& object);
void release(MemoryObject& object);

}  // namespace kernel
