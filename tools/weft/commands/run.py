"""weft run"""

from __future__ import annotations

import contextlib
import os
import sys
import termios
import time
from pathlib import Path
from typing import TYPE_CHECKING, Callable, Iterator, Optional

from weft import by_products, framing, iso, program, sdk, trace, verdicts
from weft.destinations import destinations
from weft.display import Display
from weft.host import STATUS_FAILURE, Failure, check_writable, say
from weft.options import Options
from weft.quota import Quota
from weft.receiver import Receiver
from weft.replayed_input import ReplayedInput
from weft.session import ALL_BUT_INPUT, Session

# What only a seeded run needs is imported where it is used, since that takes a noticeable time.
if TYPE_CHECKING:
    from weft.seeding import SeededImage
    from weft.story.judge import Output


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


def new_session(options: Options, folder: Path, listener: Callable[[str, bytes], None]) -> Session:
    session = Session(options, folder, listener, None if options.seed is None else ReplayedInput(options))
    if options.stdin is not None and options.seed is None:
        session.stdin = os.open(options.stdin, os.O_RDONLY)
    return session


def prepare(session: Session, kit: sdk.Sdk, terminals: int) -> Optional[SeededImage]:
    """Builds the image, and gives it to the session."""
    options = session.options
    module = iso.payload(options)
    if options.seed is None:
        if options.stdin is not None:
            terminals &= ALL_BUT_INPUT
        session.prepare(kit, program.build_image(kit, options, session.folder), module, terminals)
        return None
    from weft.seeding import SeededImage

    image = SeededImage(kit, options, session.folder)
    image.say_what_is_unchecked(options)
    session.prepare(kit, image.elf, module + image.records(options), terminals)
    return image


class Run:
    def __init__(self, options: Options, folder: Path) -> None:
        self.options = options
        self.folder = folder
        self.expectations = verdicts.read_expectations(options.check) if options.check else None
        by_products.ask_for_counts(options)
        self.receiver = Receiver(destinations(options.gets), options.gets_if_there)
        self.kit = sdk.find(options.checked, hooked=options.seed is not None)
        self.display = Display(self.kit, folder / "weft.elf", keep_log=bool(options.check or options.junit))
        self.image: Optional[SeededImage] = None  # Only with a seed, like the next.
        self.output: Output = []
        self.quota = Quota()
        self.status = 0
        self.failure: Optional[str] = None

    def hear(self, channel: str, data: bytes) -> None:
        if channel == framing.FILES:
            return self.receiver.feed(data)
        self.display(channel, data)
        if self.options.seed is not None:
            self.output += self.quota.admit(channel, data)

    def build(self, session: Session, stack: contextlib.ExitStack) -> None:
        """`stack` gets what lasts from a build that has succeeded to the end of the run."""
        terminals = sum(os.isatty(stream) << stream for stream in range(3))
        self.image = prepare(session, self.kit, terminals)
        stack.enter_context(self.receiver)
        if self.options.inputs == ["sh"] and os.isatty(0) and self.options.stdin is None:
            stack.enter_context(keys_as_typed())

    def boot(self) -> int:
        session = new_session(self.options, self.folder, self.hear)
        session.afterwards = lambda: self.conclude(session)
        if self.options.stdin is None and sys.stdin is not None:
            session.stdin = 0
        with contextlib.ExitStack() as stack:
            session.prepare_by(lambda: self.build(session, stack))
            status = session.run() or self.status
        return status or (STATUS_FAILURE if self.receiver.has_failed else 0)

    def conclude(self, session: Session) -> None:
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
        if self.image is not None and options.seed is not None:
            self.tell_story(session, self.image, options.seed)

    def tell_story(self, session: Session, image: SeededImage, seed: int) -> None:
        from weft.replay import replay_command
        from weft.story.document import Story, save
        from weft.story.explain import explain
        from weft.story.judge import Judge
        from weft.story.table import table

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
