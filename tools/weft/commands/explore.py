"""weft explore"""

import dataclasses
import hashlib
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Optional

from weft import findings, framing, iso, program, sdk, verdicts
from weft.coverage import Coverage, Profile, Schedule
from weft.host import Failure, Progress, check_writable, cores, say
from weft.options import Options
from weft.quota import Quota
from weft.replay import replay_command
from weft.replayed_input import ReplayedInput
from weft.seeding import SeededImage
from weft.session import Session
from weft.story.document import Story, save
from weft.story.explain import Explanation, explain
from weft.story.judge import Judge, Output
from weft.story.table import table
from weft.symbols import Symbols

DEFAULT_RUNS = 300
DEFAULT_TIMEOUT = 20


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
        self.workers: list[Worker] = []
        self.finder: Optional[Worker] = None

    def claim(self, worker: "Worker") -> bool:
        """The first to find a failure has the host to itself for the story."""
        with self.lock:
            self.finder = self.finder or worker
        for other in self.workers:
            if other is not self.finder:
                other.session.cancelled.set()
        return self.finder is worker


class Worker:
    """Tries a range of seeds in one QEMU, in which the kernel goes back to the start for each."""

    def __init__(self, whole: Exploration, seeds: range, folder: Path) -> None:
        folder.mkdir()
        self.whole = whole
        self.folder = folder
        self.seeds = seeds
        self.passed = 0
        self.output: Output = []  # Of the latest run.
        self.quota = Quota()
        self.explanation: Optional[Explanation] = None
        self.began: Optional[float] = None
        self.profile = Profile()
        self.interleaving, self.is_thinned = 0, False
        self.judge = Judge(whole.kit, whole.image.elf, whole.expectations, folder)
        options = whole.options
        own = dataclasses.replace(options, seed=seeds.start, timeout=options.timeout or DEFAULT_TIMEOUT)
        self.session = Session(own, folder, self.hear, whole.input)
        self.session.afterwards = self.explain
        # A boot that fails is not the fault of a seed.
        self.session.timeout_covers_boot = options.timeout is not None

    def hear(self, channel: str, data: bytes) -> None:
        words = data.split() if channel == framing.CONTROL else [b""]
        if words[0] == b"learnt":
            self.began = self.began or time.monotonic()
            self.profile = Profile(words[1] == b"1", words[2] == b"1", int(words[3]))
        elif words[0] == b"ran":
            self.interleaving, self.is_thinned = int(words[1], 16), words[2] == b"1"
        if words[0] != b"learnt":
            self.output += self.quota.admit(channel, data)
            if words == [b"exit", b"0"]:
                self.end_schedule()

    def end_schedule(self) -> None:
        whole = self.whole
        if self.judge.complaint(self.output) is not None:
            self.session.status = verdicts.STATUS_MISMATCH
            return
        streams = [
            b"".join(data for channel, data in self.output if channel == stream)
            for stream in (framing.OUTPUT, framing.ERROR)
        ]
        output = hashlib.sha256(b"%d " % len(streams[0]) + b"".join(streams)).digest()[:8]
        with whole.lock:
            whole.findings.add_all(self.output, self.seeds[self.passed])
            whole.coverage.add(Schedule(self.seeds[self.passed], self.interleaving, self.is_thinned, output))
        self.passed += 1
        self.output, self.quota = [], Quota()

    def explain(self) -> None:
        status = self.session.status
        if status and self.whole.claim(self):
            seed = self.seeds[self.passed]
            self.explanation = explain(self.session, self.whole.image, self.judge, seed, status, self.output)

    def work(self) -> None:
        whole = self.whole
        module = whole.module + whole.image.records(whole.options)
        self.session.prepare(whole.kit, whole.image.elf, module, runs=len(self.seeds))
        self.session.run()


def run_all(workers: list[Worker], coverage: Coverage) -> None:
    """Until the first failure has been explained."""
    progress = Progress("schedules", len(coverage.seeds))
    with ThreadPoolExecutor(len(workers)) as pool:
        results = [pool.submit(worker.work) for worker in workers]
        try:
            while wait(results, timeout=0.1).not_done and not any(
                result.done() and result.exception() for result in results
            ):
                progress.show(coverage.count)
        finally:
            progress.finish()
            for worker in workers:
                worker.session.cancelled.set()
    for result in results:
        result.result()


def report_failure(whole: Exploration, worker: Worker, explanation: Explanation) -> str:
    """Shows the output of the run that the replay command repeats, and returns what has been said of it."""
    story, output, seed = explanation.story, explanation.output, worker.seeds[worker.passed]
    whole.findings.add_all(output, seed)
    of_others, own = whole.findings.texts(seed)
    sys.stderr.write(of_others)
    worker.judge.log(output, show=True)
    sys.stderr.write(own)
    if complaint := worker.judge.complaint(output):
        sys.stderr.write(complaint)
        say(f"the serial log does not match {whole.options.check}")
    told = table(story)
    sys.stderr.write(told)
    if story.schedule is not None:
        say(story.shrinking)
    story.replay = replay_command("explore", story, worker.session)
    save(story, whole.options.output)
    verdict = f"seed {seed} fails with status {story.status}, after {whole.coverage.count} schedules passed"
    say(f"{verdict}; to replay it:\n    {story.replay}")
    return f"{verdict}\n{complaint or ''}{of_others}{own}{told}{story.replay}"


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
    check_writable(options.output)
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
        whole.workers = workers
        try:
            run_all(workers, whole.coverage)
        except (Failure, KeyboardInterrupt, SystemExit):
            if whole.finder is not None and whole.finder.explanation is not None:
                failure = report_failure(whole, whole.finder, whole.finder.explanation)
            else:
                sys.stderr.write(whole.findings.texts()[0])
            raise
        if (finder := whole.finder) is not None and finder.explanation is not None:
            failure = report_failure(whole, finder, finder.explanation)
            log = finder.judge.log(finder.explanation.output)
            return finder.explanation.story.status
        log = report_success(whole, workers)
        conclusion = f"None of {runs} schedules has failed."
        save(Story(program.name_of(options), None, 0, conclusion=conclusion), options.output)
        return 0
    except Failure as error:
        failure = failure or str(error)
        raise
    except KeyboardInterrupt:
        failure = failure or "interrupted"
        raise
    finally:
        if options.junit:
            verdicts.write_junit(
                options.junit, program.name_of(options), log, failure, time.monotonic() - started
            )
