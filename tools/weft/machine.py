"""A running QEMU, and starting it again without KVM."""

import contextlib
import os
import signal
import socket
import subprocess
from pathlib import Path
from typing import Callable, Sequence, TypeVar

from weft import qemu, stages
from weft.host import say
from weft.monitor import Monitor
from weft.options import Options
from weft.watchdog import MachineFailure, Watchdog

Result = TypeVar("Result")


class Machine:
    """Inherits `descriptors`. It dies with the thread that makes it, however that ends."""

    def __init__(self, options: Options, words: Sequence[str], folder: Path, *descriptors: int) -> None:
        command = [*qemu.machine(options), *words]
        log = folder / "qemu.log"
        near, far = socket.socketpair()
        self.monitor = Monitor(near)
        with far, open(log, "wb") as messages:
            self.process = subprocess.Popen(
                [
                    *["setpriv", "--pdeathsig", "KILL", *command],
                    *["-chardev", f"socket,id=monitor,fd={far.fileno()}", "-mon", "monitor,mode=control"],
                ],
                cwd=folder,
                pass_fds=[*descriptors, far.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=messages,
                stderr=messages,
                start_new_session=True,
            )
        self.watchdog = Watchdog(options, self.process.pid, self.monitor, log, qemu.has_debugger(command))

    def has_ended(self) -> bool:
        return self.process.poll() is not None

    def explain_end(self) -> MachineFailure:
        stage, code = self.watchdog.stage, self.process.returncode
        if code != 0:
            return MachineFailure(f"QEMU failed: {self.watchdog.qemu_messages() or f'status {code}'}", stage)
        when = "during the run" if stage == stages.RUNNING else "while booting"
        if stage not in (stages.NO_ANSWER, stages.RUNNING):
            when += f": {stage.story}"
        return MachineFailure(f"the machine reset itself (a triple fault) or was switched off {when}", stage)

    def close(self) -> None:
        if self.process.returncode is None:
            # The whole group, since what is on PATH may be a script around QEMU.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.monitor.connection.close()


def with_fallback(options: Options, boot: Callable[[], Result]) -> Result:
    """Under `--accel auto`, boots again by emulation if KVM does not get as far as the kernel."""
    try:
        return boot()
    except MachineFailure as failure:
        if failure.stage.kernel_started or not (qemu.uses_kvm(options) and options.accelerator.may_fall_back):
            raise
        reason = "; ".join(failure.what.splitlines()[-2:])
    say(f"falling back to emulation, since the machine did not start with KVM ({reason})")
    options.accelerator.uses_kvm = False
    return boot()
