"""weft lint"""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from weft import layers, packages, sdk
from weft.host import HOME, Failure, Word, call, cores, say
from weft.options import Options


def passes(command: list[Word]) -> bool:
    try:
        call(command, "", cwd=HOME)
    except Failure:
        return False
    return True


def main(_options: Options, _folder: Path) -> int:
    if not sdk.is_checkout():
        raise Failure("lint needs a checkout of Weft")
    packages.require({**packages.RUN, **packages.BUILD, **packages.TEST, **packages.LINT})
    order = layers.Layers(HOME)
    layers.refuse(order.source_faults())
    sdk.build(["sdk", "checked_kernel"], with_tests=True)
    nm = sdk.Sdk(sdk.build_folder() / "sdk").tool("llvm-nm")
    layers.refuse(order.link_faults(nm, sdk.build_folder() / "CMakeFiles/checked_objects.dir"))
    files = call(
        ["git", "ls-files", "--cached", "--others", "--exclude-standard"], "cannot list the files", cwd=HOME
    ).splitlines()
    files = [name for name in files if (HOME / name).exists()]
    compiled = sorted(
        {
            entry["file"]
            for entry in json.loads((sdk.build_folder() / "compile_commands.json").read_text())
            if not entry["file"].endswith(".S")
        }
    )
    commands: list[list[Word]] = [
        [
            "clang-format",
            "--dry-run",
            "--Werror",
            *(name for name in files if name.endswith((".c", ".h", ".cpp", ".hpp"))),
        ],
        ["flake8", *(name for name in files if name.endswith(".py"))],
        ["mypy", "--strict", f"--cache-dir={sdk.build_folder()}/mypy", "tools/weft"],
        ["shellcheck", "weft", ".ci/run", *(name for name in files if name.endswith(".sh"))],
        *(["clang-tidy", "--quiet", "-p", sdk.build_folder(), name] for name in compiled),
    ]
    with ThreadPoolExecutor(cores()) as pool:
        failures = list(pool.map(passes, commands)).count(False)
    say(f"lint: {len(commands) - failures} checks are clean, {failures} are not")
    return min(failures, 1)
