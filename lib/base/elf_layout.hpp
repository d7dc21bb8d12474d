// What a loader must know of an x86-64 executable or shared library, from headers that may hold
// anything (System V gABI, chapter 5).
#pragma once

#include <elf.h>

#include <algorithm>
#include <optional>
#include <span>
#include <string_view>

#include "lib/base/address.hpp"

namespace base {

// Addresses are the file's own.
struct ElfLayout {
    VirtualRange extent;  // Whole pages.
    uintptr_t program_headers = 0;
    const Elf64_Phdr* interpreter = nullptr;
    bool wants_executable_stack = false;
};

inline bool is_loadable(const Elf64_Ehdr& header) {
    constexpr size_t most_segments = 1024;
    return std::string_view(reinterpret_cast<const char*>(header.e_ident), SELFMAG) == ELFMAG &&
           header.e_ident[EI_CLASS] == ELFCLASS64 && header.e_machine == EM_X86_64 &&
           (header.e_type == ET_EXEC || header.e_type == ET_DYN) &&
           header.e_phentsize == sizeof(Elf64_Phdr) && header.e_phnum != 0 &&
           header.e_phnum <= most_segments;
}

// Nothing unless there is something to load, all of it within the file and within the extent.
inline std::optional<ElfLayout> survey(const Elf64_Ehdr& header,
                                       std::span<const Elf64_Phdr> segments, uint64_t file_size) {
    constexpr uint64_t address_limit = uint64_t{1} << 47;
    const auto fits = [](uint64_t begin, uint64_t size, uint64_t limit) {
        return begin <= limit && size <= limit - begin;
    };
    ElfLayout layout{.extent = {address_limit, 0}};
    for (const Elf64_Phdr& segment : segments) {
        if (segment.p_type == PT_GNU_STACK) {
            layout.wants_executable_stack = (segment.p_flags & PF_X) != 0;
        }
        if (segment.p_type != PT_LOAD && segment.p_type != PT_INTERP) continue;
        if (segment.p_filesz != 0 && !fits(segment.p_offset, segment.p_filesz, file_size)) {
            return std::nullopt;
        }
        if (segment.p_type == PT_INTERP) {
            layout.interpreter = &segment;
            continue;
        }
        if (segment.p_filesz > segment.p_memsz ||
            !fits(segment.p_vaddr, segment.p_memsz, address_limit) ||
            (segment.p_vaddr - segment.p_offset) % page_size != 0) {
            return std::nullopt;
        }
        if (segment.p_memsz == 0) continue;
        layout.extent = {
            std::min(layout.extent.begin, align_down(segment.p_vaddr, page_size)),
            std::max(layout.extent.end, align_up(segment.p_vaddr + segment.p_memsz, page_size))};
        if (const uint64_t within = header.e_phoff - segment.p_offset; within < segment.p_filesz) {
            layout.program_headers = segment.p_vaddr + within;
        }
    }
    return layout.extent.end != 0 ? std::optional(layout) : std::nullopt;
}

}  // namespace base
