"""weft bench"""

import dataclasses
import json
import statistics
import time
from pathlib import Path
from typing import Optional

from weft import compiling, framing, iso, linux, machine_name, packages, program, qemu, sdk
from weft.display import Display
from weft.host import Failure, Progress, call, check_writable
from weft.options import Options
from weft.session import Session

THREAD_CASES = [
    "create-join",
    "yield",
    "semaphore-one-cpu",
    "semaphore-two-cpus",
    "condition",
    "mutex",
    "barrier",
    "sleep-lateness",
    "threads-10000",
]
# Memory is measured first, and libgomp's spinning threads come last.
DEFAULT_CASES = ["bytes-per-thread", "fork-wait", "pipe", "malloc", *THREAD_CASES, "openmp"]
NATIVE_ONLY = ["threads-100000", "threads-1000000", "waiters-10", "waiters-1000", "waiters-100000"]
ALL_CASES = [*DEFAULT_CASES, "fork-1mib", "fork-10mib", "fork-100mib", "threads-1000", *NATIVE_ONLY]
NOT_IN_INSTRUCTIONS = [
    "semaphore-two-cpus",
    "sleep-lateness",
    "bytes-per-thread",
    "openmp",
    "threads-1000000",
]
SYSTEMS = ["linux", "posix", "native"]
BATCH_MILLISECONDS, COUNTED_BATCH_MILLISECONDS = 200, 20

Results = dict[str, float]
Samples = dict[str, dict[str, list[float]]]


class Listener:
    def __init__(self) -> None:
        self.started = time.monotonic()
        self.results: Results = {}
        self.text = b""

    def hear(self, data: bytes) -> None:
        self.text += data
        if b"result boot" in self.text:
            self.results.setdefault("boot", (time.monotonic() - self.started) * 1e9)

    def finish(self, system: str) -> Results:
        lines = [line.split() for line in self.text.decode(errors="replace").splitlines()]
        if ["done"] not in lines:
            raise Failure(f"the benchmark did not finish on {system}:\n{self.text.decode(errors='replace')}")
        return {**{line[1]: float(line[2]) for line in lines if line[:1] == ["result"]}, **self.results}


class Bench:
    def __init__(self, folder: Path) -> None:
        self.kit = kit = sdk.find()
        self.folder = folder
        self.kernel = linux.find_kernel()
        sources = kit.folder / "bench"
        for system in SYSTEMS:
            (folder / system).mkdir()
        objects = [
            str(
                compiling.compile_source(
                    kit, Options(compile_flags=flags), sources / f"{name}.cpp", folder / f"{name}.o"
                )
            )
            for name, flags in {"posix": ["-O2"], "openmp": ["-fopenmp"]}.items()
        ]
        call(
            [kit.compiler, "-static", "-pthread", "-s", *objects, "-lgomp", "-o", folder / "linux/init"],
            "cannot link the benchmark for Linux",
        )
        linux.make_initramfs(folder / "linux")
        program.build_image(kit, Options(inputs=objects, link_flags=["-lgomp"]), folder / "posix")
        program.build_image(
            kit, Options(inputs=[str(sources / "native.cpp")], native=True), folder / "native"
        )

    def run(self, system: str, machine: Options, milliseconds: int, cases: list[str]) -> Results:
        cases = [
            case for case in cases if (case != "openmp" if system == "native" else case not in NATIVE_ONLY)
        ]
        options = dataclasses.replace(machine, arguments=[str(milliseconds), *cases])
        folder = self.folder / system
        if system == "linux":
            listener = Listener()
            linux.run(options, self.kernel, folder, listener.hear)
        else:
            display = Display(self.kit, folder / "weft.elf")
            session = Session(
                options,
                folder,
                lambda channel, data: listener.hear(data)
                if channel == framing.OUTPUT
                else display(channel, data),
            )
            session.prepare(self.kit, folder / "weft.elf", iso.payload(options))
            listener = Listener()
            session.run()
        return listener.finish(system)


def measure_times(bench: Bench, machine: Options, cases: list[str], runs: int, progress: Progress) -> Samples:
    """All under one accelerator: after a fallback, what was measured until then is dropped."""
    began_with_kvm = qemu.uses_kvm(machine)
    times: Samples = {system: {} for system in SYSTEMS}
    for boot in range(runs * len(SYSTEMS)):
        system = SYSTEMS[boot % len(SYSTEMS)]
        results = bench.run(system, machine, BATCH_MILLISECONDS, cases)
        if qemu.uses_kvm(machine) != began_with_kvm:
            return measure_times(bench, machine, cases, runs, progress)
        for case, value in results.items():
            times[system].setdefault(case, []).append(value)
        progress.show(boot + 1)
    return times


def cell(case: str, samples: Optional[list[float]]) -> str:
    if not samples:
        return "-"
    median = statistics.median(samples)
    units = (
        [(1.0, "B")] if case == "bytes-per-thread" else [(1e9, "s"), (1e6, "ms"), (1e3, "us"), (1.0, "ns")]
    )
    size, unit = next((pair for pair in units if median >= pair[0]), units[-1])
    spread = 50 * (max(samples) - min(samples)) / median
    return f"{median / size:.{3 if median / size < 1000 else 5}g} {unit} ±{spread:.0f}%"


def ratios_of(times: Samples, system: str) -> Results:
    return {
        case: statistics.median(times["linux"][case]) / statistics.median(samples)
        for case, samples in times[system].items()
        if case in times["linux"]
    }


def print_tables(times: Samples, ratios: dict[str, Results], instructions: dict[str, Results]) -> None:
    print(f"{'case':20}{'Linux':>16}{'Weft, POSIX':>16}{'ratio':>8}{'Weft, native':>16}{'ratio':>8}")
    for case in dict.fromkeys([*times["posix"], *times["native"]]):
        row = f"{case:20}{cell(case, times['linux'].get(case)):>16}"
        for system in SYSTEMS[1:]:
            row += f"{cell(case, times[system].get(case)):>16}" + (
                f"{ratios[system][case]:7.1f}x" if case in ratios[system] else " " * 8
            )
        print(row)
    if "geometric mean" in ratios["posix"]:
        posix, native = (ratios[system]["geometric mean"] for system in SYSTEMS[1:])
        print(f"{'geometric mean of the nine thread cases':52}{posix:7.1f}x{native:23.1f}x")
    print(f"\n{'guest instructions':20}{'Linux':>16}{'Weft, POSIX':>16}{'Weft, native':>24}")
    for case in instructions["native"]:
        counts = [
            f"{instructions[system][case]:,.0f}" if case in instructions[system] else "-"
            for system in SYSTEMS
        ]
        print(f"{case:20}{counts[0]:>16}{counts[1]:>16}{counts[2]:>24}")


def main(options: Options, folder: Path) -> int:
    check_writable(options.output)
    for case in options.cases:
        if case not in ALL_CASES:
            raise Failure(f"unknown case '{case}'; the cases are: {', '.join(ALL_CASES)}")
    cases = options.cases or [
        case for case in DEFAULT_CASES if case != "semaphore-two-cpus" or qemu.cpus(options) != "1"
    ]
    packages.require(packages.BENCH)
    bench = Bench(folder)
    least_memory = 16384 if "threads-1000000" in cases else 2048
    machine = dataclasses.replace(
        options, memory_mib=max(options.memory_mib, least_memory), timeout=options.timeout or 600
    )
    runs = options.runs or 5
    progress = Progress("boots", (runs + 1) * len(SYSTEMS))
    times = measure_times(bench, machine, cases, runs, progress)
    # With -icount shift=0 a nanosecond of the guest's clock is one instruction.
    counting = dataclasses.replace(machine, smp="1", virtual_time=True, time_shift=0)
    counted = [case for case in cases if case not in NOT_IN_INSTRUCTIONS]
    instructions = {
        system: bench.run(system, counting, COUNTED_BATCH_MILLISECONDS, counted) for system in SYSTEMS
    }
    progress.finish()
    for results in instructions.values():
        del results["boot"]

    ratios = {system: ratios_of(times, system) for system in SYSTEMS[1:]}
    if set(THREAD_CASES) <= set(cases):
        for results in ratios.values():
            results["geometric mean"] = statistics.geometric_mean(results[case] for case in THREAD_CASES)
    where = f"{machine_name.describe(machine)}; {bench.kernel.name}"
    print(f"{where}\nmedians of {runs} boots, ± half the range\n")
    print_tables(times, ratios, instructions)
    output = options.output or Path("weft-bench.json")
    output.write_text(
        json.dumps(
            {
                "format": 1,
                "machine": where,
                "nanoseconds": times,
                "ratios": ratios,
                "instructions": instructions,
            },
            indent=1,
        )
        + "\n"
    )
    return 0
