"""The memory through which the console moves once the program starts. kernel/log/rings.cpp has its layout."""

import mmap
import os
import struct
import threading

from weft.host import Failure

SIZE = 2 << 20
SIGNATURE = b"WEFTRNG1"
OUTPUT_WRITTEN, OUTPUT_TAKEN, INPUT_WRITTEN, INPUT_TAKEN, INPUT_HAS_ENDED, NAPS = range(1, 7)  # Words.
INPUT_START, INPUT_CAPACITY = 4096, 512 << 10
OUTPUT_START, OUTPUT_CAPACITY = INPUT_START + INPUT_CAPACITY, 1 << 20
HEADING, LONGEST_PIECE = struct.Struct("<HBx"), 4096
# So that a slow reader of our output does not keep us from the timeout, or from passing input on.
MOST_AT_ONCE = 128 << 10


class Damage(Failure):
    """A program runs in ring 0, and can write anywhere."""

    def __init__(self) -> None:
        super().__init__("the guest has overwritten the memory that it shares with the launcher")


class Rings:
    def __init__(self) -> None:
        self.descriptor = os.memfd_create("weft-rings")
        os.ftruncate(self.descriptor, SIZE)
        self.memory = mmap.mmap(self.descriptor, SIZE)
        self.memory[: len(SIGNATURE)] = SIGNATURE
        self.words = memoryview(self.memory).cast("Q")  # Each is read and written in one access.
        self.output_taken = self.input_written = self.naps = 0

    def close(self) -> None:
        self.words.release()
        self.memory.close()
        os.close(self.descriptor)

    def qemu_words(self) -> list[str]:
        backend = f"memory-backend-file,id=rings,size={SIZE},share=on,mem-path=/dev/fd/{self.descriptor}"
        return ["-object", backend, "-device", "ivshmem-plain,memdev=rings"]

    def ask_for_bell(self) -> None:
        """The kernel rings it at its next change to either ring. Look at them again before sleeping."""
        self.naps += 1
        self.words[NAPS] = self.naps
        with threading.Lock():  # A locked instruction, which keeps that look behind the store.
            pass

    def backlog(self) -> int:
        backlog = self.words[OUTPUT_WRITTEN] - self.output_taken
        if not 0 <= backlog <= OUTPUT_CAPACITY:
            raise Damage()
        return backlog

    def take(self) -> list[tuple[str, bytes]]:
        """Channels with their bytes. Neighbours on one channel are joined."""
        runs: list[tuple[int, list[bytes]]] = []
        at = self.output_taken
        end = at + self.backlog()
        enough = min(end, at + MOST_AT_ONCE)
        while at < enough:
            start = OUTPUT_START + at % OUTPUT_CAPACITY + HEADING.size
            length, channel = HEADING.unpack_from(self.memory, start - HEADING.size)
            at += HEADING.size + length
            if length > LONGEST_PIECE or at > end:
                raise Damage()
            if not runs or runs[-1][0] != channel:
                runs.append((channel, []))
            runs[-1][1].append(self.memory[start : start + length])
        self.words[OUTPUT_TAKEN] = self.output_taken = at
        return [(chr(channel), b"".join(pieces)) for channel, pieces in runs]

    def room_for_input(self) -> int:
        """In one piece."""
        unread = self.input_written - self.words[INPUT_TAKEN]
        if not 0 <= unread <= INPUT_CAPACITY:
            raise Damage()
        return INPUT_CAPACITY - max(unread, self.input_written % INPUT_CAPACITY)

    def give(self, data: bytes) -> None:
        """No more than there is room for. Nothing is the end of input."""
        start = INPUT_START + self.input_written % INPUT_CAPACITY
        self.memory[start : start + len(data)] = data
        self.input_written += len(data)
        self.words[INPUT_WRITTEN] = self.input_written
        self.words[INPUT_HAS_ENDED] = not data
