"""weft explore"""

import dataclasses
import hashlib
import shlex
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Optional

from weft import findings, framing, iso, program, sdk, verdicts
from weft.coverage import Coverage, Profile, Schedule
from weft.display import Display
from weft.host import Failure, Progress, check_writable, cores, say
from weft.options import Options, flags_of
from weft.replayed_input import ReplayedInput
from weft.seeding import SeededImage
from weft.session import Session
from weft.symbols import Symbols

DEFAULT_RUNS = 300
DEFAULT_TIMEOUT = 20
NOT_FOR_A_REPLAY = ("--runs", "--jobs", "--seed", "--junit", "--stdin")


class Exploration:
    """What the workers share."""

    def __init__(self, options: Options, seeds: range, folder: Path) -> None:
        self.options = options
        self.expectations = verdicts.read_expectations(options.check) if options.check else None
        self.module = iso.payload(options)
        self.input = ReplayedInput(options)
        self.kit = sdk.find(options.checked, hooked=True)
        self.image = SeededImage(self.kit, options, folder)
        self.findings = findings.Findings(Symbols(self.kit, self.image.elf))
        self.lock = threading.Lock()
        self.coverage = Coverage(seeds)
        self.good_logs: set[bytes] = set()


class Worker:
    """Tries a range of seeds in one QEMU, in which the kernel goes back to the start for each."""

    def __init__(self, whole: Exploration, seeds: range, folder: Path) -> None:
        folder.mkdir()
        self.whole = whole
        self.folder = folder
        self.seeds = seeds
        self.passed = 0
        self.status = 0
        self.complaint: Optional[str] = None
        self.output: list[tuple[str, bytes]] = []  # Of the latest run.
        self.began: Optional[float] = None
        self.profile = Profile()
        self.interleaving, self.is_thinned, self.lateness = 0, False, 0
        self.display = Display(whole.kit, whole.image.elf, keep_log=True)
        options = whole.options
        own = dataclasses.replace(options, seed=seeds.start, timeout=options.timeout or DEFAULT_TIMEOUT)
        self.session = Session(own, folder, self.hear, whole.input)
        # A boot that fails is not the fault of a seed.
        self.session.timeout_covers_boot = options.timeout is not None

    def hear(self, channel: str, data: bytes) -> None:
        words = data.split() if channel == framing.CONTROL else [b""]
        if words[0] == b"learnt":
            self.began = self.began or time.monotonic()
            self.profile = Profile(words[1] == b"1", words[2] == b"1", int(words[3]))
        elif words[0] == b"ran":
            self.interleaving, self.is_thinned, self.lateness = (
                int(words[1], 16),
                words[2] == b"1",
                int(words[3]),
            )
        elif channel == framing.CONTROL and data.startswith(findings.PREFIX):
            if self.complaint is None:
                with self.whole.lock:
                    self.whole.findings.add(data, self.seeds[self.passed])
        elif self.complaint is None:
            self.output.append((channel, data))
            if words == [b"exit", b"0"]:
                self.end_schedule()

    def log(self, show: bool = False) -> bytes:
        self.display.log.clear()
        self.display.is_silent = not show
        for channel, data in self.output:
            self.display(channel, data)
        return bytes(self.display.log)

    def end_schedule(self) -> None:
        whole = self.whole
        if whole.expectations is not None:
            log = self.log()
            if (digest := hashlib.sha256(log).digest()) not in whole.good_logs:
                self.complaint = verdicts.file_check(whole.kit, whole.expectations, log, self.folder)
                if self.complaint is not None:
                    self.session.status = verdicts.STATUS_MISMATCH
                    return
                whole.good_logs.add(digest)
        streams = [
            b"".join(data for channel, data in self.output if channel == stream)
            for stream in (framing.OUTPUT, framing.ERROR)
        ]
        output = hashlib.sha256(b"%d " % len(streams[0]) + b"".join(streams)).digest()[:8]
        with whole.lock:
            whole.coverage.add(Schedule(self.seeds[self.passed], self.interleaving, self.is_thinned, output))
        self.passed += 1
        self.output = []

    def work(self) -> int:
        whole = self.whole
        module = whole.module + whole.image.records(whole.options)
        self.session.prepare(whole.kit, whole.image.elf, module, runs=len(self.seeds))
        status = self.session.run()
        self.status = status if self.session.status is not None else 0
        return self.status


def replay_command(added: list[str]) -> str:
    """This very command, as a run."""
    takes_value = {flag.name for flag in flags_of("explore") if flag.value}
    own = sys.argv[1 : sys.argv.index("--")] if "--" in sys.argv else sys.argv[1:]
    arguments = sys.argv[1 + len(own) :]
    own[own.index("explore")] = "run"
    words = [sys.argv[0]]
    rest = iter(own)
    for word in rest:
        option = [word, next(rest)] if word in takes_value else [word]
        words += option if word.partition("=")[0] not in NOT_FOR_A_REPLAY else []
    return shlex.join([*words, *added, *arguments])


def run_all(workers: list[Worker], coverage: Coverage) -> None:
    """Until the first failure."""
    progress = Progress("schedules", len(coverage.seeds))
    with ThreadPoolExecutor(len(workers)) as pool:
        results = [pool.submit(worker.work) for worker in workers]
        try:
            while wait(results, timeout=0.1).not_done and not any(
                result.done() and (result.exception() or result.result()) for result in results
            ):
                progress.show(coverage.count)
        finally:
            progress.finish()
            for worker in workers:
                worker.session.cancelled.set()
    for result in results:
        result.result()


def report_failure(whole: Exploration, worker: Worker) -> str:
    """Shows its output, and returns what has been said of it."""
    seed = worker.seeds[worker.passed]
    of_others, own = whole.findings.texts(seed)
    sys.stderr.write(of_others)
    worker.log(show=True)
    sys.stderr.write(own)
    added = ["--seed", str(seed)]
    if worker.session.has_timed_out and whole.options.timeout is None:
        added += ["--timeout", str(DEFAULT_TIMEOUT)]
    if file := whole.input.lasting_file():
        added += ["--stdin", str(file)]
    if worker.complaint is not None:
        sys.stderr.write(worker.complaint)
        say(f"the serial log does not match {whole.options.check}")
    if worker.lateness:
        say(f"this schedule keeps ready threads waiting for {worker.lateness} ms while others sleep")
    verdict = f"seed {seed} fails with status {worker.status}, after {whole.coverage.count} schedules passed"
    say(f"{verdict}; to replay it:\n    {replay_command(added)}")
    return f"{verdict}\n{worker.complaint or ''}{of_others}{own}{replay_command(added)}"


def report_success(whole: Exploration, workers: list[Worker]) -> bytes:
    seeds = whole.coverage.seeds
    seconds = time.monotonic() - min(worker.began or 0 for worker in workers)
    found = whole.findings.texts()[0]
    sys.stderr.write(found)
    is_certain = any(not finding.doubt for finding in whole.findings.found)
    lines = [
        *whole.coverage.lines(workers[0].profile, whole.image.table, whole.options.memory_model or "sc"),
        *(
            ["`weft run --seed` replays what is reported above; under -fsanitize=thread it fails a run"]
            if is_certain
            else []
        ),
        f"no failure in {len(seeds)} schedules (seeds {seeds[0]} to {seeds[-1]}, "
        f"{len(seeds) / seconds:.0f} a second)",
    ]
    for line in lines:
        say(line)
    return (found + "".join(f"weft: {line}\n" for line in lines)).encode()


def main(options: Options, folder: Path) -> int:
    check_writable(options.junit)
    first = options.seed = 1 if options.seed is None else options.seed
    runs = options.runs or DEFAULT_RUNS
    jobs = min(options.jobs or cores(), runs)
    started = time.monotonic()
    log, failure = b"", None
    try:
        whole = Exploration(options, range(first, first + runs), folder)
        whole.image.say_what_is_unchecked(options)
        ranges = [range(first + runs * job // jobs, first + runs * (job + 1) // jobs) for job in range(jobs)]
        workers = [Worker(whole, seeds, folder / f"job{seeds.start}") for seeds in ranges]
        try:
            run_all(workers, whole.coverage)
        except (Failure, KeyboardInterrupt):
            sys.stderr.write(whole.findings.texts()[0])
            raise
        for worker in workers:
            if worker.status != 0:
                failure = report_failure(whole, worker)
                log = bytes(worker.display.log)
                return worker.status
        log = report_success(whole, workers)
        return 0
    except Failure as error:
        failure = str(error)
        raise
    except KeyboardInterrupt:
        failure = "interrupted"
        raise
    finally:
        if options.junit:
            verdicts.write_junit(
                options.junit, program.name_of(options), log, failure, time.monotonic() - started
            )
