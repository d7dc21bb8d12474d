"""weft debug"""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from weft import packages, sdk
from weft.commands.run import prepare_session
from weft.display import Display
from weft.host import HOME
from weft.options import Options
from weft.session import ALL_BUT_INPUT
from weft.watchdog import NoSignOfLife

GDB_SCRIPT = HOME / "tools/weft/threads.gdb"


def main(options: Options, folder: Path) -> int:
    packages.require(packages.DEBUG)
    kit = sdk.find(options.checked, hooked=options.seed is not None)
    elf = folder / "weft.elf"
    display = Display(kit, elf)
    session, _ = prepare_session(options, kit, display, folder, ALL_BUT_INPUT)
    session.replayed_input = session.replayed_input if options.stdin else None  # Ours is for gdb.
    session.settle_accelerator()
    socket = folder / "gdb"
    with ThreadPoolExecutor(1) as pool:
        machine = pool.submit(session.run, ["-S", "-gdb", "unix:gdb,server=on,wait=off"])
        try:
            while not socket.exists() and not machine.done():
                time.sleep(0.01)
            if machine.done():
                return machine.result()
            signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for gdb.
            commands = ["-x", str(GDB_SCRIPT), "-ex", f"target remote {socket}", "-ex", "weft-start"]
            gdb = subprocess.run(["gdb", "-q", elf, "-d", HOME, *commands], check=False)
        finally:
            session.cancelled.set()
    if options.seed is not None:
        display.show_findings(options.seed)
    # Any other end of the machine may be gdb's own doing.
    if isinstance(failure := machine.exception(), NoSignOfLife):
        raise failure
    return gdb.returncode
