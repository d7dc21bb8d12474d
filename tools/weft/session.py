"""One boot of an image in QEMU, as the talk over its framed console."""

import contextlib
import os
import select
import socket
import threading
import time
from pathlib import Path
from typing import Callable, Optional, Sequence

from weft import framing, iso, qemu, stages
from weft.host import STATUS_FAILURE, STATUS_TIMEOUT, Failure
from weft.machine import Machine, with_fallback
from weft.options import Options
from weft.sdk import Sdk
from weft.watchdog import Watchdog

SECONDS_FOR_REPORT = 20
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
        self.timeout_covers_boot = True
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
            marks=True,
        )

    def run(self, extra: Sequence[str] = ()) -> int:
        """Returns the status of the last run, or of the first that fails."""
        # Input is read only once the program asks for it, so a failed attempt has taken none.
        return with_fallback(self.options, lambda: self.boot(extra, trial=False))

    def settle_accelerator(self) -> None:
        """Boots as far as the kernel, for a caller that could not follow a later fallback."""
        if qemu.uses_kvm(self.options) and self.options.accelerator.may_fall_back:
            with_fallback(self.options, lambda: self.boot([], trial=True))

    def boot(self, extra: Sequence[str], trial: bool) -> int:
        self.firmware = b""
        with contextlib.ExitStack() as stack:
            console, far_console = (stack.enter_context(end) for end in socket.socketpair())
            source = console.fileno()
            device = f"socket,id=console,fd={far_console.fileno()}"
            if self.options.seed is not None:
                # A socket can fill up, and the guest's wait for it would depend on the host.
                source = stack.enter_context(open(self.folder / "console", "w+b")).fileno()
                device = "file,id=console,path=console"
            words = [*qemu.boot_from_iso(self.options), *extra]
            words += ["-chardev", device, "-serial", "chardev:console"]
            machine = Machine(self.options, words, self.folder, far_console.fileno())
            stack.callback(machine.close)
            machine.watchdog.image_size = (self.folder / "weft.iso").stat().st_size
            far_console.close()
            console.setblocking(False)
            status = self.watch(source, machine, trial)
        return status

    def restart_timeout(self) -> None:
        if self.options.timeout is not None:
            self.deadline = time.monotonic() + self.options.timeout

    def watch(self, console: int, machine: Machine, trial: bool) -> int:
        decoder = framing.Decoder()
        watchdog = machine.watchdog
        if self.timeout_covers_boot:
            self.restart_timeout()
        timed_out = False
        while self.status is None and not self.cancelled.is_set():
            has_ended = machine.has_ended()
            data = self.exchange(console)
            for channel, text in decoder.feed(data):
                if trial and watchdog.stage.kernel_started:
                    return 0
                if self.status is None:
                    self.receive(channel, text, watchdog)
            if not data and has_ended:
                raise machine.explain_end()
            if time.monotonic() > self.deadline and self.status is None:
                if timed_out or watchdog.stage != stages.RUNNING:
                    what = "the kernel does not answer" if timed_out else "the machine had not booted"
                    self.listener(framing.LOG, f"weft: timeout: {what}\n".encode())
                    return STATUS_TIMEOUT
                timed_out = True
                self.deadline = time.monotonic() + SECONDS_FOR_REPORT
                machine.monitor.ask("inject-nmi")
            if not timed_out and self.status is None:
                watchdog.check()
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

    def receive(self, channel: str, text: bytes, watchdog: Watchdog) -> None:
        if channel == framing.FIRMWARE:
            # GRUB and the 32-bit entry speak plainly when they give up.
            self.firmware += text
            causes, found, _ = self.firmware.partition(b"weft: exit 125")
            if found:
                raise Failure(causes.rpartition(b"weft: ")[2].decode(errors="replace").strip())
        elif channel != framing.CONTROL:
            watchdog.note_life()
            self.listener(channel, text)
        elif text.startswith(framing.MARK):
            watchdog.reach(stages.of_mark(text[len(framing.MARK) :].decode(errors="replace").strip()))
        elif text == b"ready\n":
            watchdog.reach(stages.RUNNING)
            if not self.timeout_covers_boot:
                self.restart_timeout()
        elif text == b"input\n" and self.options.seed is None:
            self.wants_input = True
            self.unsent = framing.END_OF_INPUT if self.stdin is None else b""
        elif text.startswith(b"exit "):
            self.listener(channel, text)
            self.runs_left -= 1
            self.restart_timeout()
            if int(text[5:]) != 0 or self.runs_left == 0:
                self.status = int(text[5:])
