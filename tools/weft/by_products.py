"""What a compiler leaves beside its object: dependency files, and the notes and counts of coverage.

The objects lie in a temporary folder. These go to the current one, where `cc -c` would put them.
"""

import os
import re
from pathlib import Path

from weft import compilers
from weft.compilers import Compiler
from weft.host import Failure, Word, call
from weft.options import Options
from weft.sdk import Sdk

DEPENDENCY_FLAGS = {"-MD", "-MMD"}
COUNTS_ENDING = b".gcda\0"


def stems(options: Options) -> dict[int, str]:
    """By the index of a source: its own, unless an earlier one has that."""
    result: dict[int, str] = {}
    for index, name in enumerate(options.inputs):
        if options.language_of(index):
            stem = Path(name).stem
            result[index] = f"{stem}-{index}" if stem in result.values() else stem
    return result


def flags(compiler: Compiler, given: list[str], stem: str, output: Path) -> list[Word]:
    words: list[Word] = []
    if DEPENDENCY_FLAGS.intersection(given):
        words += ["-MF", output.with_suffix(".d")]
        words += [] if any(flag.startswith(("-MT", "-MQ")) for flag in given) else ["-MQ", f"{stem}.o"]
    base = Path(stem).absolute()
    if compiler.is_gcc:
        has_any = any(flag.startswith(("-fprofile-", "-fstack-usage", "-fdump-", "-save-")) for flag in given)
        return words + (["-dumpbase", base] if has_any or has_coverage(given) else [])
    if has_coverage(given):
        words += ["-Xclang", f"-coverage-notes-file={base}.gcno"]
        words += ["-Xclang", f"-coverage-data-file={base}.gcda"]
    return words


def write_dependencies(options: Options, stems_by_object: dict[Path, str]) -> None:
    """Where several sources are to have one file, it gets the rules of all, and not only the last one's."""
    given = options.compile_flags
    if not DEPENDENCY_FLAGS.intersection(given):
        return
    named = [flag[3:] or given[index + 1] for index, flag in enumerate(given) if flag.startswith("-MF")]
    rules: dict[str, bytes] = {}
    for output, stem in stems_by_object.items():
        if output.with_suffix(".d").exists():  # Plain assembly has none.
            name = named[-1] if named else f"{stem}.d"
            rules[name] = rules.get(name, b"") + output.with_suffix(".d").read_bytes()
    for name, text in rules.items():
        Path(name).write_bytes(text)


def has_coverage(given: list[str]) -> bool:
    return any(flag in compilers.COVERAGE_FLAGS for flag in given)


def counts_coverage(options: Options) -> bool:
    given = options.compile_flags
    return has_coverage(given) or any(flag.startswith("-fprofile-generate") for flag in given)


def counts_named_in(file: Path) -> list[Path]:
    """Where an object or archive will write counts. Only a place with the compiler's notes is believed."""
    parts = file.read_bytes().split(COUNTS_ENDING)[:-1] if file.is_file() else []
    names = [re.sub(rb"(?s)^[^/]*", b"", part.rpartition(b"\0")[2]) for part in parts]
    return [Path(os.fsdecode(name + b".gcda")) for name in names if os.path.isfile(name + b".gcno")]


def ask_for_counts(options: Options) -> None:
    """Has them brought back from the guest, where the program writes them by the host's paths."""
    if not counts_coverage(options):
        return
    fresh = stems(options)
    files = [Path(f"{stem}.gcda").absolute() for stem in fresh.values()]
    for index, name in enumerate(options.inputs):
        for file in counts_named_in(Path(name)) if index not in fresh else []:
            files.append(file)
            if file.is_file():  # What is not compiled anew adds to its earlier counts.
                options.files.setdefault(os.path.normpath(file), file)
    taken = {Path(host or Path(guest).name).absolute() for guest, host in options.gets}
    options.gets_if_there = [str(file) for file in dict.fromkeys(files) if file not in taken]
    options.gets += [(name, name) for name in options.gets_if_there]


def coverage_runtimes(sdk: Sdk, undefined: list[str]) -> list[Word]:
    """Each compiler has its own, and objects may come from either."""
    words: list[Word] = []
    if "__gcov_init" in undefined:
        words.append(compilers.any_gcc().library_folder() / "libgcov.a")
    if "llvm_gcov_init" in undefined:
        folder = Path(call([sdk.compiler, "-print-runtime-dir"], "cannot run the compiler").strip())
        found = [*folder.glob("libclang_rt.profile.a"), *folder.glob("libclang_rt.profile-x86_64.a")]
        if not found:
            raise Failure("Clang's --coverage needs what Debian calls libclang-rt-dev")
        words.append(found[0])
    return words
