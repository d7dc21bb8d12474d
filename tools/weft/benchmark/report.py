"""What a run has measured, the ratios and means that follow, and all of it as JSON."""

import json
import statistics
from dataclasses import dataclass

from weft.benchmark import cases
from weft.benchmark.guests import Results
from weft.benchmark.measuring import Samples

APIS = ["posix", "native"]
SYSTEMS = ["linux", *APIS]
MEAN = "geometric mean"


@dataclass
class Report:
    machine: str
    runs: int
    thread_cases: list[str]  # Those that the machine can run.
    times: dict[str, Samples]  # Of the systems and the runtimes.
    instructions: dict[str, Results]
    runtimes: dict[str, str]  # The version of each that was measured.

    def ratios(self, other: str, api: str) -> Results:
        """How many times faster Weft is than `other`. A mean needs all of its cases."""
        theirs = self.times[other]
        ratios = {
            case: statistics.median(theirs[case]) / statistics.median(samples)
            for case, samples in self.times[api].items()
            if case in theirs and (other == "linux" or case != "boot")
        }
        averaged = self.thread_cases if other == "linux" else cases.OF_RUNTIMES
        if set(averaged) <= set(ratios):
            ratios[MEAN] = statistics.geometric_mean(ratios[case] for case in averaged)
        return ratios

    def as_json(self) -> str:
        runtimes = {
            name: {
                "version": version,
                "nanoseconds": {case: times for case, times in self.times[name].items() if case != "boot"},
                "ratios": {api: self.ratios(name, api) for api in APIS},
            }
            for name, version in self.runtimes.items()
        }
        document = {
            "format": 1,
            "machine": self.machine,
            "nanoseconds": {system: self.times[system] for system in SYSTEMS},
            "ratios": {api: self.ratios("linux", api) for api in APIS},
            "averaged": self.thread_cases if MEAN in self.ratios("linux", "posix") else [],
            "runtimes": runtimes,
            "instructions": self.instructions,
        }
        return json.dumps(document, indent=1) + "\n"
