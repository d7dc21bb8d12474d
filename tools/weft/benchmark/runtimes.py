"""The runtimes with threads of their own, which the benchmark runs on Linux beside Weft."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from weft import packages
from weft.benchmark.building import Builder
from weft.benchmark.guests import Guest
from weft.host import call


@dataclass
class Runtime:
    title: str
    needs: packages.Needs
    build: Callable[[Builder], Guest]
    version: Callable[[], str]


def go_version() -> str:
    return call(["go", "env", "GOVERSION"], "cannot run Go").strip().removeprefix("go")


def boost_version() -> str:
    header = Path("/usr/include/boost/version.hpp").read_text()
    match = re.search(r'#define BOOST_LIB_VERSION "(\w+)"', header)
    return match[1].replace("_", ".") if match else "unknown"


RUNTIMES = {
    "go": Runtime("Go", packages.GO, Builder.go, go_version),
    "fiber": Runtime("Boost.Fiber", packages.FIBER, Builder.fiber, boost_version),
}
