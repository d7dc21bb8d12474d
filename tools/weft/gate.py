"""Holds a booting machine, without its spinning, until the image is ready.

GRUB writes a byte to a port whose other end is a full pipe, and QEMU waits for room in that.
"""

import contextlib
import fcntl
import os

PORT = 0x404  # No device of QEMU's has it by default.
GRUB_WAITS = f"outb {PORT:#x} 0"
F_GETPIPE_SZ = 1032  # Python names it from 3.10 on.


class Gate:
    """For one boot. `stack` closes it."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self.reader, self.descriptor = os.pipe()
        stack.callback(os.close, self.reader)
        stack.callback(os.close, self.descriptor)
        self.capacity = fcntl.fcntl(self.descriptor, F_GETPIPE_SZ)
        os.write(self.descriptor, bytes(self.capacity))

    def qemu_words(self) -> list[str]:
        """QEMU must inherit `descriptor`."""
        return [
            *["-chardev", f"file,id=gate,path=/dev/fd/{self.descriptor}"],
            *["-device", f"isa-debugcon,chardev=gate,iobase={PORT:#x}"],
        ]

    def open(self) -> None:
        os.read(self.reader, self.capacity)
