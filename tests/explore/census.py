"""How each seed of a range ends. Unlike `weft explore`, it goes on after a failure."""

import dataclasses
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))
from weft import findings, framing, iso, options, sdk  # noqa: E402
from weft.seeding import SeededImage  # noqa: E402
from weft.session import Session  # noqa: E402
from weft.symbols import Symbols  # noqa: E402


class KeepGoing(Session):
    def end_run(self, status):
        self.listener(framing.CONTROL, b"exit %d\n" % status)
        self.runs_left -= 1
        self.restart_timeout()
        if self.runs_left == 0 or self.has_timed_out or status == 125:
            self.status = status


class Program:
    """That of `weft explore WORDS`, built once for any number of boots."""

    def __init__(self, words):
        words = ["--boot-option", "keep_going", "--timeout", "240", *map(str, words)]
        self.options = options.parse("explore", words)
        self.options.seed = 1
        self.folder = tempfile.TemporaryDirectory(prefix="weft-")
        self.kit = sdk.find(self.options.checked, hooked=True)
        self.image = SeededImage(self.kit, self.options, Path(self.folder.name))
        self.symbols = Symbols(self.kit, self.image.elf)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.folder.cleanup()

    def run(self, seeds, **changes):
        """Each seed's status with all that its run said, and what they have found together."""
        chosen = dataclasses.replace(self.options, seed=seeds.start, **changes)
        runs, said, found = [], [], findings.Findings(self.symbols)

        def hear(channel, data):
            if channel != framing.CONTROL:
                said.append(data)
            elif data.startswith(findings.PREFIX):
                found.add(data, seeds[len(runs)])
            elif data.startswith(b"ran "):
                said.append(data)
            else:
                if data.startswith(b"exit "):
                    runs.append((int(data[5:]), b"".join(said)))
                said.clear()

        with tempfile.TemporaryDirectory(prefix="weft-") as folder:
            session = KeepGoing(chosen, Path(folder), hear)
            module = iso.payload(chosen) + self.image.records(chosen)
            session.prepare(self.kit, self.image.elf, module, runs=len(seeds))
            session.run()
        is_whole = len(runs) == len(seeds) and runs[-1][0] != 125 and not session.has_timed_out
        assert is_whole, (chosen.inputs, chosen.arguments, len(runs), runs[-1:])
        return dict(zip(seeds, runs)), found


def census(words, seeds):
    with Program(words) as program:
        return program.run(seeds)[0]


def schedules_to_find(words, starts, spacing):
    """From each of `starts` seeds, `spacing` apart, how many `weft explore` would run, or else None."""
    runs = census(words, range(1, 1 + starts * spacing))
    return [
        next((count + 1 for count in range(spacing) if runs[start + count][0] != 0), None)
        for start in range(1, 1 + starts * spacing, spacing)
    ]
