// What the functions on bytes and strings have touched. It is noted after the real one has run,
// since the explorer may be stepping through that.
#pragma once

#include "lib/hooks/notes.hpp"

// See boot/image.ld.
extern "C" const char weft_string_class_start[], weft_string_class_end[];

namespace weft::hooks {

// The libraries' own buffers have locks that nobody sees, so in there only frees count. The
// members of std::string work on the program's behalf.
[[gnu::always_inline]] inline bool is_for_program() {
    return site() >= address_of(weft_apps_text_start) ||
           (site() >= address_of(weft_string_class_start) &&
            site() < address_of(weft_string_class_end));
}

[[gnu::always_inline]] inline void touched(const void* bytes, size_t size, uint64_t kind) {
    if (is_for_program()) return note_use(bytes, size, kind);
    if (size != 0) note_life(bytes, kind);
}

[[gnu::always_inline]] inline void has_read(const void* bytes, size_t size) {
    touched(bytes, size, 0);
}

[[gnu::always_inline]] inline void has_written(const void* bytes, size_t size) {
    drain_stores();
    touched(bytes, size, Stamp::writes);
}

// How many bytes of two strings a comparison needs.
inline size_t compared(const char* one, const char* other, size_t most) {
    size_t same = 0;
    while (same < most && one[same] == other[same] && one[same] != '\0') ++same;
    return same < most ? same + 1 : most;
}

}  // namespace weft::hooks
