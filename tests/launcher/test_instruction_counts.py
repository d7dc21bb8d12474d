"""The native API's hot paths take no more guest instructions than the manual records, within a tenth."""

import sys
import unittest

from support import PATIENCE, ROOT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import options, sdk  # noqa: E402
from weft.benchmark import building, measuring  # noqa: E402

PAGE, HEADING = "docs/performance.md", "Guest instructions per operation"
ROWS = {
    "create-join": "Create and join a thread",
    "yield": "Switch by yield, one CPU",
    "semaphore-one-cpu": "Semaphore round trip, one CPU",
}
ALLOWED_PERCENT = 10


def recorded_in(text):
    section = text.partition(f"\n## {HEADING}\n")[2].partition("\n#")[0]
    lines = [line for line in section.splitlines() if line.startswith("|")]
    rows = {cells[0]: cells for cells in ([cell.strip() for cell in line.split("|")[1:]] for line in lines)}
    column = rows["Case"].index("Native")
    return {case: int(rows[title][column].replace(",", "")) for case, title in ROWS.items()}


def rises(counted, recorded):
    return [
        f"{case} takes {counted[case]:,.0f} instructions, and {PAGE} records {figure:,}"
        for case, figure in recorded.items()
        if counted[case] * 100 > figure * (100 + ALLOWED_PERCENT)
    ]


class InstructionCounts(Case):
    def test_none_has_risen(self):
        recorded = recorded_in((ROOT / PAGE).read_text())
        guest = building.Builder(sdk.find(), self.folder).native()
        machine = options.parse("bench", ["--timeout", str(PATIENCE)])
        counted = measuring.count_instructions(guest, machine, list(ROWS))
        print(counted)
        self.assertEqual(rises(counted, recorded), [])

    def test_a_rise_is_noticed(self):
        table = "".join(f"| {title} | 1,000 | 9,999 |\n" for title in ROWS.values())
        recorded = recorded_in(f"\n## {HEADING}\n\n| Case | Native | POSIX |\n|---|--:|--:|\n{table}")
        self.assertEqual(
            rises({"create-join": 1100, "yield": 1101, "semaphore-one-cpu": 500}, recorded),
            [f"yield takes 1,101 instructions, and {PAGE} records 1,000"],
        )


unittest.main()
