"""All that a seeded run needs beside the image: breakpoints, and what the kernel is to watch for."""

import struct
from pathlib import Path

from weft import breakpoints, hooks, iso, program, qemu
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
        is_native = options.native or program.chosen_app(sdk, options) is not None
        image = Image(sdk, self.elf)
        self.names = image.names
        self.ctype = image.addresses.get(CLASSIC_CTYPE)
        own = hooks.survey(sdk, program.own_files(sdk, options, folder))
        runtime = hooks.survey(sdk, hooks.native_libraries(sdk)).defined if is_native else set()
        self.table = breakpoints.make_table(image, own.hooked, runtime)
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
        if options.sanitizers:
            say(f"warning: no code has hooks, so races and most uses of freed memory go unseen: {advice}")
        if options.memory_model == "c++":
            say(f"warning: no code has hooks, so --memory-model c++ changes nothing: {advice}")
