"""Gives up on a machine that shows no sign of life.

While it boots, a sign of life is progress: a mark, a message of the kernel, or GRUB reading on.
Once the program runs, it is enough for QEMU to say that the machine is running.
"""

import time
from pathlib import Path
from typing import Any, Optional

from weft import accelerators, qemu, stages
from weft.host import Failure
from weft.monitor import Monitor
from weft.options import Options
from weft.stages import Stage
from weft.stopwatch import Stopwatch

PATIENCE = 20.0
PATIENCE_WITH_A_FALLBACK = 8.0
# Linux boots in one silent stretch, which is far longer when its instructions are counted.
PATIENCE_WITH_LINUX, PATIENCE_WITH_COUNTED_LINUX = 30.0, 90.0
# Firmware and kernels do some work for each CPU and each GiB, and have nothing to show for it meanwhile.
SECONDS_PER_CPU, FREE_CPUS = 0.1, 8
SECONDS_PER_GIB, FREE_GIB = 0.25, 4
SECONDS_BETWEEN_QUESTIONS = 1.0
# QEMU's states from which no machine comes back.
FINAL_STATES = ("internal-error", "guest-panicked", "shutdown")


class MachineFailure(Failure):
    """QEMU or the machine has failed, as opposed to a guest that says why it refuses to go on."""

    def __init__(self, what: str, stage: Stage, advice: str = "") -> None:
        super().__init__(what + advice)
        self.what = what
        self.stage = stage


class NoSignOfLife(MachineFailure):
    pass


class Watchdog:
    def __init__(self, options: Options, pid: int, monitor: Monitor, log: Path, has_debugger: bool) -> None:
        self.options = options
        self.monitor = monitor
        self.log = log
        self.has_debugger = has_debugger
        self.image_size = 0
        self.long_mode_stage: Optional[Stage] = None  # For a guest without marks: what 64-bit code means.
        self.stage = stages.NO_ANSWER
        self.state = "running"
        self.bytes_read = 0
        self.stopwatch = Stopwatch(pid)
        self.next_question = 0.0
        self.note_life()

    def note_life(self) -> None:
        self.stopwatch.reset()
        # A machine that talks is asked nothing, so a quick run is never disturbed.
        self.next_question = time.monotonic() + SECONDS_BETWEEN_QUESTIONS

    def reach(self, stage: Stage) -> None:
        self.stage = stage
        self.note_life()

    def patience(self) -> float:
        options = self.options
        can_fall_back = qemu.uses_kvm(options) and options.accelerator.may_fall_back
        seconds = PATIENCE_WITH_A_FALLBACK if can_fall_back and not self.stage.kernel_started else PATIENCE
        if self.stage == stages.LINUX:
            seconds = PATIENCE_WITH_COUNTED_LINUX if options.virtual_time else PATIENCE_WITH_LINUX
        if self.stage not in (stages.NO_ANSWER, stages.RUNNING) and self.state == "running":
            seconds += SECONDS_PER_CPU * max(int(qemu.cpus(options).partition(",")[0]) - FREE_CPUS, 0)
            seconds += SECONDS_PER_GIB * max(options.memory_mib / 1024 - FREE_GIB, 0)
        return seconds

    def check(self) -> None:
        """To be called several times a second. Raises NoSignOfLife."""
        if self.monitor.unanswered:
            for command, result in self.monitor.answers():
                self.learn(command, result)
        elif time.monotonic() >= self.next_question:
            self.ask()
        if self.state in FINAL_STATES:
            raise self.give_up("the machine has stopped for good")
        if self.stopwatch.tick() > self.patience():
            if not (self.has_debugger and self.waits_for_connection()):
                raise self.give_up(f"no sign of life for {self.patience():.0f} s")
            self.note_life()

    def ask(self) -> None:
        self.next_question = time.monotonic() + SECONDS_BETWEEN_QUESTIONS
        self.monitor.ask("query-status")
        if self.stage == stages.GRUB:  # The only stage whose work grows with the image.
            self.monitor.ask("query-blockstats")
        if self.long_mode_stage is not None and not self.stage.kernel_started:
            self.monitor.ask("human-monitor-command", {"command-line": "info registers"})

    def learn(self, command: str, result: Any) -> None:
        if command == "query-status":
            self.state = result["status"]
            if self.stage == stages.NO_ANSWER:
                self.stage = stages.FIRMWARE
            if self.state == "running":
                if self.stage == stages.RUNNING:
                    self.note_life()
            elif self.has_debugger or self.state == "debug":
                self.note_life()
        elif command == "query-blockstats":
            # Reading the image again and again is no progress.
            total = min(sum(device["stats"]["rd_bytes"] for device in result), 2 * self.image_size)
            if total > self.bytes_read:
                self.bytes_read = total
                self.note_life()
        elif command == "human-monitor-command":
            if self.long_mode_stage is not None and not self.stage.kernel_started and "RIP=" in result:
                self.reach(self.long_mode_stage)

    def qemu_messages(self) -> str:
        return self.log.read_text(errors="replace").strip()

    def waits_for_connection(self) -> bool:
        """As with `-gdb unix:PATH,server=on`, before QEMU does anything else."""
        return self.stage == stages.NO_ANSWER and "waiting for connection" in self.qemu_messages()

    def give_up(self, headline: str) -> NoSignOfLife:
        story, advice = self.stage.story, self.stage.advice
        if self.state != "running":
            story += f"; QEMU holds the machine in the state '{self.state}'"
            if self.state in ("prelaunch", "paused"):
                advice = "leaving out what pauses it, such as --qemu-arg -S, or adding --qemu-arg -s for gdb"
        elif self.stage != stages.NO_ANSWER and self.monitor.unanswered and self.is_long_since_asked():
            story += "; QEMU no longer answers"
            advice = "again, with nothing that stops QEMU's process"
        if qemu.uses_kvm(self.options):
            advice = f"--accel tcg, or {advice}"
            if not accelerators.has_hardware_support():
                story += "; this host's KVM has no VT-x or AMD-V behind it"
        # Without the warnings, and without the registers that follow an error of KVM's.
        lines = [line for line in self.qemu_messages().splitlines() if "warning:" not in line]
        return NoSignOfLife(
            f"{headline}: {story}",
            self.stage,
            f"\nweft: try {advice}" + (f"\nweft: QEMU said: {lines[0]}" if lines else ""),
        )

    def is_long_since_asked(self) -> bool:
        return time.monotonic() > self.next_question + SECONDS_BETWEEN_QUESTIONS
