"""What a compiler leaves beside its object: dependency files, and the notes and counts of coverage.

The objects lie in a temporary folder. These go to the current one, where `cc -c` would put them.
"""

from pathlib import Path

from weft import compilers
from weft.compilers import Compiler
from weft.host import Failure, Word, call
from weft.options import Options
from weft.sdk import Sdk

DEPENDENCY_FLAGS = {"-MD", "-MMD"}


def stems(sources: dict[int, Path]) -> dict[int, str]:
    """A source's own, unless an earlier one has that."""
    result: dict[int, str] = {}
    for index, source in sources.items():
        result[index] = f"{source.stem}-{index}" if source.stem in result.values() else source.stem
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
