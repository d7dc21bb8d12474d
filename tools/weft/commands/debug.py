"""weft debug"""

import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from weft import binaries, framing, packages, sdk
from weft.commands.run import new_session, prepare
from weft.destinations import destinations
from weft.display import Display
from weft.host import HOME, STATUS_FAILURE
from weft.options import Options
from weft.receiver import Receiver
from weft.session import ALL_BUT_INPUT
from weft.watchdog import NoSignOfLife

GDB_SCRIPT = HOME / "tools/weft/threads.gdb"


def way_to_main(image: Path) -> list[str]:
    """gdb's words that load the symbols of a built program and its libraries, and go to its start."""
    commands, start = [], "main"
    for binary in binaries.of_image(image):
        if not binary.is_at_its_place:
            continue
        commands.append(f"weft-symbols {binary.bias} {os.fsencode(binary.elf.path).hex()}")
        if binary.is_the_program:
            starts = {name: at for at, names in binary.elf.function_names.items() for name in names}
            named = [name for name in ("main.main", "main") if name in starts]  # The first is Go's.
            start = named[0] if named else f"*{binary.elf.entry + binary.bias}"
    return [word for command in [*commands, f"weft-start {start}"] for word in ("-ex", command)]


def main(options: Options, folder: Path) -> int:
    packages.require(packages.DEBUG)
    receiver = Receiver(destinations(options.gets))
    kit = sdk.find(options.checked, hooked=options.seed is not None)
    elf = folder / "weft.elf"
    display = Display(kit, elf)

    def hear(channel: str, data: bytes) -> None:
        receiver.feed(data) if channel == framing.FILES else display(channel, data)

    session = new_session(options, folder, hear)
    prepare(session, kit, ALL_BUT_INPUT)
    session.replayed_input = session.replayed_input if options.stdin else None  # Ours is for gdb.
    session.settle_accelerator()
    socket = folder / "gdb"
    with receiver, ThreadPoolExecutor(1) as pool:
        machine = pool.submit(session.run, ["-S", "-gdb", "unix:gdb,server=on,wait=off"])
        try:
            while not socket.exists() and not machine.done():
                time.sleep(0.01)
            if machine.done():
                return machine.result()
            signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for gdb.
            commands = ["-x", str(GDB_SCRIPT), "-ex", f"target remote {socket}", *way_to_main(elf)]
            gdb = subprocess.run(["gdb", "-q", elf, "-d", HOME, *commands], check=False)
        finally:
            session.cancelled.set()
    if options.seed is not None:
        display.show_findings(options.seed)
    # Any other end of the machine may be gdb's own doing.
    if isinstance(failure := machine.exception(), NoSignOfLife):
        raise failure
    return gdb.returncode or (STATUS_FAILURE if receiver.has_failed else 0)
