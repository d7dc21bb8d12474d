"""The names of the benchmark's cases, and which of them go together."""

from weft import qemu
from weft.host import Failure
from weft.options import Options

THREADS = [
    "create-join",
    "yield",
    "semaphore-one-cpu",
    "semaphore-two-cpus",
    "condition",
    "mutex",
    "barrier",
    "threads-10000",
]
OF_RUNTIMES = ["create-join", "yield", "semaphore-one-cpu", "condition", "threads-10000"]
LATENCIES = ["sleep-lateness", "wake-p99", "wake-p99-realtime"]
# Memory is measured first, and in each boot libgomp's spinning threads come last.
PROGRAMS = ["pipeline", "thread-per-task", "thread-pool", "xz", "stencil"]
DEFAULT_OPERATIONS = ["bytes-per-thread", "fork-wait", "pipe", "malloc", *LATENCIES, *THREADS, "openmp"]
OF_POSIX = [*DEFAULT_OPERATIONS, "fork-1mib", "fork-10mib", "fork-100mib", "threads-1000"]
NATIVE_ONLY = ["threads-100000", "threads-1000000", "waiters-10", "waiters-1000", "waiters-100000"]
OF_NATIVE = [*(case for case in OF_POSIX if case != "openmp"), *NATIVE_ONLY]
ALL = [*OF_POSIX, *PROGRAMS, *NATIVE_ONLY]
NOT_IN_INSTRUCTIONS = [
    *LATENCIES,
    *PROGRAMS,
    "semaphore-two-cpus",
    "bytes-per-thread",
    "openmp",
    "threads-1000000",
]


def possible_on(machine: Options, cases: list[str]) -> list[str]:
    has_one_cpu = qemu.cpus(machine).partition(",")[0] == "1"
    return [case for case in cases if case != "semaphore-two-cpus" or not has_one_cpu]


def chosen(options: Options) -> list[str]:
    for case in options.cases:
        if case not in ALL:
            raise Failure(f"unknown case '{case}'; the cases are: {', '.join(ALL)}")
    return options.cases or possible_on(options, [*DEFAULT_OPERATIONS, *PROGRAMS])
