"""Compares with the host's ThreadSanitizer: beside_tsan.py [NAME...]

Each pair of lines that it reports must be among Weft's, and Weft must report nothing on programs that
are right. It prints a row for each program.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(TESTS / "explore"))
from census import Program  # noqa: E402

HOST_RUNS = 5
POSIX = ("threads", "signals", "memory", "files", "races")


def names_in(file):
    return re.findall(r'\{"([a-z-]+)", \w+\}', file.read_text())


def cases():
    """Each file with its number of seeds, and its argument lists with whether they are right."""
    classic = TESTS / "explore/classic_bugs.cpp"
    for file in [classic, *sorted(TESTS.glob("explore/*/*.cpp"))]:
        is_crowd = file.stem in ("half_published", "two_stages")
        lists = [[name] for name in names_in(file)] if file == classic else [["10"] if is_crowd else []]
        yield file, 104, [(words + more, bool(more)) for words in lists for more in ([], ["fixed"])]
    unordered = TESTS / "races/unordered.cpp"
    yield unordered, 13, [([name], False) for name in names_in(unordered)]
    for name in POSIX:
        yield TESTS / f"posix/{name}.cpp", 1, [([], name != "races")]  # That one has a race on purpose.


def pairs_of_host(binary, arguments, file):
    pairs = set()
    for _ in range(HOST_RUNS):
        command = ["timeout", "-s", "KILL", "20", "setarch", "-R", binary, *arguments]
        result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
        for report in re.findall(
            r"ThreadSanitizer: (?:data race|heap-use-after-free)(.*?)SUMMARY", result.stderr, re.S
        ):
            lines = [re.search(rf"{file.name}:(\d+)", stack) for stack in report.split("\n\n")[:2]]
            pairs.add(frozenset(int(line[1]) for line in lines if line))
        if result.returncode in (137, -9):
            break
    return pairs


def pairs_of_weft(found, file):
    def line_of(access):
        lines = (frame.line.rpartition(":") for frame in found.stack(access))
        return next((int(number) for path, _, number in lines if path == str(file)), None)

    return {frozenset(map(line_of, each.accesses[:2])) - {None} for each in found.found if not each.doubt}


def compare(file, seeds, lists):
    rows = []
    with tempfile.TemporaryDirectory() as folder, Program([file, "-w"]) as program:
        binary = Path(folder) / "program"
        flags = ["-std=c++20", "-O2", "-g", "-w", "-pthread", "-fsanitize=thread"]
        subprocess.run(["clang++", *flags, file, "-o", binary], check=True)
        for arguments, is_right in lists:
            found = program.run(range(21, 21 + seeds), arguments=arguments)[1]
            theirs, ours = pairs_of_host(binary, arguments, file), pairs_of_weft(found, file)
            wrong = ours if is_right else {pair for pair in theirs if not any(pair <= each for each in ours)}
            row = f"{' '.join([file.stem, *arguments]):44} ThreadSanitizer {len(theirs)}, Weft {len(ours)}"
            rows.append((not wrong, row + (f"  WRONG: {[sorted(pair) for pair in wrong]}" if wrong else "")))
    return rows


def main(*names):
    chosen = [each for each in cases() if not names or each[0].stem in names]
    wrong = 0
    with ThreadPoolExecutor(2) as pool:
        for rows in pool.map(lambda each: compare(*each), chosen):
            print("\n".join(row for _, row in rows), flush=True)
            wrong += sum(not is_met for is_met, _ in rows)
    return 1 if wrong or not chosen else 0


sys.exit(main(*sys.argv[1:]))
