"""libstdc++'s own thread tests, from Debian's gcc-12-source: all that pass on Linux pass on Weft."""

import os
import re
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import BUILD, Case

WORK = BUILD / "libstdcxx"


class Libstdcxx(Case):
    def judge(self, source):
        """None if it does not pass on Linux, and otherwise Weft's complaint, which should be empty."""
        flags = re.findall(
            r"-std=[\w+]+|-D\w+(?:=\w+)?",
            " ".join(re.findall(r"dg-(?:additional-)?options.*", source.read_text())),
        )
        binary, objects = source.with_suffix(".linux"), [source.with_suffix(".o"), WORK / "support.a"]
        if not binary.exists():
            flags += ["-O1", "-w", "-pthread", "-I", WORK / "util"]
            self.call("g++", *flags, "-c", source, "-o", objects[0], status=None)
            self.call("g++", "-static", "-pthread", *objects, "-latomic", "-o", binary, status=None)
        if self.call("timeout", 60, binary, status=None).returncode != 0:
            return None
        result = self.boot(*objects, "-latomic", status=None)
        return f"{source}: status {result.returncode}\n{result.err}" if result.returncode != 0 else ""

    def test_30_threads(self):
        if not (WORK / "support.a").exists():
            WORK.mkdir(exist_ok=True)
            archive = next(Path("/usr/src/gcc-12").glob("gcc-12*.tar.xz"))
            folders = [f"*/libstdc++-v3/testsuite/{name}" for name in ("30_threads", "util")]
            self.call("tar", "-xf", archive, "--strip-components=3", "--wildcards", *folders, cwd=WORK)
            helpers = ["util/testsuite_allocator.cc", "util/testsuite_hooks.cc"]
            self.call("g++", "-w", "-Iutil", "-c", *helpers, cwd=WORK)
            self.call("ar", "rcs", "support.a", "testsuite_allocator.o", "testsuite_hooks.o", cwd=WORK)
        sources = [
            source
            for source in sorted(WORK.glob("30_threads/**/*.cc"))
            if not re.search("dg-do +(compile|preprocess|link)", source.read_text())
        ]
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            verdicts = [verdict for verdict in pool.map(self.judge, sources) if verdict is not None]
        print(f"{len(sources)} run tests; {len(verdicts)} pass on Linux, {verdicts.count('')} on Weft")
        self.assertGreater(len(verdicts), 200)
        self.assertFalse(any(verdicts), "".join(verdicts))


unittest.main()
