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
from weft.replayed_input import ReplayedInput
from weft.seeding import SeededImage
from weft.session import ALL_BUT_INPUT, Session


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


def prepare_session(
    options: Options, kit: sdk.Sdk, display: Display, folder: Path, terminals: int
) -> Session:
    module = iso.payload(options)
    session = Session(options, folder, display, None if options.seed is None else ReplayedInput(options))
    if options.stdin is not None and options.seed is None:
        session.stdin = os.open(options.stdin, os.O_RDONLY)
        terminals &= ALL_BUT_INPUT
    if options.seed is None:
        elf = program.build_image(kit, options, folder)
    else:
        image = SeededImage(kit, options, folder)
        image.say_what_is_unchecked(options)
        elf, module = image.elf, module + image.records(options)
    session.prepare(kit, elf, module, terminals)
    return session


def boot(options: Options, kit: sdk.Sdk, display: Display, folder: Path) -> int:
    terminals = sum(os.isatty(stream) << stream for stream in range(3))
    session = prepare_session(options, kit, display, folder, terminals)
    if options.stdin is None and sys.stdin is not None:
        session.stdin = 0
    is_typed = options.inputs == ["sh"] and os.isatty(0) and options.stdin is None
    with keys_as_typed() if is_typed else contextlib.nullcontext():
        return session.run()


def main(options: Options, folder: Path) -> int:
    check_writable(options.trace)
    check_writable(options.junit)
    expectations = verdicts.read_expectations(options.check) if options.check else None
    kit = sdk.find(options.checked, hooked=options.seed is not None)
    display = Display(kit, folder / "weft.elf", keep_log=bool(options.check or options.junit))
    started = time.monotonic()
    failure = None
    try:
        status = boot(options, kit, display, folder)
        found = display.show_findings(options.seed) if options.seed is not None else ""
        failure = f"exit status {status}\n{found}".rstrip() if status != 0 else None
        if options.trace:
            trace.write_trace(display.trace, options.trace)
        if expectations and (complaint := verdicts.file_check(kit, expectations, bytes(display.log), folder)):
            sys.stderr.write(complaint)
            say(f"the serial log does not match {options.check}")
            failure = failure or complaint
            status = status or verdicts.STATUS_MISMATCH
        return status
    except Failure as error:
        failure = str(error)
        raise
    finally:
        if options.junit:
            name = program.name_of(options)
            verdicts.write_junit(options.junit, name, bytes(display.log), failure, time.monotonic() - started)
