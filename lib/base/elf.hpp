// The running image's own program headers.
#pragma once

#include <elf.h>

#include <span>

#include "lib/base/address.hpp"

extern "C" const char weft_image_start[];  // The ELF header, and the program headers.

namespace base {

inline std::span<const Elf64_Phdr> program_headers() {
    const auto& header = *reinterpret_cast<const Elf64_Ehdr*>(weft_image_start);
    return {reinterpret_cast<const Elf64_Phdr*>(weft_image_start + header.e_phoff), header.e_phnum};
}

// A thread's TLS block ends at its thread pointer (the x86-64 psABI's variant II).
struct TlsShape {
    const void* pattern = nullptr;
    size_t pattern_size = 0;
    size_t size = 0;
    size_t alignment = 64;
};

inline TlsShape tls_shape() {
    for (const Elf64_Phdr& segment : program_headers()) {
        if (segment.p_type != PT_TLS || segment.p_memsz == 0) continue;
        return {reinterpret_cast<const void*>(segment.p_vaddr), segment.p_filesz,
                align_up(segment.p_vaddr + segment.p_memsz, segment.p_align) - segment.p_vaddr,
                segment.p_align > 64 ? segment.p_align : 64};
    }
    return {};
}

}  // namespace base
