"""Reading the text back from a picture of the screen."""

import re
from pathlib import Path


def read_text(shades, width):
    """From a byte a pixel, by the font that the kernel draws with."""
    font = bytes(
        int(byte, 16) for byte in re.findall(r"0x(\w\w)", Path("/usr/share/grub/ascii.h").read_text())
    )
    glyphs = {font[16 * code : 16 * code + 16]: chr(code) for code in range(32, 127)}
    bits = shades.translate(b"0" * 128 + b"1" * 128)
    return "\n".join(
        "".join(
            glyphs.get(
                bytes(int(bits[y * width + x : y * width + x + 8], 2) for y in range(top, top + 16)), "?"
            )
            for x in range(0, width - 7, 8)
        )
        for top in range(0, len(bits) // width - 15, 16)
    )


def read_dump(dump):
    """From QEMU's `screendump`."""
    _, size, _, pixels = dump.split(b"\n", 3)
    return read_text(pixels[::3], int(size.split()[0]))
