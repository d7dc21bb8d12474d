#include "arch/x86/screen.hpp"

#include <algorithm>
#include <cstddef>

namespace arch::screen {
namespace {

// `ascii_bitmaps`: 128 glyphs of 8 by 16 pixels from GNU Unifont, as GRUB's package ships them.
#include <grub/ascii.h>

constexpr unsigned glyph_width = 8, glyph_height = 16;
constexpr uint8_t light_grey_on_black = 0x07;

constinit Framebuffer display;
constinit volatile uint8_t* memory = nullptr;
constinit unsigned scale = 1, columns = 0, rows = 0, column = 0, row = 0;
constinit volatile bool is_touching_memory = false;

// The text is a ring of lines that begins at `top`. `shown` is what video memory holds, which is
// slow to read. They differ only in the cells from `stale_begin` to `stale_end`, row by row.
constinit char text[max_rows][max_columns] = {}, shown[max_rows][max_columns] = {};
constinit unsigned top = 0, stale_begin = 0, stale_end = 0;

char* line_at(unsigned y) {
    return text[(top + y) % rows];
}

void mark_stale(unsigned begin, unsigned end) {
    const bool was_clean = is_up_to_date();
    stale_begin = was_clean ? begin : std::min(stale_begin, begin);
    stale_end = was_clean ? end : std::max(stale_end, end);
}

// Both return how many stores they made.
size_t draw_glyph(size_t x, size_t y, char character) {
    const size_t pixel_size = (display.bits_per_pixel + 7U) / 8;
    const size_t dot_size = pixel_size * scale, height = size_t{glyph_height} * scale;
    const size_t store_size = dot_size % 4 == 0 && display.pitch % 4 == 0 ? 4 : 1;
    for (size_t line = 0; line < height; ++line) {
        const uint8_t bits = ascii_bitmaps[size_t(character) * glyph_height + line / scale];
        volatile uint8_t* out =
            memory + (y * height + line) * display.pitch + x * glyph_width * dot_size;
        for (unsigned dot = 0; dot < glyph_width; ++dot) {
            // All ones is white in every direct-colour format.
            const uint32_t shade = (bits << dot & 0x80) != 0 ? ~0U : 0;
            for (const auto* end = out + dot_size; out != end; out += store_size) {
                if (store_size == 4) *reinterpret_cast<volatile uint32_t*>(out) = shade;
                if (store_size == 1) *out = static_cast<uint8_t>(shade);
            }
        }
    }
    return height * glyph_width * dot_size / store_size;
}

size_t draw_character(size_t x, size_t y, char character) {
    memory[y * display.pitch + 2 * x] = character;
    memory[y * display.pitch + 2 * x + 1] = light_grey_on_black;
    return 2;
}

void new_line() {
    column = 0;
    if (++row < rows) return;
    // Drawing pixels is slow, so a framebuffer scrolls several lines at once.
    const unsigned jump = display.text_mode ? 1 : (rows + 3) / 4;
    for (unsigned y = 0; y < jump; ++y) __builtin_memset(line_at(y), ' ', columns);
    top = (top + jump) % rows;
    row -= jump;
    mark_stale(0, rows * columns);
}

}  // namespace

void init(const Framebuffer& framebuffer, void* pixels) {
    display = framebuffer;
    move_to(pixels);
    scale = 1 + display.width / 1900;
    columns = std::min(display.width / (display.text_mode ? 1 : glyph_width * scale), max_columns);
    rows = std::min(display.height / (display.text_mode ? 1 : glyph_height * scale), max_rows);
    __builtin_memset(text, ' ', sizeof text);
    __builtin_memset(shown, ' ', sizeof shown);
    is_touching_memory = true;
    __builtin_memset(pixels, 0, display.size());
    is_touching_memory = false;
}

void move_to(void* pixels) {
    memory = static_cast<volatile uint8_t*>(pixels);
}

Framebuffer in_use() {
    return display;
}

void put(char character) {
    if (columns == 0 || rows == 0) return;
    if (character == '\n') return new_line();
    if (character == '\r') column = 0;
    if (character == '\b' && column > 0) --column;
    if (character == '\t') column = std::min(column + 8 - column % 8, columns);
    if (character >= 0 && character < ' ') return;
    if (column == columns) new_line();
    mark_stale(row * columns + column, row * columns + column + 1);
    line_at(row)[column++] = character < 0 ? '?' : character;
}

bool is_up_to_date() {
    return stale_begin >= stale_end;
}

void paint_some() {
    constexpr size_t most_looks_and_stores = 1024;
    is_touching_memory = true;
    for (size_t spent = 0; spent < most_looks_and_stores && !is_up_to_date(); ++spent) {
        const unsigned x = stale_begin % columns, y = stale_begin / columns;
        if (const char wanted = line_at(y)[x]; shown[y][x] != wanted) {
            spent += (display.text_mode ? draw_character : draw_glyph)(x, y, wanted);
            shown[y][x] = wanted;
        }
        ++stale_begin;
    }
    is_touching_memory = false;
}

void abandon_if_at_fault() {
    if (!is_touching_memory) return;
    display = {};
    rows = stale_end = 0;
}

}  // namespace arch::screen

const unsigned char* const screen_font = arch::screen::ascii_bitmaps;
