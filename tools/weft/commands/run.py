"""weft run"""

import contextlib
import os
import sys
import termios
import time
from pathlib import Path
from typing import Callable, Iterator, Optional

from weft import by_products, framing, iso, program, sdk, trace, verdicts
from weft.destinations import destinations
from weft.display import Display
from weft.host import STATUS_FAILURE, Failure, check_writable, say
from weft.options import Options
from weft.quota import Quota
from weft.receiver import Receiver
from weft.replay import replay_command
from weft.replayed_input import ReplayedInput
from weft.seeding import SeededImage
from weft.session import ALL_BUT_INPUT, Session
from weft.story.document import Story, save
from weft.story.explain import explain
from weft.story.judge import Judge, Output
from weft.story.table import table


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
    options: Options, kit: sdk.Sdk, listener: Callable[[str, bytes], None], folder: Path, terminals: int
) -> tuple[Session, Optional[SeededImage]]:
    module = iso.payload(options)
    session = Session(options, folder, listener, None if options.seed is None else ReplayedInput(options))
    if options.stdin is not None and options.seed is None:
        session.stdin = os.open(options.stdin, os.O_RDONLY)
        terminals &= ALL_BUT_INPUT
    image = None
    if options.seed is None:
        elf = program.build_image(kit, options, folder)
    else:
        image = SeededImage(kit, options, folder)
        image.say_what_is_unchecked(options)
        elf, module = image.elf, module + image.records(options)
    session.prepare(kit, elf, module, terminals)
    return session, image


class Run:
    def __init__(self, options: Options, folder: Path) -> None:
        self.options = options
        self.folder = folder
        self.expectations = verdicts.read_expectations(options.check) if options.check else None
        by_products.ask_for_counts(options)
        self.receiver = Receiver(destinations(options.gets), options.gets_if_there)
        self.kit = sdk.find(options.checked, hooked=options.seed is not None)
        self.display = Display(self.kit, folder / "weft.elf", keep_log=bool(options.check or options.junit))
        self.output: Output = []  # Only with a seed.
        self.quota = Quota()
        self.status = 0
        self.failure: Optional[str] = None

    def hear(self, channel: str, data: bytes) -> None:
        if channel == framing.FILES:
            return self.receiver.feed(data)
        self.display(channel, data)
        if self.options.seed is not None:
            self.output += self.quota.admit(channel, data)

    def boot(self) -> int:
        options = self.options
        terminals = sum(os.isatty(stream) << stream for stream in range(3))
        session, image = prepare_session(options, self.kit, self.hear, self.folder, terminals)
        session.afterwards = lambda: self.conclude(session, image)
        if options.stdin is None and sys.stdin is not None:
            session.stdin = 0
        is_typed = options.inputs == ["sh"] and os.isatty(0) and options.stdin is None
        with self.receiver, keys_as_typed() if is_typed else contextlib.nullcontext():
            status = session.run() or self.status
        return status or (STATUS_FAILURE if self.receiver.has_failed else 0)

    def conclude(self, session: Session, image: Optional[SeededImage]) -> None:
        options, display = self.options, self.display
        found = display.show_findings(options.seed) if options.seed is not None else ""
        self.status = session.status or 0
        self.failure = f"exit status {self.status}\n{found}".rstrip() if self.status != 0 else None
        remarks = self.receiver.conclude()
        if self.receiver.has_failed:
            self.failure = self.failure or remarks
        if options.trace:
            trace.write_trace(display.trace, options.trace)
        if self.expectations:
            if complaint := verdicts.file_check(self.kit, self.expectations, bytes(display.log), self.folder):
                sys.stderr.write(complaint)
                say(f"the serial log does not match {options.check}")
                self.failure = self.failure or complaint
                self.status = self.status or verdicts.STATUS_MISMATCH
        if image is not None and options.seed is not None:
            self.tell_story(session, image, options.seed)

    def tell_story(self, session: Session, image: SeededImage, seed: int) -> None:
        options = self.options
        story = Story(program.name_of(options), seed, self.status, conclusion="Nothing has failed.")
        if self.status != 0:
            judge = Judge(self.kit, image.elf, self.expectations, self.folder)
            story = explain(session, image, judge, seed, self.status, self.output).story
            story.replay = replay_command("run", story, session)
            told = table(story)
            sys.stderr.write(told)
            self.failure = f"{self.failure}\n{told}".rstrip()
            if story.schedule is not None and options.schedule is None:
                say(f"{story.shrinking}; to run just that schedule:\n    {story.replay}")
        save(story, options.output)


def main(options: Options, folder: Path) -> int:
    for result in (options.trace, options.junit, options.output):
        check_writable(result)
    run = Run(options, folder)
    started = time.monotonic()
    try:
        return run.boot()
    except Failure as error:
        run.failure = str(error)
        raise
    finally:
        if options.junit:
            name = program.name_of(options)
            seconds = time.monotonic() - started
            verdicts.write_junit(options.junit, name, bytes(run.display.log), run.failure, seconds)
