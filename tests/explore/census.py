"""Which seeds of a range fail. Unlike `weft explore`, it goes on after each."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))
from weft import framing, iso, options, program, sdk  # noqa: E402
from weft.session import Session  # noqa: E402


class KeepGoing(Session):
    def end_run(self, status):
        self.statuses.append(status)
        super().end_run(0)


def statuses(words, seeds):
    """By seed, for `weft explore WORDS`."""
    chosen = options.parse("explore", ["--boot-option", "keep_going", "--timeout", "60", *map(str, words)])
    chosen.seed = seeds.start
    with tempfile.TemporaryDirectory(prefix="weft-") as name:
        folder, kit = Path(name), sdk.find(chosen.checked, hooked=True)
        elf = program.build_image(kit, chosen, folder)
        module = iso.payload(chosen) + iso.record(b"B", program.find_breakpoints(kit, elf).data)
        log = []
        session = KeepGoing(chosen, folder, lambda channel, data: channel == framing.LOG and log.append(data))
        session.statuses = []
        session.prepare(kit, elf, module, runs=len(seeds))
        if session.run() != 0 or 125 in session.statuses:
            raise RuntimeError(b"".join(log[-40:]).decode())
    return dict(zip(seeds, session.statuses))
