"""The bug benchmark of docs/exploring.md: benchmark.py medians|twins|replays|stories [NAME...]

It prints a row for each program, and fails if a target is missed.
"""

import json
import math
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from census import schedules_to_find

HERE = Path(__file__).resolve().parent
WEFT = HERE.parents[1] / "weft"
CLASSIC = HERE / "classic_bugs.cpp"
CLASSIC_NAMES = re.findall(r'\{"([a-z-]+)", \w+\}', CLASSIC.read_text())
LOOK_ALIKES = ("half_published", "two_stages")
LOOK_ALIKE_TARGETS = {10: 25, 20: 50, 50: 200, 100: 500}
STARTS = 20
SPACINGS = (50, 1000)  # The second only if the first leaves the median open.
TWIN_RUNS = 10_000


def programs():
    """Each one's name, file, arguments and target."""
    for name in CLASSIC_NAMES:
        yield name, CLASSIC, [name], 10
    for name in LOOK_ALIKES:
        for threads, target in LOOK_ALIKE_TARGETS.items():
            yield f"{name} {threads}", HERE / f"bugs/{name}.cpp", [str(threads)], target
    for file in sorted(HERE.glob("*/*.cpp")):
        if file.stem not in LOOK_ALIKES:
            yield f"{file.parent.name}/{file.stem}", file, [], math.inf


def weft(*words):
    return subprocess.run(
        [str(word) for word in (WEFT, *words)], stdin=subprocess.DEVNULL, capture_output=True, text=True
    )


def medians(name, file, arguments, target):
    for spacing in SPACINGS:
        counts = [count or math.inf for count in schedules_to_find([file, "--", *arguments], STARTS, spacing)]
        if (median := statistics.median(counts)) != math.inf:
            break
    within = sum(count <= 25 for count in counts)
    return median <= target, f"median {median:g}; within 25 schedules from {within} of {STARTS} starts"


def twins(name, file, arguments, target):
    result = weft("explore", file, "--runs", TWIN_RUNS, "--jobs", 1, "--", *arguments, "fixed")
    return result.returncode == 0, result.stderr.splitlines()[-1] if result.returncode == 0 else result.stderr


def replays(name, file, arguments, target):
    """Five for each program that has a target: from other seeds, and with other numbers of jobs."""
    same = 0
    for jobs in range(1, 6):
        found = weft("explore", file, "--seed", jobs * 1009, "--runs", 5000, "--jobs", jobs, "--", *arguments)
        replay = weft(*shlex.split(found.stderr.splitlines()[-1])[1:])
        same += found.returncode == replay.returncode != 0 and replay.stderr in found.stderr
    return same == 5, f"{same} of 5 replays are the same"


def stories(name, file, arguments, target):
    """Its seconds are those that a failing seed takes more than the schedule that passes."""

    def timed(*words):
        began = time.monotonic()
        return weft("run", file, "--seed", story["seed"], *words, "--", *arguments), time.monotonic() - began

    with tempfile.NamedTemporaryFile(suffix=".json") as output:
        found = weft("explore", file, "--runs", 5000, "--jobs", 1, "-o", output.name, "--", *arguments)
        story = json.load(output)
    if not story["deciding"]:
        return False, story["conclusion"]
    told = re.search(r"(?s)weft: how it fails:.*?it passes\.\n", found.stderr)[0]
    (seeded, long), (passing, short) = timed(), timed("--schedule", story["deciding"]["passing_schedule"])
    replay = weft(*shlex.split(story["replay"])[1:])
    is_true = told in seeded.stderr and told in replay.stderr and passing.returncode == 0
    lines, switches = told.count("\n"), story["switches"]
    row = f"{lines} lines; {switches['found']} switches to {switches['shrunk']}; {long - short:.1f} s"
    return is_true and lines <= 40, row + "; its replays differ" * (not is_true)


def main(part, *names):
    measure = {"medians": medians, "twins": twins, "replays": replays, "stories": stories}[part]
    chosen = [each for each in programs() if not names or any(name in each[0] for name in names)]
    chosen = [each for each in chosen if part != "replays" or each[3] != math.inf]
    missed = 0
    with ThreadPoolExecutor(2) as pool:
        for (name, *_), (is_met, row) in zip(chosen, pool.map(lambda each: measure(*each), chosen)):
            print(f"{name:32} {row}{'' if is_met else '  MISSED'}", flush=True)
            missed += not is_met
    return 1 if missed or not chosen else 0


sys.exit(main(*sys.argv[1:]))
