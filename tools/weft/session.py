"""One boot of an image in QEMU."""

import contextlib
import os
import select
import socket
import threading
import time
from pathlib import Path
from typing import Callable, Optional, Sequence

from weft import framing, iso, qemu
from weft.host import STATUS_FAILURE, STATUS_TIMEOUT, Failure
from weft.options import Options
from weft.sdk import Sdk

SECONDS_FOR_REPORT = 20
INJECT_NMI = b'{"execute":"qmp_capabilities"}{"execute":"inject-nmi"}'
ALL_BUT_INPUT = 0b110


class Session:
    """`listener` gets each channel's bytes. With `runs`, it also gets each run's CONTROL exit line."""

    def __init__(self, options: Options, folder: Path, listener: Callable[[str, bytes], None]) -> None:
        self.options = options
        self.folder = folder
        self.listener = listener
        self.stdin: Optional[int] = None
        self.cancelled = threading.Event()
        self.runs_left = 1
        self.firmware = b""
        self.is_ready = False
        self.wants_input = False
        self.unsent = b""
        self.status: Optional[int] = None
        self.deadline = float("inf")

    def prepare(self, sdk: Sdk, elf: Path, module: bytes, terminals: int = 0, runs: int = 1) -> None:
        options = self.options
        self.runs_left = runs
        words = ["console=framed", "on_exit=halt", "on_nmi=report"]
        words += ["clock=virtual"] if qemu.time_shift(options) is not None else []
        words += ["trace"] if options.trace else []
        if options.seed is not None:
            # libc buffers by whether it has a terminal, which must not change the schedule.
            terminals = ALL_BUT_INPUT
            words += [f"seed={options.seed}", f"runs={runs}"]
        iso.make_iso(
            sdk,
            elf,
            module,
            [*words, f"terminals={terminals}", *options.boot_options],
            self.folder,
            uefi=options.uefi,
        )

    def run(self, extra: Sequence[str] = ()) -> int:
        """Returns the status of the last run, or of the first that fails."""
        with contextlib.ExitStack() as stack:
            console, far_console, monitor, far_monitor = (
                stack.enter_context(end) for end in (*socket.socketpair(), *socket.socketpair())
            )
            source = console.fileno()
            device = f"socket,id=console,fd={far_console.fileno()}"
            if self.options.seed is not None:
                # A socket can fill up, and the guest's wait for it would depend on the host.
                source = stack.enter_context(open(self.folder / "console", "w+b")).fileno()
                device = "file,id=console,path=console"
            process = qemu.start(
                [
                    *qemu.machine(self.options),
                    *qemu.boot_from_iso(self.options),
                    *extra,
                    *["-chardev", device, "-serial", "chardev:console"],
                    *["-chardev", f"socket,id=monitor,fd={far_monitor.fileno()}"],
                    *["-mon", "monitor,mode=control"],
                ],
                self.folder,
                [far_console.fileno(), far_monitor.fileno()],
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            far_console.close()
            console.setblocking(False)
            status = self.watch(source, monitor, process.poll)
        return status

    def restart_timeout(self) -> None:
        if self.options.timeout is not None:
            self.deadline = time.monotonic() + self.options.timeout

    def watch(self, console: int, monitor: socket.socket, exit_code: Callable[[], Optional[int]]) -> int:
        decoder = framing.Decoder()
        self.restart_timeout()
        timed_out = False
        while self.status is None and not self.cancelled.is_set():
            code = exit_code()
            data = self.exchange(console)
            for channel, text in decoder.feed(data):
                if self.status is None:
                    self.receive(channel, text)
            if not data and code is not None:
                raise Failure(self.explain_end(code))
            if time.monotonic() > self.deadline and self.status is None:
                if timed_out or not self.is_ready:
                    what = "the kernel does not answer" if timed_out else "the machine had not booted"
                    self.listener(framing.LOG, f"weft: timeout: {what}\n".encode())
                    return STATUS_TIMEOUT
                timed_out = True
                self.deadline = time.monotonic() + SECONDS_FOR_REPORT
                monitor.sendall(INJECT_NMI)
        return STATUS_FAILURE if self.status is None else self.status

    def exchange(self, console: int) -> bytes:
        """Passes input on, and returns what the guest has sent."""
        is_file = self.options.seed is not None
        stdin = [self.stdin] if self.stdin is not None and self.wants_input and not self.unsent else []
        readable, writable, _ = select.select([console, *stdin], [console] if self.unsent else [], [], 0.05)
        if stdin and stdin[0] in readable:
            try:
                data = os.read(stdin[0], 4096)
            except OSError:
                data = b""
            self.wants_input = bool(data)
            self.unsent = framing.escape(data) or framing.END_OF_INPUT
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if writable:
                self.unsent = self.unsent[os.write(console, self.unsent) :]
        data = b""
        with contextlib.suppress(BlockingIOError, ConnectionError):
            data = os.read(console, 1 << 16)
        if is_file and not data:
            time.sleep(0.005)  # A file is always readable.
        return data

    def receive(self, channel: str, text: bytes) -> None:
        if channel == framing.FIRMWARE:
            # GRUB and the 32-bit entry speak plainly when they give up.
            self.firmware += text
            causes, found, _ = self.firmware.partition(b"weft: exit 125")
            if found:
                raise Failure(causes.rpartition(b"weft: ")[2].decode(errors="replace").strip())
        elif channel != framing.CONTROL:
            self.listener(channel, text)
        elif text == b"ready\n":
            self.is_ready = True
        elif text == b"input\n" and self.options.seed is None:
            self.wants_input = True
            self.unsent = framing.END_OF_INPUT if self.stdin is None else b""
        elif text.startswith(b"exit "):
            self.listener(channel, text)
            self.runs_left -= 1
            self.restart_timeout()
            if int(text[5:]) != 0 or self.runs_left == 0:
                self.status = int(text[5:])

    def explain_end(self, code: int) -> str:
        if code != 0:
            return "QEMU failed: " + (
                (self.folder / "qemu.log").read_text(errors="replace").strip() or f"status {code}"
            )
        return "the machine reset itself (a triple fault) or was switched off " + (
            "during the run" if self.is_ready else "while booting"
        )
