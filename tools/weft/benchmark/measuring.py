"""Booting the guests in turn, for times and for counts of instructions."""

import dataclasses

from weft import qemu
from weft.benchmark.guests import Guest, Results
from weft.host import Progress
from weft.options import Options

BATCH_MILLISECONDS, COUNTED_BATCH_MILLISECONDS = 200, 20

Samples = dict[str, list[float]]  # By case, one from each boot.


def measure_times(
    guests: list[Guest], machine: Options, cases: list[str], runs: int, progress: Progress
) -> dict[str, Samples]:
    """By system, and all under one accelerator: after a fallback, what was measured until then is dropped."""
    began_with_kvm = qemu.uses_kvm(machine)
    times: dict[str, Samples] = {guest.system: {} for guest in guests}
    for boot in range(runs * len(guests)):
        guest = guests[boot % len(guests)]
        results = guest.run(machine, BATCH_MILLISECONDS, cases)
        if qemu.uses_kvm(machine) != began_with_kvm:
            return measure_times(guests, machine, cases, runs, progress)
        if guest is not next(each for each in guests if each.system == guest.system):
            del results["boot"]  # Only a system's first guest tells how long it takes to boot.
        for case, value in results.items():
            times[guest.system].setdefault(case, []).append(value)
        progress.show(boot + 1)
    return times


def count_instructions(guest: Guest, machine: Options, cases: list[str]) -> Results:
    if not set(cases) & set(guest.cases):
        return {}
    # With -icount shift=0 a nanosecond of the guest's clock is one instruction.
    counting = dataclasses.replace(machine, smp="1", virtual_time=True, time_shift=0)
    results = guest.run(counting, COUNTED_BATCH_MILLISECONDS, cases)
    del results["boot"]
    return results
