"""Chooses the command, and turns failures into messages and exit statuses."""

import importlib
import os
import signal
import sys
import tempfile
from pathlib import Path

from weft import options
from weft.host import HOME, STATUS_FAILURE, Failure, say

COMMANDS = {
    "run": ("[APP | FILES...] [-- ARGS]", "boot an app or a program in QEMU; by default the thread tests"),
    "iso": ("[APP | FILES...] -o FILE [-- ARGS]", "make an image for CD or USB, BIOS or UEFI"),
    "explore": ("[APP | FILES...] [-- ARGS]", "try many seeded schedules, and stop at the first failure"),
    "debug": ("[APP | FILES...] [-- ARGS]", "run under gdb, stopped at main"),
    "locks": ("[HEADERS...] [-o FILE] [-- ARGS]", "judge the library's locks and yours, in a page of charts"),
    "bench": ("[-o FILE]", "measure threads and whole programs beside Linux, Go and Boost.Fiber"),
    "test": ("[-- CTEST_ARGS]", "run Weft's own tests"),
    "lint": ("", "run the formatters' checks and the linters"),
}


def print_help(command: str) -> None:
    for name, (usage, purpose) in COMMANDS.items():
        if command in ("", name):
            print(f"weft {name} {usage}\n    {purpose}")
    print("\nOptions, anywhere before --:")
    for flag in options.flags_of(command) if command else options.FLAGS:
        print(f"  {flag.name + ' ' + flag.value:22} {flag.help}")
    print(
        "\nFILES are one Linux executable, or sources, objects and libraries with the flags of cc.\n"
        "The exit status is the program's; 123 for a deadlock, 124 for a timeout, and 125 for a\n"
        "failed build or boot or a kernel panic."
    )


def dispatch(words: list[str]) -> int:
    own = words[: words.index("--")] if "--" in words else words
    command = next((word for word in own if word in COMMANDS), "")
    if own == ["--version"]:
        print("weft", (HOME / "VERSION").read_text().strip())
        return 0
    if own in ([], ["help"]) or "--help" in own or "-h" in own:
        print_help(command)
        return 0
    if not command:
        raise Failure(f"unknown command '{own[0]}'; the commands are: {', '.join(COMMANDS)}")
    words.remove(command)
    parsed = options.parse(command, words)
    with tempfile.TemporaryDirectory(prefix="weft-") as folder:
        return int(importlib.import_module(f"weft.commands.{command}").main(parsed, Path(folder)))


def main() -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    try:
        status = dispatch(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        status = 128 + signal.SIGPIPE
    except (Failure, OSError) as failure:
        say(str(failure))
        status = STATUS_FAILURE
    sys.exit(status)
