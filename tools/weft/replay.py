"""The command that repeats a failing run."""

import shlex
import sys

from weft.options import flags_of
from weft.session import Session
from weft.story.document import Story

NOT_FOR_A_REPLAY = ("--runs", "--jobs", "--seed", "--schedule", "--junit", "--stdin", "-o")


def replay_command(command: str, story: Story, session: Session) -> str:
    """This very command, as a run."""
    takes_value = {flag.name for flag in flags_of(command) if flag.value}
    own = sys.argv[1 : sys.argv.index("--")] if "--" in sys.argv else sys.argv[1:]
    arguments = sys.argv[1 + len(own) :]
    own[own.index(command)] = "run"
    words = [sys.argv[0]]
    rest = iter(own)
    for word in rest:
        option = [word, next(rest)] if word in takes_value else [word]
        words += option if word.partition("=")[0] not in NOT_FOR_A_REPLAY else []
    words += ["--schedule", story.schedule] if story.schedule is not None else []
    words += ["--seed", str(story.seed)]  # Scripts look for it here, after the user's own words.
    if session.has_timed_out and not any(word.partition("=")[0] == "--timeout" for word in words):
        words += ["--timeout", f"{session.options.timeout:g}"]
    if session.replayed_input is not None and (file := session.replayed_input.lasting_file()):
        words += ["--stdin", str(file)]
    return shlex.join([*words, *arguments])
