"""A report as text for the terminal."""

import statistics
from typing import Optional

from weft.benchmark import cases
from weft.benchmark.report import APIS, MEAN, SYSTEMS, Report
from weft.benchmark.runtimes import RUNTIMES

NUMBERS = {5: "five", 7: "seven", 8: "eight"}


def cell(case: str, samples: Optional[list[float]]) -> str:
    if not samples:
        return "-"
    median = statistics.median(samples)
    units = (
        [(1.0, "B")] if case == "bytes-per-thread" else [(1e9, "s"), (1e6, "ms"), (1e3, "us"), (1.0, "ns")]
    )
    size, unit = next((pair for pair in units if median >= pair[0]), units[-1])
    spread = 50 * (max(samples) - min(samples)) / median
    value = median / size
    return f"{value:{'.3g' if value < 100 else '.0f'}} {unit} ±{spread:.0f}%"


def times_faster(ratio: Optional[float]) -> str:
    """With two digits at least, so that a loss is not rounded to a draw or to nothing."""
    return "" if ratio is None else f"{ratio:.1f}x" if ratio >= 1 else f"{ratio:#.2g}x"


def comparison(
    report: Report, heading: str, other: str, group: list[str], has_mean: bool = False
) -> list[str]:
    """Of those cases of the group that were measured."""
    title = f"{RUNTIMES[other].title} {report.runtimes[other]}" if other in RUNTIMES else "Linux"
    ratios = {api: report.ratios(other, api) for api in APIS}
    lines = []
    for case in group:
        if any(case in report.times[api] for api in APIS):
            line = f"{case:20}{cell(case, report.times[other].get(case)):>16}"
            for api in APIS:
                line += (
                    f"{cell(case, report.times[api].get(case)):>16}{times_faster(ratios[api].get(case)):>8}"
                )
            lines.append(line.rstrip())
    if has_mean and MEAN in ratios["posix"]:
        posix, native = (times_faster(ratios[api][MEAN]) for api in APIS)
        lines.append(f"{f'{MEAN} of these {NUMBERS[len(group)]}':52}{posix:>8}{native:>24}")
    head = f"{heading:20}{title:>16}{'Weft, POSIX':>16}{'ratio':>8}{'Weft, native':>16}{'ratio':>8}"
    return [head, *lines] if lines else []


def instruction_counts(report: Report) -> list[str]:
    lines = []
    for case in report.instructions["native"]:
        linux, posix, native = (
            f"{report.instructions[system][case]:,.0f}" if case in report.instructions[system] else "-"
            for system in SYSTEMS
        )
        lines.append(f"{case:20}{linux:>16}{posix:>16}{native:>24}")
    head = f"{'guest instructions':20}{'Linux':>16}{'Weft, POSIX':>16}{'Weft, native':>24}"
    return [head, *lines] if lines else []


def text(report: Report) -> str:
    grouped = [*report.thread_cases, *cases.LATENCIES, *cases.PROGRAMS]
    blocks = [
        [report.machine, f"medians of {report.runs} boots, ± half the range"],
        comparison(report, "threads", "linux", report.thread_cases, has_mean=True),
        *(comparison(report, "threads", name, cases.OF_RUNTIMES, has_mean=True) for name in report.runtimes),
        comparison(report, "latency", "linux", cases.LATENCIES),
        comparison(report, "whole programs", "linux", cases.PROGRAMS),
        comparison(
            report, "other cases", "linux", [case for case in ["boot", *cases.ALL] if case not in grouped]
        ),
        instruction_counts(report),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)
