"""weft debug"""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from weft import iso, packages, program, sdk
from weft.display import Display
from weft.host import HOME
from weft.options import Options
from weft.session import Session


def main(options: Options, folder: Path) -> int:
    packages.require(packages.DEBUG)
    module = iso.payload(options)
    kit = sdk.find(options.checked)
    elf = program.build_image(kit, options, folder)
    session = Session(options, folder, Display(kit, elf))
    session.prepare(kit, elf, module, terminals=0b110)
    socket = folder / "gdb"
    with ThreadPoolExecutor(1) as pool:
        machine = pool.submit(session.run, ["-S", "-gdb", "unix:gdb,server=on,wait=off"])
        try:
            while not socket.exists() and not machine.done():
                time.sleep(0.01)
            if machine.done():
                return machine.result()
            signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for gdb.
            gdb = subprocess.run(
                [
                    "gdb",
                    "-q",
                    elf,
                    "-d",
                    HOME,
                    "-x",
                    Path(__file__).parents[1] / "threads.gdb",
                    "-ex",
                    f"target remote {socket}",
                    "-ex",
                    "weft-start",
                ],
                check=False,
            )
        finally:
            session.cancelled.set()
    return gdb.returncode
