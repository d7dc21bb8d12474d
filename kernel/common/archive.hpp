// The files that the boot loader has brought, as tools/weft/archive.py lays them out. They stay
// where they are for the whole run.
#pragma once

#include <span>

#include "kernel/common/options.hpp"

namespace kernel::archive {

// A part of the archive, which begins on a page boundary.
struct Extent {
    uint32_t offset = 0, size = 0;
};

struct Header {
    Extent program, name;   // The executable to run, if there is one, and its first argument.
    Extent files;           // Each comes after the folders that it lies in.
    Extent binaries, code;  // See binaries.hpp.
};

struct File {
    Extent path;
    Extent contents;   // Whole pages, of which the last is filled with zeros. Or a link's target.
    int64_t modified;  // Nanoseconds since 1970.
    uint64_t mode;
};

inline Header header() {
    return options.files.get<Header>(0);
}

inline base::Bytes bytes_of(Extent extent) {
    return options.files.part(extent.offset, extent.size);
}

template <class T>
std::span<const T> list_of(Extent extent) {
    const std::string_view bytes = bytes_of(extent).text();
    return {reinterpret_cast<const T*>(bytes.data()), bytes.size() / sizeof(T)};
}

}  // namespace kernel::archive
