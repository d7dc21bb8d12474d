"""weft test"""

import os
import subprocess
from pathlib import Path

from weft import accelerators, packages, sdk
from weft.host import Failure, check_writable, cores
from weft.options import Options


def main(options: Options, _folder: Path) -> int:
    if not sdk.is_checkout():
        raise Failure("the tests need a checkout of Weft; `weft run` runs the thread tests anywhere")
    check_writable(options.junit)
    packages.require(
        {**packages.RUN, **packages.BUILD, **packages.TEST, **(packages.LONG_TEST if options.long else {})}
    )
    sdk.build(["all"], with_tests=True)
    sdk.Sdk(sdk.build_folder() / "sdk").file_check()  # Installs it now, and not amid the tests.
    junit = (options.junit or sdk.build_folder() / "junit.xml").absolute()
    command = [
        *["ctest", "--test-dir", str(sdk.build_folder()), "-j", str(options.jobs or cores())],
        *["--output-on-failure", "--no-tests=error", "--output-junit", str(junit)],
        *(["-C", "long"] if options.long else []),
        *options.arguments,
    ]
    environment = {**os.environ, accelerators.VARIABLE: options.accelerator.name}
    result = subprocess.run(command, stdin=subprocess.DEVNULL, env=environment, check=False)
    return int(result.returncode != 0)
