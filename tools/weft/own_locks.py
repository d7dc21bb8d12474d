"""Building the lock lab with the locks of a user's headers. apps/lock_lab/entrant.hpp is the other half."""

import dataclasses
import re
from pathlib import Path

from weft import cc_flags, compilers, compiling, header_classes, link
from weft.header_classes import Declared
from weft.host import Failure, call, say
from weft.options import Options
from weft.sdk import Sdk

HEADERS = (".h", ".hh", ".hpp", ".hxx", ".h++", ".H", ".ipp", ".inl", ".tcc")
ACCEPTED = re.compile(r"_ZN4apps12accept_offerILi(\d+)E")
TOO_OLD = re.compile(r"--?std=\w+\+\+(98|0.|1.)")
WHAT_A_LOCK_IS = (
    "a lock is a class outside any other, with public lock() and unlock() that take no arguments, and a "
    "constructor that takes none or the number of threads; name a template's arguments in a `using`"
)


def headers_of(options: Options) -> dict[int, Path]:
    """By index. With none, the locks are looked for in the C++ sources."""
    paths = dict(enumerate(map(Path, options.inputs)))
    headers = {index: path for index, path in paths.items() if path.suffix in HEADERS}
    headers = headers or {index: path for index, path in paths.items() if options.language_of(index) == "c++"}
    if not headers:
        raise Failure(f"{options.inputs[0]} is not a C++ header; the lab's own arguments go after --")
    for path in headers.values():
        compiling.check_input(path, "c++")
        if re.search(r'["\n]', str(path.absolute())):
            raise Failure(f"{path} cannot be included, since its path has a quote or a newline in it")
    return headers


class Lab:
    def __init__(self, sdk: Sdk, options: Options, folder: Path) -> None:
        self.sdk = sdk
        self.folder = folder
        # The lab is C++20, and its loop is compiled with the lock.
        words = [*cc_flags.words_of("CXX"), *options.compile_flags]
        flags = [*options.compile_flags, *(["-std=gnu++20"] if any(map(TOO_OLD.fullmatch, words)) else [])]
        self.options = dataclasses.replace(options, compile_flags=flags)
        catalogue = (sdk.folder / "lab/apps/common/lock_catalogue.hpp").read_text()
        self.taken = set(re.findall(r'Listed<.*"(.*)"', catalogue))
        self.locks: dict[str, Declared] = {}  # By their names in the report.

    def declarations(self, header: Path) -> list[Declared]:
        compiler = compilers.choose(self.sdk, "c++", self.options.compile_flags)
        command = [*compiler.words, *compiling.flags_for(self.sdk, self.options, compiler, "c++")]
        text = self.folder / "header.ii"
        call([*command, "-w", "-E", "-x", "c++", header.absolute(), "-o", text], f"cannot compile {header}")
        return header_classes.find(text.read_text(errors="replace"))

    def name_for(self, header: Path, declared: Declared, others: list[str]) -> str:
        """Its class's if that is free. None needs quoting in a CSV."""
        own = re.sub(r"\\U(\w{8})", lambda code: chr(int(code[1], 16)), "::".join(declared.path))
        in_file = re.sub(r"[^\w.+-]", "_", header.name) + ":" + own
        names = [own.rpartition(":")[2], own, in_file, *(f"{in_file}:{n}" for n in range(2, len(self.taken)))]
        return next(name for name in names if name not in self.taken and name not in others)

    def compile(self, header: Path, output: Path) -> None:
        declared = self.declarations(header)
        names: list[str] = []
        for each in declared:
            names.append(self.name_for(header, each, names))
        source = output.with_suffix(".cpp")
        source.write_text(offers(declared, names), encoding="utf-8")
        lab = self.sdk.folder / "lab"
        # A header may come with a main() that tests it.
        more = ["-fno-lto", "-Dmain=weft_users_main", "-Wno-return-type"]
        more += ["-isystem", str(lab), "-include", str(lab / "apps/lock_lab/entrant.hpp")]
        more += ["-include", str(header.absolute())]
        options = dataclasses.replace(self.options, compile_flags=[*self.options.compile_flags, *more])
        try:
            compiling.compile_source(self.sdk, options, source, output, stem=header.stem)
        except Failure as failure:
            raise Failure(str(failure).replace(str(source), str(header))) from failure
        symbols = " ".join(link.symbols(self.sdk, [output], "--defined-only"))
        numbers = sorted(set(map(int, ACCEPTED.findall(symbols))))
        if not numbers:
            raise Failure(f"{header} has no lock: {WHAT_A_LOCK_IS}")
        for each in left_out(declared, [declared[number] for number in numbers]):
            say(f"{'::'.join(each.path)} of {header} is left out: {WHAT_A_LOCK_IS}")
        self.taken.update(names[number] for number in numbers)
        self.locks.update((names[number], declared[number]) for number in numbers)

    def build(self) -> Options:
        """Returns the options that name the whole program."""
        headers = headers_of(self.options)
        inputs = [*self.options.inputs]
        for index, header in headers.items():
            inputs[index] = str(self.folder / f"lock{index}.o")
            self.compile(header, Path(inputs[index]))
        # Two versions of one class must not be taken for one. But other files need the header's symbols.
        if len(headers) == len(inputs):
            for name in inputs:
                hide = [self.sdk.tool("llvm-objcopy"), "--remove-section=.group", "--keep-global-symbol=main"]
                call([*hide, name], "cannot hide symbols")
        elif len({each.path for each in self.locks.values()}) < len(self.locks):
            raise Failure("two headers define one class, which works only with no other files beside them")
        languages = {index: name for index, name in self.options.languages.items() if index not in headers}
        inputs.append(str(self.sdk.folder / "lab/liblock_lab.a"))
        return dataclasses.replace(self.options, inputs=inputs, languages=languages, name="lock_lab")


def offers(declared: list[Declared], names: list[str]) -> str:
    lines = ["[[maybe_unused]] static const bool weft_offers = [] {"]
    for number, (each, name) in enumerate(zip(declared, names)):
        path = "::" + "::".join(each.path)
        deduce = f"[]<class... Ints>(Ints...) -> decltype({path}(Ints{{}}...))* {{ return {{}}; }}"
        lines.append(
            f'::apps::offer_template<{number}>("{name}", {deduce});'
            if each.is_template
            else f'::apps::offer<{number}, {path}>("{name}");'
        )
    return "\n".join([*lines, "return true;", "}();", ""])


def left_out(declared: list[Declared], locks: list[Declared]) -> list[Declared]:
    """Those that look like locks, and that no lock is made of."""
    parts = {word for each in locks for word in f"{each.made_of} {each.body}".split()}
    return [
        each
        for each in declared
        if each not in locks
        and not re.search(rf"\b{re.escape(each.path[-1])} \( [^)]*&", each.body)  # A guard.
        and each.path[-1] not in parts
        and all(re.search(rf"\b(void|auto|bool) {name} \(", each.body) for name in ("lock", "unlock"))
    ]
