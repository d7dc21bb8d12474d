// Text on the screen: a linear framebuffer, or VGA text mode.
#pragma once

#include <cstdint>

namespace arch {

struct Framebuffer {
    uint64_t address = 0;  // 0 if there is none.
    uint32_t pitch = 0;    // In bytes.
    uint32_t width = 0;    // In pixels, or for text mode in characters.
    uint32_t height = 0;
    uint8_t bits_per_pixel = 0;
    bool text_mode = false;

    uint64_t size() const { return uint64_t{pitch} * height; }
};

// The best guess, if nobody says what there is.
inline constexpr Framebuffer vga_text{0xb8000, 160, 80, 25, 16, true};

namespace screen {

inline constexpr unsigned max_columns = 256, max_rows = 96;

// `pixels` is where the framebuffer is mapped.
void init(const Framebuffer& framebuffer, void* pixels);
void move_to(void* pixels);
Framebuffer in_use();

// Changes the text, but not yet what is seen. Knows newline, carriage return, backspace and tab.
// Does nothing if there is no screen.
void put(char character);

// Video memory is slow, so it follows the text in steps of some 25,000 instructions.
inline constexpr unsigned most_steps = max_columns * max_rows;  // For a whole screen.
bool is_up_to_date();
void paint_some();

// For a panic: gives the screen up if that is where it came from.
void abandon_if_at_fault();

}  // namespace screen
}  // namespace arch

// 128 glyphs of 16 bytes, a line each, with the leftmost pixel in the highest bit.
extern "C" const unsigned char* const screen_font;
