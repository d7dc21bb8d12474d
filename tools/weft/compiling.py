"""From the user's sources to what the linker is given."""

import contextlib
import dataclasses
import io
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Optional

from weft import by_products, cc_flags, compilers, gcc_lto, hooks, link, link_inputs, sanitizers, sections
from weft.compilers import Compiler
from weft.host import Failure, Word, call, cores, say, succeeds
from weft.options import Options
from weft.sdk import Sdk

# A native app has no libc to check for it or to find its thread-locals, whatever a Makefile's flags say.
NEVER_NATIVE = ["-fno-stack-protector", "-U_FORTIFY_SOURCE", "-fno-pie"]
NEEDS_LOADER = {"dlopen", "dlmopen", "dlsym", "dlvsym", "dladdr", "backtrace_symbols", "backtrace_symbols_fd"}
EXPORTS_SYMBOLS = {"--export-dynamic", "-export-dynamic", "-E"}


def check_input(path: Path, language: Optional[str]) -> None:
    if not path.is_file():
        raise Failure(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
    start = link_inputs.start_of(path)
    if language is not None:
        if start.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise Failure(f"{path} is saved as UTF-16, which compilers do not read; save it as UTF-8")
    elif start.startswith(link_inputs.ELF):
        if start[link_inputs.E_TYPE] not in (link_inputs.ELF_OBJECT, link_inputs.ELF_SHARED):
            raise Failure(f"{path} is neither an object nor a library")
    elif not start.startswith((*link_inputs.ARCHIVES, link_inputs.BITCODE)) and path.suffix != ".a":
        if not link_inputs.named_by_script(path):
            raise Failure(f"{path} is not a source ({' '.join(cc_flags.LANGUAGES)}), an object or a library")


def flags_for(sdk: Sdk, options: Options, compiler: Compiler, language: str) -> list[Word]:
    """Weft's defaults give way to the words of CC, and both to the command line."""
    is_cxx = language.startswith("c++")
    flags: list[Word] = ["-gdwarf-4", "-fno-pie", "-isystem", sdk.folder / "include"]
    flags += [] if compiler.has_flag("-O") else ["-O2"]
    flags += ["-std=c++20"] if is_cxx and not compiler.has_flag("-std=", "--std=", "-ansi") else []
    flags += [] if compiler.is_gcc else ["-Qunused-arguments"]
    flags += (
        [flag for flag in (sdk.folder / "native.flags").read_text().split() if is_cxx or flag != "-fno-rtti"]
        if options.native
        else ["-pthread", "-fstack-clash-protection"]
    )
    flags += [
        flag
        for flag in compiler.in_own_words(options.compile_flags)
        if not flag.startswith(("-std=", "--std=", "-stdlib=")) or ("++" in flag) == is_cxx
    ]
    flags += NEVER_NATIVE if options.native else []
    if options.native and sanitizers.are_asked_for(options.compile_flags):
        flags += sanitizers.without_runtime(compiler.is_gcc)
    return flags


def compile_source(
    sdk: Sdk, options: Options, source: Path, output: Path, language: Optional[str] = None, stem: str = ""
) -> Path:
    """`stem` names what the compiler leaves in the current folder; by default it is the source's."""
    language = language or cc_flags.LANGUAGES[source.suffix]
    compiler = compilers.choose(sdk, language, options.compile_flags)
    named = ["-x", language, f"./{source}" if str(source).startswith(("-", "@")) else str(source)]
    command = [*compiler.words, *flags_for(sdk, options, compiler, language)]
    command += by_products.flags(compiler, options.compile_flags, stem or source.stem, output)
    is_hooked = options.seed is not None and not language.startswith("assembler")
    assembly = output.with_suffix(".s")
    command += [*hooks.flags(sdk, compiler.is_gcc), "-S"] if is_hooked else ["-c"]
    failure = f"cannot compile {source}"
    try:
        call([*command, *named, "-o", assembly if is_hooked else output], failure, show_warnings=True)
    except Failure:
        if compiler.is_default and not compiler.is_gcc:
            flags = flags_for(sdk, options, compilers.GCC, language)
            if succeeds([*compilers.GCC.words, *flags, "-S", *named, "-o", assembly]):
                setting = "CXX=g++" if cc_flags.variable_for(language) == "CXX" else "CC=gcc"
                raise Failure(f"{failure} with Clang; GCC accepts it, so set {setting}") from None
        raise
    if is_hooked:
        hooks.mark_assembly(assembly)
        given = options.compile_flags
        for_assembler = [
            flag
            for before, flag in zip(["", *given], given)
            if flag.startswith("-Wa,") or "-Xassembler" in (before, flag)
        ]
        quiet = [] if compiler.is_gcc else ["-Qunused-arguments"]
        call([*compiler.words, *quiet, *for_assembler, "-c", assembly, "-o", output], failure)
    return output


def object_for(options: Options, index: int, folder: Path) -> Path:
    path = Path(options.inputs[index])
    name = re.sub(r"[^\w.-]", "_", path.stem)[:100]  # For the linker's messages.
    return folder / f"{index}-{name}.o" if options.language_of(index) else path.absolute()


def sources_of(options: Options) -> dict[int, str]:
    """Their languages, by index."""
    return {index: name for index in range(len(options.inputs)) if (name := options.language_of(index))}


def is_object(options: Options, index: int) -> bool:
    """Or will be. The other inputs are libraries."""
    if options.language_of(index):
        return True
    start = link_inputs.start_of(Path(options.inputs[index]))
    return start.startswith(link_inputs.BITCODE) or start[link_inputs.E_TYPE] == link_inputs.ELF_OBJECT


def link_words(options: Options) -> list[Word]:
    """The linker's flags, with the libraries among the inputs where they stood: some flags depend on that."""
    words: list[Word] = [*options.link_flags]
    for index in reversed(range(len(options.inputs))):
        if not is_object(options, index):
            words.insert(options.places.get(index, 0), Path(options.inputs[index]).absolute())
    return words


def check_inputs(options: Options) -> None:
    for index, name in enumerate(options.inputs):
        check_input(Path(name), options.language_of(index))
    for flag in ("-fopenmp", *compilers.COVERAGE_FLAGS):
        if options.native and flag in options.compile_flags:
            raise Failure(f"{flag} needs libc, which a native app does not have")
    has_libraries = any(not flag.startswith("-") or flag.startswith("-l") for flag in options.link_flags)
    if not has_libraries and not any(Path(name).stat().st_size for name in options.inputs):
        raise Failure(f"{options.inputs[0]} is empty, so the program has no main()")


def compile_objects(sdk: Sdk, options: Options, folder: Path) -> list[Path]:
    sources = sources_of(options)
    for language in sources.values():  # Any refusal comes once, and before the work.
        compilers.choose(sdk, language, options.compile_flags)
    stems = by_products.stems(options)

    def compile_one(index: int) -> Path:
        source, output = Path(options.inputs[index]), object_for(options, index, folder)
        return compile_source(sdk, options, source, output, sources[index], stems[index])

    with ThreadPoolExecutor(cores()) as pool:
        compiled = list(pool.map(compile_one, sources))
    by_products.write_dependencies(options, dict(zip(compiled, stems.values())))
    indices = [index for index in range(len(options.inputs)) if is_object(options, index)]
    return gcc_lto.convert_objects([object_for(options, index, folder) for index in indices], folder)


def runtimes(sdk: Sdk, options: Options, files: list[Path]) -> list[Word]:
    """The linker's words for what the compiler's flags make the code call."""
    if options.native:  # GCC calls a function where the CPU may lack an instruction.
        return [compilers.GCC.library_folder() / "libgcc.a"]
    words: list[Word] = ["-lgomp"] if "-fopenmp" in options.compile_flags else []
    words += sanitizers.runtime(sdk) if sanitizers.are_asked_for(options.compile_flags) else []
    if by_products.counts_coverage(options):
        words += by_products.coverage_runtimes(sdk, link.symbols(sdk, files, "--undefined-only"))
    # Another GCC than the one that Clang knows has runtimes of its own.
    used = {compilers.choose(sdk, name, options.compile_flags) for name in sources_of(options).values()}
    return [*(f"-L{each.library_folder()}" for each in used if each.is_gcc and not each.is_default), *words]


def compile_inputs(sdk: Sdk, options: Options, folder: Path, is_dynamic: bool = False) -> list[Word]:
    """What link.prelink_app(), link_image() or, with `is_dynamic`, link_dynamic() takes.

    A dynamic program gets no hooks: calls from within shared libraries cannot be wrapped, so reports of
    races would be false.
    """
    check_inputs(options)
    options = dataclasses.replace(options, seed=None) if is_dynamic else options
    search = link_inputs.Search(sdk, options)
    words = search.resolve(link_words(options), is_dynamic)
    shared = link_inputs.shared_among(words)
    if shared and not is_dynamic:
        reason = "a native app" if options.native else "-static"
        raise Failure(f"{shared[0]} is a shared library, and {reason} takes only static ones (.a)")
    objects = compile_objects(sdk, options, folder)
    words = gcc_lto.convert_archives(sdk, words, folder)
    files = [*objects, *link_inputs.archives_among(words)]
    words += runtimes(sdk, options, files)
    if options.seed is not None:
        named = link_inputs.archives_among([Path(name) for name in options.inputs])
        words += hooks.libraries(sdk, [*objects, *named], options.native)
    needs_executable_stack = sections.ask_for_executable_stack(sdk, files)
    if options.native:
        if needs_executable_stack:
            say("warning: a native app's stacks are not executable, as nested functions need")
        return [*objects, *words]
    words[:0] = ["-z", "execstack"] if needs_executable_stack else []
    words += [f"-rpath={each}" for each in search.run_path(shared)] if is_dynamic else []
    return [*options.driver_flags, *objects, *link.through_driver(words)]


def needs_dynamic_link(sdk: Sdk, options: Options) -> bool:
    """Whether the files that the options name cannot do, linked into the image, what they do on Linux."""
    check_inputs(options)
    if options.native or options.is_static:
        return False
    search = link_inputs.Search(sdk, options)
    if link_inputs.shared_among(search.resolve(link_words(options))):
        return True
    may_load = bool(EXPORTS_SYMBOLS.intersection(options.link_flags)) or any(
        ".so" in Path(guest).suffixes for guest in options.files
    )
    may_be_huge = any(flag in ("-mcmodel=medium", "-mcmodel=large") for flag in options.compile_flags)
    if not may_load and not may_be_huge and not search.may_lack_dependencies():
        return False
    # Only the code can tell. Whatever is wrong with it, the real build will say.
    with tempfile.TemporaryDirectory(prefix="weft-") as folder, contextlib.redirect_stderr(io.StringIO()):
        try:
            inputs = compile_inputs(sdk, dataclasses.replace(options, seed=None), Path(folder))
        except Failure:
            return False
        files = [word for word in inputs if isinstance(word, Path)]
        if may_load and NEEDS_LOADER.intersection(link.symbols(sdk, files, "--undefined-only")):
            return True
        return not link.would_link_statically(sdk, Path(folder) / "trial", inputs)
