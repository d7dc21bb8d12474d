"""Runs the litmus tests on Weft: outcomes.py SCHEDULES

No outcome may be one that the oracle forbids. Each that it allows must appear, but for the tests that
docs/races.md lists.
"""

import collections
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import models
import shapes

TESTS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(TESTS / "explore"))
from census import Program  # noqa: E402

TESTS_IN_A_RUN = 13


def outcomes(schedules):
    """By model and test."""
    seen = {model: collections.defaultdict(set) for model in models.MODELS}
    names = list(shapes.TESTS)
    groups = [names[start : start + TESTS_IN_A_RUN] for start in range(0, len(names), TESTS_IN_A_RUN)]

    def run(model, group):
        runs, found = program.run(range(1, schedules[model] + 1), arguments=group, memory_model=model)
        assert not found.found and not found.limits, found.texts()
        for status, said in runs.values():
            assert status == 0, said
            for name, *values in map(str.split, said.decode().splitlines()):
                if name in group:
                    seen[model][name].add(tuple(map(int, values)))

    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "litmus.c"
        source.write_text(shapes.c_source(shapes.TESTS))
        with Program([source]) as program, ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda job: run(*job), [(model, group) for model in schedules for group in groups]))
    return seen


def differences(seen, model):
    """The tests that have had a forbidden outcome, and those that lack an allowed one."""
    allowed = {name: models.allowed(test, model) for name, test in shapes.TESTS.items()}
    return (
        {name for name in allowed if seen[model][name] - allowed[name]},
        {name for name in allowed if allowed[name] - seen[model][name]},
    )


def main(count):
    listed = set(re.findall(r"`([^`]+)`", (TESTS.parent / "docs/races.md").read_text())) & shapes.TESTS.keys()
    seen = outcomes({"sc": int(count) // 20, "tso": int(count), "c++": int(count)})
    is_met = True
    for model in models.MODELS:
        forbidden, lacking = differences(seen, model)
        print(f"{model}: forbidden outcomes in {sorted(forbidden)}; missing ones in {sorted(lacking)}")
        is_met &= not forbidden and lacking == (listed if model == "c++" else set())
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
