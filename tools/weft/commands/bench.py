"""weft bench"""

import dataclasses
from pathlib import Path

from weft import linux, machine_name, packages, sdk
from weft.benchmark import cases, measuring, tables
from weft.benchmark.building import Builder
from weft.benchmark.report import Report
from weft.benchmark.runtimes import RUNTIMES
from weft.host import Failure, Progress, check_writable, say
from weft.options import Options


def can_install(needs: packages.Needs, purpose: str) -> bool:
    try:
        packages.require(needs)
    except Failure as failure:
        say(f"{failure}; going on without {purpose}")
        return False
    return True


def install_runtimes(options: Options, chosen: list[str]) -> list[str]:
    """Returns those that are wanted and can be had."""
    wanted = [
        name for name in RUNTIMES if name not in options.without and set(chosen) & set(cases.OF_RUNTIMES)
    ]
    return [name for name in wanted if can_install(RUNTIMES[name].needs, RUNTIMES[name].title)]


def install_for_programs(options: Options) -> bool:
    """Returns whether any is to run. One that was asked for by name must."""
    if not options.cases:
        return can_install(packages.LZMA, "the whole programs")
    is_named = bool(set(options.cases) & set(cases.PROGRAMS))
    packages.require(packages.LZMA if is_named else {})
    return is_named


def main(options: Options, folder: Path) -> int:
    check_writable(options.output)
    chosen = cases.chosen(options)
    packages.require(packages.BENCH)
    versions = {name: RUNTIMES[name].version() for name in install_runtimes(options, chosen)}
    has_programs = install_for_programs(options)
    builder = Builder(sdk.find(), folder)
    kernel = linux.find_kernel()
    systems = [*builder.posix(), builder.native()]
    guests = [*systems, *(RUNTIMES[name].build(builder) for name in versions)]
    guests += builder.programs() if has_programs else []

    least_memory = 16384 if "threads-1000000" in chosen else 2048
    machine = dataclasses.replace(
        options, memory_mib=max(options.memory_mib, least_memory), timeout=options.timeout or 600
    )
    runs = options.runs or 5
    counted = [case for case in chosen if case not in cases.NOT_IN_INSTRUCTIONS]
    progress = Progress("boots", runs * len(guests) + (len(systems) if counted else 0))
    times = measuring.measure_times(guests, machine, chosen, runs, progress)
    instructions = {}
    for boots, guest in enumerate(systems, runs * len(guests) + 1):
        instructions[guest.system] = measuring.count_instructions(guest, machine, counted)
        progress.show(min(boots, progress.total))
    progress.finish()

    where = f"{machine_name.describe(machine)}; {kernel.name}"
    report = Report(where, runs, cases.possible_on(machine, cases.THREADS), times, instructions, versions)
    print(tables.text(report))
    (options.output or Path("weft-bench.json")).write_text(report.as_json())
    return 0
