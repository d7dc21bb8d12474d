"""weft run"""

import contextlib
import os
import sys
import termios
import time
from pathlib import Path
from typing import Iterator

from weft import iso, program, sdk, trace, verdicts
from weft.display import Display
from weft.host import Failure, check_writable, say
from weft.options import Options
from weft.session import Session

STATUS_MISMATCH = 1


@contextlib.contextmanager
def keys_as_typed() -> Iterator[None]:
    """For the shell, which edits its own line and has its own use for Ctrl-C."""
    saved = termios.tcgetattr(0)
    raw = termios.tcgetattr(0)
    raw[3] &= ~(termios.ICANON | termios.ECHO | termios.ISIG)
    termios.tcsetattr(0, termios.TCSANOW, raw)
    try:
        yield
    finally:
        termios.tcsetattr(0, termios.TCSANOW, saved)


def boot(options: Options, kit: sdk.Sdk, display: Display, folder: Path) -> int:
    module = iso.payload(options)
    session = Session(options, folder, display)
    session.stdin = 0 if sys.stdin is not None else None
    session.prepare(
        kit,
        program.build_image(kit, options, folder),
        module,
        terminals=sum(os.isatty(stream) << stream for stream in range(3)),
    )
    with keys_as_typed() if options.inputs == ["sh"] and os.isatty(0) else contextlib.nullcontext():
        return session.run()


def main(options: Options, folder: Path) -> int:
    check_writable(options.trace)
    check_writable(options.junit)
    expectations = verdicts.read_expectations(options.check) if options.check else None
    kit = sdk.find(options.checked)
    display = Display(kit, folder / "weft.elf", keep_log=bool(options.check or options.junit))
    started = time.monotonic()
    failure = None
    try:
        status = boot(options, kit, display, folder)
        failure = f"exit status {status}" if status != 0 else None
        if options.trace:
            trace.write_trace(display.trace, options.trace)
        if expectations and (complaint := verdicts.file_check(kit, expectations, bytes(display.log), folder)):
            sys.stderr.write(complaint)
            say(f"the serial log does not match {options.check}")
            failure = failure or complaint
            status = status or STATUS_MISMATCH
        return status
    except Failure as error:
        failure = str(error)
        raise
    finally:
        if options.junit:
            name = options.name or Path((options.inputs or [program.DEFAULT_APP])[0]).stem
            verdicts.write_junit(options.junit, name, bytes(display.log), failure, time.monotonic() - started)
