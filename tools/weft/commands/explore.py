"""weft explore"""

import dataclasses
import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from weft import framing, iso, program, sdk
from weft.display import Display
from weft.host import Failure, Progress, cores, say
from weft.options import Options
from weft.session import Session

DEFAULT_RUNS = 300
DEFAULT_TIMEOUT = 20.0


class Worker:
    """Tries a range of seeds in one QEMU, in which the kernel restarts itself for each."""

    def __init__(self, options: Options, seeds: range, folder: Path) -> None:
        folder.mkdir()
        self.seeds = seeds
        self.passed = 0
        self.failed = False
        self.output: list[tuple[str, bytes]] = []  # Of the latest run.
        own = dataclasses.replace(options, seed=seeds.start, timeout=options.timeout or DEFAULT_TIMEOUT)
        self.session = Session(own, folder, self.hear)
        # A boot that fails is not the fault of a seed.
        self.session.timeout_covers_boot = options.timeout is not None

    def hear(self, channel: str, data: bytes) -> None:
        if (channel, data) == (framing.CONTROL, b"exit 0\n"):
            self.passed += 1
            self.output = []
        else:
            self.output.append((channel, data))

    def work(self, kit: sdk.Sdk, elf: Path, module: bytes) -> int:
        self.session.prepare(kit, elf, module, runs=len(self.seeds))
        status = self.session.run()
        self.failed = status != 0 and not self.session.cancelled.is_set()
        return status


def replay_command(seed: int) -> str:
    """This very command, as a run of one seed."""
    words = [sys.argv[0]]
    rest = iter(sys.argv[1:])
    for word in rest:
        if word == "--":
            return shlex.join([*words, "--seed", str(seed), "--", *rest])
        if word in ("--runs", "--jobs", "--seed"):
            next(rest)
        elif not word.startswith(("--runs=", "--jobs=", "--seed=")):
            words.append("run" if word == "explore" and "run" not in words else word)
    return shlex.join([*words, "--seed", str(seed)])


def main(options: Options, folder: Path) -> int:
    if options.smp not in (None, "1"):
        raise Failure("seeded schedules run on one CPU, so explore cannot go with --smp")
    module = iso.payload(options)
    kit = sdk.find(options.checked)
    first = 1 if options.seed is None else options.seed
    elf = program.build_image(kit, options, folder)
    runs = options.runs or DEFAULT_RUNS
    jobs = min(options.jobs or cores(), runs)
    workers = [
        Worker(
            options, range(first + runs * job // jobs, first + runs * (job + 1) // jobs), folder / f"job{job}"
        )
        for job in range(jobs)
    ]

    started = time.monotonic()
    progress = Progress("schedules", runs)
    with ThreadPoolExecutor(jobs) as pool:
        results = [pool.submit(worker.work, kit, elf, module) for worker in workers]
        try:
            while wait(results, timeout=0.1).not_done and not any(
                result.done() and (result.exception() or result.result()) for result in results
            ):
                progress.show(sum(worker.passed for worker in workers))
        finally:
            progress.finish()
            for worker in workers:
                worker.session.cancelled.set()

    passed = sum(worker.passed for worker in workers)
    for worker, status in zip(workers, [result.result() for result in results]):
        if worker.failed:
            display = Display(kit, elf)
            for channel, data in worker.output:
                display(channel, data)
            seed = worker.seeds[worker.passed]
            say(f"seed {seed} fails with status {status}, after {passed} schedules passed; to replay it:")
            print("    " + replay_command(seed), file=sys.stderr)
            return status
    say(
        f"no failure in {passed} schedules (seeds {first} to {first + runs - 1}, "
        f"{passed / (time.monotonic() - started):.0f} a second)"
    )
    return 0
