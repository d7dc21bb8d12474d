"""Messages, errors and other programs on the host."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Optional, Sequence, Union

STATUS_TIMEOUT = 124
STATUS_FAILURE = 125

# A checkout, or lib/weft of an installed prefix.
HOME = Path(__file__).resolve().parents[2]

Word = Union[str, Path]


class Failure(Exception):
    """Ends the launcher with this message and STATUS_FAILURE."""


class ToolFailure(Failure):
    """A tool has failed, and what it printed has been shown."""

    def __init__(self, message: str, output: str) -> None:
        super().__init__(message)
        self.output = output


def say(message: str) -> None:
    print(f"weft: {message}", file=sys.stderr, flush=True)


def cores() -> int:
    return len(os.sched_getaffinity(0))


def call(
    command: Sequence[Word], failure: str, cwd: Optional[Path] = None, show_warnings: bool = False
) -> str:
    """Runs a tool and returns its output. If it fails, so does the launcher."""
    try:
        result = subprocess.run(
            command,
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise Failure(f"{failure}: cannot run {command[0]}: {error.strerror}") from error
    if result.returncode != 0 or show_warnings:
        sys.stderr.write(result.stdout)
    if result.returncode != 0:
        raise ToolFailure(failure, result.stdout)
    return result.stdout


def succeeds(command: Sequence[Word]) -> bool:
    """Runs a tool only to learn that."""
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).returncode == 0


def check_writable(path: Optional[Path]) -> None:
    """Refuses a path for results before the work is done, and not after."""
    if path is None:
        return
    if path.is_dir():
        raise Failure(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise Failure(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise Failure(f"cannot write {path}: permission denied")


class Progress:
    """One line on a terminal, and a line for each tenth elsewhere."""

    def __init__(self, what: str, total: int) -> None:
        self.what = what
        self.total = total
        self.tenths = 0

    def show(self, done: int) -> None:
        line = f"weft: {done} of {self.total} {self.what}"
        if sys.stderr.isatty():
            print("\r" + line, end="", file=sys.stderr, flush=True)
        elif done * 10 // self.total > self.tenths:
            self.tenths = done * 10 // self.total
            print(line, file=sys.stderr, flush=True)

    def finish(self) -> None:
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr, flush=True)
