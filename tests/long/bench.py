"""One round of `weft bench` gives a figure for every system and default case."""

import json
import unittest

from support import ROOT, Case

OF_RUNTIMES = {"create-join", "yield", "semaphore-one-cpu", "condition", "threads-10000"}
PROGRAMS = {"pipeline", "thread-per-task", "thread-pool", "xz", "stencil"}
LATENCIES = {"sleep-lateness", "wake-p99", "wake-p99-realtime"}


class Bench(Case):
    def test_one_round(self):
        run = self.weft("bench", "--smp", 2, "--runs", 1, timeout=2000)
        print(run.out)
        self.assertNotIn("warning", run.err)
        result = json.loads((self.folder / "weft-bench.json").read_text())
        times = {name: runtime["nanoseconds"] for name, runtime in result["runtimes"].items()}
        times.update(result["nanoseconds"])
        for system, wanted in {
            "linux": OF_RUNTIMES | LATENCIES | PROGRAMS,
            "posix": OF_RUNTIMES | LATENCIES | PROGRAMS,
            "native": OF_RUNTIMES | LATENCIES,
            "go": OF_RUNTIMES,
            "fiber": OF_RUNTIMES,
        }.items():
            for case in wanted:
                self.assertGreater(times[system][case][0], 0, f"{case} on {system}")
        self.assertEqual(run.out.count("geometric mean"), 3)

    def test_the_go_source_is_formatted(self):
        self.assertEqual(self.call("gofmt", "-d", ROOT / "bench/goroutines.go").out, "")


unittest.main()
