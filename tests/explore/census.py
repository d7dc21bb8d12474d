"""How each seed of a range ends. Unlike `weft explore`, it goes on after a failure."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))
from weft import framing, iso, options, sdk  # noqa: E402
from weft.seeding import SeededImage  # noqa: E402
from weft.session import Session  # noqa: E402


class KeepGoing(Session):
    def end_run(self, status):
        self.listener(framing.CONTROL, b"exit %d\n" % status)
        self.runs_left -= 1
        self.restart_timeout()
        if self.runs_left == 0 or self.has_timed_out or status == 125:
            self.status = status


def census(words, seeds):
    """For `weft explore WORDS`: each seed's status, and all that its run said."""
    chosen = options.parse("explore", ["--boot-option", "keep_going", "--timeout", "240", *map(str, words)])
    chosen.seed = seeds.start
    runs, said = [], []

    def hear(channel, data):
        if channel == framing.CONTROL and data.startswith(b"exit "):
            runs.append((int(data[5:]), b"".join(said)))
        if channel == framing.CONTROL and data.startswith((b"exit ", b"learnt ")):
            said.clear()
        else:
            said.append(data)

    with tempfile.TemporaryDirectory(prefix="weft-") as name:
        folder, kit = Path(name), sdk.find(chosen.checked, hooked=True)
        image = SeededImage(kit, chosen, folder)
        session = KeepGoing(chosen, folder, hear)
        session.prepare(kit, image.elf, iso.payload(chosen) + image.records(), runs=len(seeds))
        session.run()
    assert len(runs) == len(seeds) and runs[-1][0] != 125 and not session.has_timed_out, (words, runs[-1:])
    return dict(zip(seeds, runs))


def schedules_to_find(words, starts, spacing):
    """From each of `starts` seeds, `spacing` apart, how many `weft explore` would run, or else None."""
    runs = census(words, range(1, 1 + starts * spacing))
    return [
        next((count + 1 for count in range(spacing) if runs[start + count][0] != 0), None)
        for start in range(1, 1 + starts * spacing, spacing)
    ]
