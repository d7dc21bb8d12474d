"""The built kernel, runtime and apps, and the tools that go with their compiler."""

import fcntl
import os
import shutil
from pathlib import Path

from weft import packages
from weft.host import HOME, Failure, call, say


class Sdk:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.compiler = (folder / "compiler").read_text().strip()

    def tool(self, name: str) -> str:
        """An LLVM tool, of the compiler's own version if that is installed."""
        places = [str(Path(self.compiler).resolve().parent), os.environ.get("PATH", "")]
        places += map(str, sorted(Path("/usr/lib").glob("llvm-*/bin")))
        found = shutil.which(name, path=os.pathsep.join(places))
        if found is None:
            raise Failure(f"cannot find LLVM's {name}")
        return found

    def file_check(self) -> str:
        """Debian keeps it in a package whose name has LLVM's version in it."""
        try:
            return self.tool("FileCheck")
        except Failure:
            version = call([self.compiler, "-dumpversion"], "cannot run the compiler").split(".")[0]
            packages.require({f"llvm-{version}-tools": f"/usr/lib/llvm-{version}/bin/FileCheck"})
            return self.tool("FileCheck")

    def apps(self, hooked: bool = False) -> dict[str, Path]:
        names = (self.folder / "apps/list").read_text().split()
        return {
            name: self.folder / ("apps/hooked" if hooked else "apps") / f"{name}.weftapp" for name in names
        }


def is_checkout() -> bool:
    return (HOME / "CMakeLists.txt").exists()


def build_folder() -> Path:
    return Path(os.environ.get("WEFT_BUILD_DIR", HOME / "build")).resolve()


def build(targets: list[str], with_tests: bool = False) -> None:
    packages.require({**packages.RUN, **packages.BUILD})
    folder = build_folder()
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "launcher.lock", "wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        is_new = not any((folder / name).exists() for name in ("build.ninja", "Makefile"))
        if is_new:
            say("building Weft, which takes a minute or two the first time")
        if is_new or (with_tests and not (folder / "CTestTestfile.cmake").exists()):
            settings = [f"-DWEFT_TESTS={with_tests}", *(["-G", "Ninja"] if is_new else [])]
            # A Makefile's flags are for the user's program, and would be kept for the kernel.
            clean = ["env", "-u", "CXXFLAGS", "-u", "ASMFLAGS", "-u", "LDFLAGS"]
            call([*clean, "cmake", "-S", HOME, "-B", folder, *settings], "cannot configure Weft")
        call(["cmake", "--build", folder, "--target", *targets], "cannot build Weft")


def find(checked: bool = False, hooked: bool = False) -> Sdk:
    """Brings a checkout's up to date first, unless WEFT_SDK names one to use as it is."""
    if "WEFT_SDK" in os.environ:
        return Sdk(Path(os.environ["WEFT_SDK"]))
    if not is_checkout():
        packages.require(packages.RUN)
        return Sdk(HOME / "sdk")
    build(["sdk", *(["checked_kernel"] if checked else []), *(["hooked_apps"] if hooked else [])])
    return Sdk(build_folder() / "sdk")
