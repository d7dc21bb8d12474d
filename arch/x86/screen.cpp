#include "arch/x86/screen.hpp"

#include <algorithm>
#include <cstddef>

namespace arch::screen {
namespace {

// `ascii_bitmaps`: 128 glyphs of 8 by 16 pixels from GNU Unifont, as GRUB's package ships them.
#include <grub/ascii.h>

constexpr unsigned glyph_width = 8, glyph_height = 16;
constexpr unsigned max_columns = 256, max_rows = 96;
constexpr uint8_t light_grey_on_black = 0x07;

constinit Framebuffer display;
constinit volatile uint8_t* memory = nullptr;
constinit unsigned scale = 1, columns = 0, rows = 0, column = 0, row = 0;
// Video memory is slow to read, so scrolling works from this copy.
constinit char cells[max_rows][max_columns] = {};

void draw_glyph(size_t x, size_t y, char character) {
    const size_t pixel_size = (display.bits_per_pixel + 7U) / 8;
    for (size_t line = 0; line < size_t{glyph_height} * scale; ++line) {
        const uint8_t bits = ascii_bitmaps[size_t(character) * glyph_height + line / scale];
        volatile uint8_t* out = memory + (y * glyph_height * scale + line) * display.pitch +
                                x * glyph_width * scale * pixel_size;
        for (unsigned dot = 0; dot < glyph_width * scale; ++dot) {
            // All ones is white in every direct-colour format.
            const uint8_t shade = (bits << dot / scale & 0x80) != 0 ? 0xff : 0;
            for (size_t byte = 0; byte < pixel_size; ++byte) *out++ = shade;
        }
    }
}

void set_cell(size_t x, size_t y, char character) {
    if (cells[y][x] == character) return;
    cells[y][x] = character;
    if (!display.text_mode) return draw_glyph(x, y, character);
    memory[y * display.pitch + 2 * x] = character;
    memory[y * display.pitch + 2 * x + 1] = light_grey_on_black;
}

void new_line() {
    column = 0;
    if (++row < rows) return;
    // Drawing pixels is slow, so a framebuffer scrolls several lines at once.
    const unsigned jump = display.text_mode ? 1 : (rows + 3) / 4;
    for (unsigned y = 0; y < rows; ++y) {
        for (unsigned x = 0; x < columns; ++x) {
            set_cell(x, y, y + jump < rows ? cells[y + jump][x] : ' ');
        }
    }
    row -= jump;
}

}  // namespace

void init(const Framebuffer& framebuffer, void* pixels) {
    memory = static_cast<volatile uint8_t*>(pixels);
    if (display.address != 0) return;
    display = framebuffer;
    scale = 1 + display.width / 1900;
    columns = std::min(display.width / (display.text_mode ? 1 : glyph_width * scale), max_columns);
    rows = std::min(display.height / (display.text_mode ? 1 : glyph_height * scale), max_rows);
    __builtin_memset(pixels, 0, display.size());
    __builtin_memset(cells, ' ', sizeof cells);
}

void put(char character) {
    if (columns == 0 || rows == 0) return;
    if (character == '\n') return new_line();
    if (character == '\r') column = 0;
    if (character == '\b' && column > 0) --column;
    if (character == '\t') column = std::min(column + 8 - column % 8, columns);
    if (character >= 0 && character < ' ') return;
    if (column == columns) new_line();
    set_cell(column++, row, character < 0 ? '?' : character);
}

}  // namespace arch::screen
