"""From the sources in bench/ to guests, each in a folder of its own."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from weft import compiling, linux, program
from weft.benchmark import cases
from weft.benchmark.guests import Guest, OnLinux, OnWeft
from weft.host import call, cores
from weft.options import Options
from weft.sdk import Sdk

USE_OPENMP = ["openmp.cpp", "stencil.cpp"]


class Builder:
    def __init__(self, kit: Sdk, folder: Path) -> None:
        self.kit = kit
        self.folder = folder
        self.sources = kit.folder / "bench"

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def compile(self, sources: list[Path]) -> list[str]:
        folder = self.new_folder()

        def compile_one(source: Path) -> str:
            options = Options(compile_flags=["-O2", *(["-fopenmp"] if source.name in USE_OPENMP else [])])
            return str(compiling.compile_source(self.kit, options, source, folder / f"{source.stem}.o"))

        with ThreadPoolExecutor(cores()) as pool:
            return list(pool.map(compile_one, sources))

    def for_linux(self, system: str, known: list[str], command: list[str], failure: str) -> Guest:
        """`command` makes `init` in the current folder."""
        folder = self.new_folder()
        call(command, failure, cwd=folder)
        linux.make_initramfs(folder)
        return OnLinux(system, folder, known, linux.find_kernel())

    def link_for_linux(self, system: str, known: list[str], inputs: list[str]) -> Guest:
        command = [self.kit.compiler, "-static", "-pthread", "-s", *inputs, "-o", "init"]
        return self.for_linux(system, known, command, "cannot link the benchmark for Linux")

    def for_weft(self, system: str, known: list[str], options: Options) -> Guest:
        folder = self.new_folder()
        program.build_image(self.kit, options, folder)
        return OnWeft(system, folder, known, self.kit)

    def for_both(self, known: list[str], sources: list[Path], libraries: list[str]) -> list[Guest]:
        objects = self.compile(sources)
        return [
            self.link_for_linux("linux", known, [*objects, *libraries]),
            self.for_weft("posix", known, Options(inputs=objects, link_flags=libraries)),
        ]

    def posix(self) -> list[Guest]:
        sources = [self.sources / "posix.cpp", self.sources / "openmp.cpp"]
        return self.for_both(cases.OF_POSIX, sources, ["-lgomp"])

    def programs(self) -> list[Guest]:
        sources = sorted(self.sources.glob("programs/*.cpp"))
        return self.for_both(cases.PROGRAMS, sources, ["-lgomp", "-llzma"])

    def native(self) -> Guest:
        options = Options(inputs=[str(self.sources / "native.cpp")], native=True)
        return self.for_weft("native", cases.OF_NATIVE, options)

    def go(self) -> Guest:
        source = str((self.sources / "goroutines.go").resolve())
        target = ["env", "GOOS=linux", "GOARCH=amd64", "CGO_ENABLED=0"]
        command = [*target, "go", "build", "-o", "init", source]
        failure = "cannot build the benchmark in Go; `--without go` leaves it out"
        return self.for_linux("go", cases.OF_RUNTIMES, command, failure)

    def fiber(self) -> Guest:
        inputs = [*self.compile([self.sources / "fiber.cpp"]), "-lboost_fiber", "-lboost_context"]
        return self.link_for_linux("fiber", cases.OF_RUNTIMES, inputs)
