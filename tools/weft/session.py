"""One boot of an image in QEMU, as the talk over its framed console."""

import contextlib
import copy
import threading
import time
from pathlib import Path
from typing import Callable, Optional, Sequence

from weft import findings, framing, iso, qemu, stages
from weft.console import Console
from weft.disk import Disk
from weft.gate import Gate
from weft.host import STATUS_FAILURE, STATUS_TIMEOUT, Failure
from weft.machine import Machine, with_fallback
from weft.mailbox import Mailbox, Order
from weft.options import Options
from weft.replayed_input import ReplayedInput
from weft.sdk import Sdk
from weft.story.schedule import pack
from weft.watchdog import MachineFailure, Watchdog

SECONDS_FOR_REPORT = 20
LEAST_SECONDS_FOR_LEARNING = 20
LEAST_SECONDS_FOR_AN_ORDER = 60
ALL_BUT_INPUT = 0b110


class InputArrived(Exception):
    """A seeded run has asked for input, and must begin again with it."""


class Session:
    """`listener` gets each channel's bytes. Of the CONTROL lines it gets each run's `exit`, and those
    of kernel/explore/runs.cpp and kernel/watch/report.hpp."""

    def __init__(
        self,
        options: Options,
        folder: Path,
        listener: Callable[[str, bytes], None],
        replayed_input: Optional[ReplayedInput] = None,
    ) -> None:
        self.options = options
        self.folder = folder
        self.listener = listener
        self.replayed_input = replayed_input
        self.disk = Disk(folder) if qemu.boots_from_disk(options) else None
        self.pending_build: Optional[Callable[[], None]] = None
        self.stdin: Optional[int] = None
        # It is called after the last run, while the machine is still there for run_again().
        self.afterwards: Callable[[], None] = lambda: None
        self.is_ordered = self.awaits_order = False
        self.cancelled = threading.Event()
        self.runs = self.runs_left = 1
        self.firmware = b""
        self.timeout_covers_boot = True
        self.has_timed_out = False
        self.is_learning = False
        self.status: Optional[int] = None
        self.deadline = float("inf")
        # Of the present run: how much the listener has had, and how much of that is to come again.
        self.bytes_told = self.bytes_to_skip = 0

    def prepare(self, sdk: Sdk, elf: Path, module: bytes, terminals: int = 0, runs: int = 1) -> None:
        self.runs = self.runs_left = runs
        self.image = (sdk, elf, module, terminals)
        self.write_medium()

    def prepare_by(self, build: Callable[[], None]) -> None:
        """`build` calls prepare(). Where it can, it runs later, while the firmware and GRUB start."""
        if self.disk is None:
            build()
        else:
            self.pending_build = build

    def write_medium(self) -> None:
        options = self.options
        sdk, elf, module, terminals = self.image
        words = ["console=rings", "on_exit=halt", "on_nmi=report"]
        words += ["clock=virtual"] if qemu.time_shift(options) is not None else []
        words += ["trace"] if options.trace else []
        if options.seed is not None:
            # libc buffers by whether it has a terminal, which must not change the schedule.
            terminals = ALL_BUT_INPUT
            words += [f"seed={options.seed + self.runs - self.runs_left}", f"runs={self.runs_left}"]
            words += [f"cpus={qemu.imagined_cpus(options)}", f"slowdown={1 << qemu.SEEDED_SHIFT}"]
        if self.replayed_input is not None and self.replayed_input.data:
            module += iso.record(b"I", self.replayed_input.data)
        words += [f"terminals={terminals}", *options.boot_options]
        root = iso.lay_out(sdk, elf, module, words, self.folder, marks=True)
        if self.disk is None:
            self.medium_size = iso.make_iso(root, uefi=options.uefi).stat().st_size
        else:
            self.medium_size = self.disk.put(root)

    def run(self, extra: Sequence[str] = ()) -> int:
        """Returns the status of the last run, or of the first that fails."""
        try:
            # Input is read only once the program asks for it, so a failed attempt has taken none.
            return with_fallback(self.options, lambda: self.boot(extra, trial=False))
        except InputArrived:
            self.bytes_to_skip, self.deadline = self.bytes_told, float("inf")
            self.write_medium()
            return self.boot(extra, trial=False)

    def settle_accelerator(self) -> None:
        """Boots as far as the kernel, for a caller that could not follow a later fallback."""
        if qemu.uses_kvm(self.options) and self.options.accelerator.may_fall_back:
            with_fallback(self.options, lambda: self.boot([], trial=True))

    def boot(self, extra: Sequence[str], trial: bool) -> int:
        self.firmware = b""
        with contextlib.ExitStack() as stack:
            self.console = console = Console(self.options, self.folder, stack)
            gate = Gate(stack)
            words = [*qemu.boot_medium(self.options), *extra, *console.qemu_words(), *gate.qemu_words()]
            if self.options.seed is not None:
                words += self.open_mailbox(stack, self.options.seed)
            self.machine = Machine(self.options, words, self.folder, *console.descriptors(), gate.descriptor)
            stack.callback(self.machine.close)
            console.far.close()
            if self.pending_build is not None:
                self.pending_build()
                self.pending_build = None
            gate.open()
            self.machine.watchdog.image_size = self.medium_size
            self.machine.watchdog.note_life()
            status = self.watch(trial)
            if self.status is not None:
                self.afterwards()
        return status

    def open_mailbox(self, stack: contextlib.ExitStack, seed: int) -> list[str]:
        self.mailbox = stack.enter_context(contextlib.closing(Mailbox(self.folder)))
        if self.options.schedule is not None:
            self.mailbox.give(Order(seed, pack(self.options.schedule)))
        return self.mailbox.qemu_words()

    def run_again(self, order: Order, listener: Callable[[str, bytes], None]) -> Optional[int]:
        """Returns its status. After None the machine is of no more use."""
        if self.cancelled.is_set():
            return None
        again = copy.copy(self)
        again.listener, again.status, again.runs_left, again.bytes_to_skip = listener, None, 1, 0
        again.is_ordered = again.awaits_order = True
        again.restart_timeout()
        self.mailbox.give(order)
        with contextlib.suppress(InputArrived, MachineFailure):
            again.watch(trial=False)
        return None if again.has_timed_out else again.status

    def restart_timeout(self, at_least: float = 0) -> None:
        if (self.options.timeout is not None or self.is_ordered) and not self.has_timed_out:
            at_least = LEAST_SECONDS_FOR_AN_ORDER if self.is_ordered else at_least
            self.deadline = time.monotonic() + max(self.options.timeout or 0, at_least)

    def watch(self, trial: bool) -> int:
        machine, watchdog = self.machine, self.machine.watchdog
        if self.timeout_covers_boot:
            self.restart_timeout()
        while self.status is None and not self.cancelled.is_set():
            has_ended = machine.has_ended()
            heard = self.console.exchange(is_urgent=self.is_ordered)
            heard_at = time.monotonic()
            for channel, text in heard:
                if trial and watchdog.stage.kernel_started:
                    return 0
                if self.status is None:
                    self.receive(channel, text, watchdog)
            if self.has_timed_out:  # A slow reader of what came before must not cost the report.
                self.deadline += time.monotonic() - heard_at
            if has_ended and self.console.is_quiet:
                raise machine.explain_end()
            if time.monotonic() > self.deadline and self.status is None:
                if self.has_timed_out or watchdog.stage != stages.RUNNING:
                    what = (
                        "the kernel does not answer" if self.has_timed_out else "the machine had not booted"
                    )
                    self.listener(framing.LOG, f"weft: timeout: {what}\n".encode())
                    self.status = STATUS_TIMEOUT
                    break
                self.has_timed_out = True
                self.deadline = time.monotonic() + SECONDS_FOR_REPORT
                machine.monitor.ask("inject-nmi")
            if not self.has_timed_out and self.status is None:
                watchdog.check()
        return STATUS_FAILURE if self.status is None else self.status

    def receive(self, channel: str, text: bytes, watchdog: Watchdog) -> None:
        if self.awaits_order:
            # The kernel may have gone on to further seeds.
            self.awaits_order = (channel, text) != (framing.CONTROL, b"ordered\n")
        elif channel == framing.FIRMWARE:
            # GRUB and the 32-bit entry speak plainly when they give up.
            self.firmware += text
            causes, found, _ = self.firmware.partition(b"weft: exit 125")
            if found:
                raise Failure(causes.rpartition(b"weft: ")[2].decode(errors="replace").strip())
        elif channel == framing.FILES:  # The run is over, and they may take their time.
            watchdog.note_life()
            self.deadline = max(self.deadline, time.monotonic() + SECONDS_FOR_REPORT)
            self.listener(channel, text)
        elif channel != framing.CONTROL:
            watchdog.note_life()
            skipped = min(self.bytes_to_skip, len(text))
            self.bytes_to_skip -= skipped
            self.bytes_told += len(text)
            if text[skipped:]:
                self.listener(channel, text[skipped:])
        elif text.startswith(framing.MARK):
            watchdog.reach(stages.of_mark(text[len(framing.MARK) :].decode(errors="replace").strip()))
        elif text == b"ready\n":
            watchdog.reach(stages.RUNNING)
            if not self.timeout_covers_boot:
                self.restart_timeout()
        elif text == b"input\n" and self.options.seed is None:
            self.console.pass_input_on(self.stdin)
        elif text == b"input\n":
            if self.replayed_input is not None and self.replayed_input.fetch():
                raise InputArrived()
        elif text.startswith((b"learning", b"learnt ")):
            self.is_learning = text.startswith(b"learning")
            self.restart_timeout(LEAST_SECONDS_FOR_LEARNING if self.is_learning else 0)
            if not self.is_learning:
                self.listener(channel, text)
        elif text.startswith((b"ran ", findings.PREFIX)):
            self.listener(channel, text)
        elif text.startswith(b"exit ") and not self.is_learning:
            self.end_run(int(text[5:]))

    def end_run(self, status: int) -> None:
        if self.has_timed_out and self.options.seed is not None:
            status = status or STATUS_TIMEOUT  # Or the next seed would get the blame.
        self.listener(framing.CONTROL, b"exit %d\n" % status)
        self.runs_left -= 1
        self.bytes_told = 0
        self.restart_timeout()
        if self.status is None and (status != 0 or self.runs_left == 0):
            self.status = status
