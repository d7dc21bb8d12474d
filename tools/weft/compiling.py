"""From the user's sources to what the linker is given."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from weft import hooks, sanitizers
from weft.host import Failure, Word, call, cores
from weft.options import Options
from weft.sdk import Sdk

LANGUAGES = {
    ".c": "c",
    ".S": "assembler-with-cpp",
    ".s": "assembler",
    **dict.fromkeys([".cpp", ".cc", ".cxx", ".c++", ".C"], "c++"),
}
ELF_OBJECT = 1


def check_input(path: Path) -> None:
    if not path.is_file():
        raise Failure(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
    with open(path, "rb") as file:
        start = file.read(20)
    if path.suffix in LANGUAGES:
        if start.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise Failure(f"{path} is saved as UTF-16, which compilers do not read; save it as UTF-8")
    elif start.startswith(b"\x7fELF") and start[16:17] != bytes([ELF_OBJECT]):
        raise Failure(
            f"{path} is a shared library or a linked executable, and Weft has no dynamic "
            "linking: give the sources, objects (.o) or static archives (.a) instead"
        )
    elif not start.startswith((b"\x7fELF", b"!<arch>", b"!<thin>", b"BC\xc0\xde")) and path.suffix != ".a":
        raise Failure(f"{path} is not a source ({' '.join(LANGUAGES)}), an object or an archive")


def compile_source(sdk: Sdk, options: Options, source: Path, output: Path) -> Path:
    language = LANGUAGES[source.suffix]
    flags: list[Word] = ["-O2", "-gdwarf-4", "-fno-pie", "-isystem", sdk.folder / "include"]
    flags += (
        (sdk.folder / "native.flags").read_text().split()
        if options.native
        else ["-pthread", "-fstack-clash-protection"]
    )
    flags += ["-std=c++20"] if language == "c++" else []
    flags += [
        flag
        for flag in options.compile_flags
        if not flag.startswith("-std=") or ("++" in flag) == (language == "c++")
    ]
    flags += (
        sanitizers.WITHOUT_RUNTIME
        if options.native and sanitizers.are_asked_for(options.compile_flags)
        else []
    )
    # Only GCC's OpenMP runtime comes as a static library, and only GCC generates code for it.
    compiler = "g++" if "-fopenmp" in flags else sdk.compiler
    name = f"./{source}" if str(source).startswith(("-", "@")) else str(source)
    failure = f"cannot compile {source}"
    if options.seed is None or language not in ("c", "c++"):
        call([compiler, *flags, "-c", "-x", language, name, "-o", output], failure, show_warnings=True)
        return output
    assembly = output.with_suffix(".s")
    for_assembler = [flag for flag in options.compile_flags if flag.startswith("-Wa,")]
    flags += hooks.flags(sdk, compiler == "g++")
    call([compiler, *flags, "-S", "-x", language, name, "-o", assembly], failure, show_warnings=True)
    hooks.mark_assembly(assembly)
    call([compiler, *for_assembler, "-c", assembly, "-o", output], failure)
    return output


def object_for(options: Options, index: int, folder: Path) -> Path:
    path = Path(options.inputs[index])
    return folder / f"{index}.o" if path.suffix in LANGUAGES else path.absolute()


def compile_inputs(sdk: Sdk, options: Options, folder: Path) -> list[Word]:
    paths = [Path(name) for name in options.inputs]
    for path in paths:
        check_input(path)

    def to_object(index: int) -> Word:
        output = object_for(options, index, folder)
        is_source = paths[index].suffix in LANGUAGES
        return compile_source(sdk, options, paths[index], output) if is_source else output

    with ThreadPoolExecutor(cores()) as pool:
        objects = list(pool.map(to_object, range(len(paths))))
    libraries: list[Word] = ["-lgomp"] if "-fopenmp" in options.compile_flags else []
    if sanitizers.are_asked_for(options.compile_flags) and not options.native:
        libraries += sanitizers.runtime(sdk)
    libraries += hooks.libraries(sdk, objects, options.native) if options.seed is not None else []
    return [*objects, *options.link_flags, *libraries]
