"""weft locks"""

import csv
import dataclasses
from pathlib import Path

from weft import framing, iso, lock_report, machine_name, own_locks, program, qemu, sdk
from weft.display import Display
from weft.host import Failure, Progress, check_writable, say
from weft.options import Options
from weft.session import Session

THREAD_COUNTS = [1, 2, 4, 8, 16, 32]


def say_verdicts(name: str, rows: list[lock_report.Row]) -> None:
    threads: dict[str, list[str]] = {}
    for row in rows:
        if row["lock"] == name:
            threads.setdefault(row["verdict"], []).append(row["threads"])
    if threads:
        parts = (f"{verdict} with {', '.join(counts)}" for verdict, counts in threads.items())
        say(f"{name}: {'; '.join(parts)} threads")


def main(options: Options, folder: Path) -> int:
    page = options.output or Path("locks.html")
    data = page.with_suffix(".csv") if page.suffix != ".csv" else None
    if data is None:
        raise Failure("-o names the page; the CSV goes beside it")
    check_writable(page)
    check_writable(data)
    sweep = (
        []
        if "--threads" in options.arguments
        else [word for n in THREAD_COUNTS for word in ("--threads", str(n))]
    )
    if not options.inputs and (flags := options.compile_flags + options.link_flags):
        raise Failure(f"{flags[0]} is for building a lock of your own, and no header is named")
    if {page.resolve(), data.resolve()} & {Path(name).resolve() for name in options.inputs}:
        raise Failure(f"{page} is one of the inputs")
    kit = sdk.find()
    lab = own_locks.Lab(kit, options, folder) if options.inputs else None
    options = lab.build() if lab else dataclasses.replace(options, inputs=["lock_lab"])
    options.arguments = ["--csv", *sweep, *options.arguments]
    elf = program.build_image(kit, options, folder)
    display = Display(kit, elf)
    output = bytearray()
    progress = Progress("trials", 1)

    def hear(channel: str, text: bytes) -> None:
        if channel != framing.OUTPUT:
            return display(channel, text)
        output.extend(text)
        rows = sum(not line.startswith(b"#") for line in output.split(b"\n")[:-1])
        if rows > 1:  # The first line begins "# 96 trials", and the first row is the heading.
            progress.total = max(int(output.split(None, 2)[1]), 1)
            progress.show(min(rows - 1, progress.total))

    session = Session(options, folder, hear)
    session.prepare(kit, elf, iso.payload(options))
    status = session.run()
    progress.finish()
    lines = output.decode().splitlines()
    rows = [line for line in lines if not line.startswith("#")]
    if status > 1 or len(rows) < 2:
        say("the lab has no results")
        return status or 1
    table = "\n".join(rows) + "\n"
    data.write_text(table, encoding="utf-8")
    notes = [line[2:] for line in lines[: lines.index(rows[0])]]
    page.write_text(
        lock_report.page(table, [machine_name.describe(options), *notes], not qemu.uses_kvm(options)),
        encoding="utf-8",
    )
    for note in notes[1:]:
        say(note)
    for name in lab.locks if lab else []:
        say_verdicts(name, list(csv.DictReader(rows)))
    say(f"{lines[-1][2:]}; see {page} and {data}")
    return status
