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

namespace screen {

// `pixels` is where the framebuffer is mapped. A second call only notes a new mapping.
void init(const Framebuffer& framebuffer, void* pixels);

// Knows newline, carriage return, backspace and tab. Does nothing if there is no screen.
void put(char character);

}  // namespace screen
}  // namespace arch
