"""All that a seeded run needs beside the image: breakpoints, and what the kernel is to watch for."""

import struct
from pathlib import Path

from weft import binaries, breakpoints, built_code, hooks, iso, program, qemu
from weft.disassembly import Image
from weft.host import say
from weft.options import MEMORY_MODELS, Options
from weft.sdk import Sdk

SETTINGS = struct.Struct("<IIIIIB?????2x")  # See kernel/watch/watch.hpp.
# libstdc++'s std::ctype<char>, whose cache all threads fill with the same values and no lock.
CLASSIC_CTYPE, CTYPE_SIZE = "_ZN12_GLOBAL__N_17ctype_cE", 576


class SeededImage:
    def __init__(self, sdk: Sdk, options: Options, folder: Path) -> None:
        self.elf = program.build_image(sdk, options, folder)
        image = Image(sdk, self.elf)
        self.names = image.names
        self.ctype = image.addresses.get(CLASSIC_CTYPE)
        placed = binaries.of_image(self.elf)
        self.is_built = any(binary.is_the_program for binary in placed)
        if self.is_built:
            self.watch_built(image, built_code.of_binaries(sdk, placed))
        else:
            self.watch_linked(image, sdk, options, folder)
            self.table.unwatched_files = [binary.path for binary in placed if not binary.is_of_the_system]

    def watch_built(self, image: Image, codes: list[built_code.BuiltCode]) -> None:
        self.table = breakpoints.make_table(image, [it for it in codes if it.can_be_watched], set(), set())
        for code in codes:
            self.names |= code.names
            if not code.can_be_watched:
                self.table.unwatched_files.append(code.binary.path)
                self.table.unseen_code = min(code.watched[0].begin, 2**32 - 1)

    def watch_linked(self, image: Image, sdk: Sdk, options: Options, folder: Path) -> None:
        is_native = options.native or program.chosen_app(sdk, options) is not None
        own = hooks.survey(sdk, program.own_files(sdk, options, folder))
        runtime = hooks.survey(sdk, hooks.native_libraries(sdk)).defined if is_native else set()
        self.table = breakpoints.make_table(image, [image], own.hooked, runtime)
        # Where the program wraps a function itself, Weft cannot.
        if not is_native and any(name.startswith(hooks.WRAPPER) for name in own.exported):
            for name in sorted(hooks.wrappers(sdk, is_native) & own.exported & image.addresses.keys()):
                self.table.unseen_code = image.addresses[name]

    def records(self, options: Options) -> bytes:
        """For the boot module."""
        table = self.table
        settings = SETTINGS.pack(
            qemu.memory_for_watching(options),
            table.unseen_code,
            table.assembly_lock,
            *((self.ctype, self.ctype + CTYPE_SIZE) if self.ctype else (0, 0)),
            MEMORY_MODELS.index(options.memory_model or "sc"),
            table.has_hooks,
            table.has_unhooked_code,
            "thread" in options.sanitizers,
            bool(options.sanitizers),
            options.check is not None,
        )
        return iso.record(b"B", table.data) + iso.record(b"W", settings)

    def say_what_is_unchecked(self, options: Options) -> None:
        """Of what the user has asked for."""
        if "address" in options.sanitizers:
            say(
                "-fsanitize=address checks for use after free and double free; "
                "overflows, uses of dead stack frames and leaks are not checked"
            )
        if self.table.has_hooks:
            return
        advice = "give the sources, or compile with -fsanitize=thread"
        advice = "hooks need the sources, and libraries that are static" if self.is_built else advice
        if options.sanitizers:
            say(f"warning: no code has hooks, so races and most uses of freed memory go unseen: {advice}")
        if options.memory_model == "c++":
            say(f"warning: no code has hooks, so --memory-model c++ changes nothing: {advice}")
