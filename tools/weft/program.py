"""From what the user named, an app or files, to a linked image."""

import difflib
import re
import shutil
from pathlib import Path
from typing import Optional

from weft import archive, binaries, built, compiling, link, link_inputs
from weft.elf import Elf
from weft.guest_files import GuestFiles
from weft.host import Failure, Word
from weft.libraries import Libraries, in_guest
from weft.options import Options
from weft.sdk import Sdk

DEFAULT_APP = "selftest"


def chosen_app(sdk: Sdk, options: Options) -> Optional[str]:
    """The bundled app that the options name, or None if they name files."""
    if not options.inputs:
        return DEFAULT_APP
    name = options.inputs[0]
    if len(options.inputs) == 1 and name in sdk.apps():
        return name
    if name in sdk.apps():
        raise Failure(f"arguments for {name} go after --")
    if re.fullmatch(r"[\w-]+", name) and not Path(name).is_file():
        close = difflib.get_close_matches(name, list(sdk.apps()), n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        if installed := shutil.which(name):
            hint = f" (for the host's program, give its path: {installed})"
        raise Failure(f"unknown app '{name}'{hint}; the apps are: {', '.join(sdk.apps())}")
    return None


def name_of(options: Options) -> str:
    return options.name or Path((options.inputs or [DEFAULT_APP])[0]).stem


def own_files(sdk: Sdk, options: Options, folder: Path) -> list[Path]:
    """The objects and archives that build_image() has made the program of."""
    if (app := chosen_app(sdk, options)) is not None:
        return [sdk.apps(hooked=options.seed is not None)[app]]
    files = [compiling.object_for(options, index, folder) for index in range(len(options.inputs))]
    return [file for file in files if not link_inputs.named_by_script(file)]


def link_program(sdk: Sdk, options: Options, image: Path, start: int) -> None:
    """With the bundled apps, and with it first among them."""
    bundled = sdk.apps(hooked=options.seed is not None)
    first = chosen_app(sdk, options)
    posix_inputs: list[Word] = []
    file: Optional[Path] = None
    if first is not None:
        file = bundled[first]
    else:
        first = name_of(options)
        inputs = compiling.compile_inputs(sdk, options, image.parent)
        if options.native:
            file = image.parent / "program.weftapp"
            link.prelink_app(sdk, file, inputs)
        else:
            # A seeded run watches glibc's own functions.
            posix_inputs = [*inputs, *([sdk.folder / "libshortcuts.a"] if options.seed is None else [])]
    bundled.pop(first, None)
    link.link_image(sdk, image, {first: file, **bundled}, posix_inputs, options.checked, start)


def link_dynamic(sdk: Sdk, options: Options, image: Path) -> Elf:
    output = image.parent / "program"
    link.link_dynamic(sdk, output, image, compiling.compile_inputs(sdk, options, image.parent, True))
    return Elf(output)


def build_image(sdk: Sdk, options: Options, folder: Path) -> Path:
    """Returns the ELF, with its symbols. The archive of files and the list of binaries lie beside it."""
    image = folder / "weft.elf"
    files = GuestFiles(options)
    libraries = Libraries(files, options)
    is_app = chosen_app(sdk, options) is not None
    executable = None if is_app else built.chosen_executable(options)
    is_dynamic = not is_app and executable is None and compiling.needs_dynamic_link(sdk, options)
    name = (options.name or options.inputs[0]) if executable else name_of(options) if is_dynamic else ""
    path = files.resolve(in_guest(name)) if name else ""
    if executable:
        libraries.add_program(path, executable)
        files.pave(name)
    start = binaries.image_start(libraries.binaries, path, options)
    if executable or is_dynamic:
        link.link_image(sdk, image, dict(sdk.apps()), [], options.checked, start)
    else:
        link_program(sdk, options, image, start)
    if is_dynamic:
        path = path if files.find(path) is None else files.resolve(in_guest("/usr/local/bin", name))
        libraries.add_program(path, link_dynamic(sdk, options, image))
    libraries.complete_the_rest()
    placed = binaries.place_all(libraries.binaries, path, Elf(image))
    binaries.save(placed, image)
    archive.write(sdk, image, files, placed, path, name, options.seed is not None and path != "")
    return image
