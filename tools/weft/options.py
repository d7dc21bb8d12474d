"""The launcher's command line."""

import os
import posixpath
import re
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Optional

from weft import accelerators, cc_flags, sanitizers
from weft.host import HOME, Failure, say
from weft.story.schedule import Goal, parse_schedule


@dataclass
class Options(cc_flags.BuildOptions):
    arguments: list[str] = field(default_factory=list)
    boot_options: list[str] = field(default_factory=list)
    qemu_arguments: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    gets: list[tuple[str, Optional[str]]] = field(default_factory=list)  # GUEST and HOST.
    gets_if_there: list[str] = field(default_factory=list)  # Of those, what may be missing.
    cases: list[str] = field(default_factory=list)
    without: list[str] = field(default_factory=list)  # Runtimes that `bench` leaves out.
    name: Optional[str] = None
    native: bool = False
    checked: bool = False
    smp: Optional[str] = None
    memory_mib: int = 1024
    cpu: str = "max"
    # Copies of the options share it, so that a fallback holds for the rest of the command.
    accelerator: accelerators.Choice = field(default_factory=accelerators.Choice)
    uefi: bool = False
    usb: bool = False
    virtual_time: bool = False
    time_shift: int = 7  # Under virtual time, an instruction takes 2 to this power nanoseconds.
    timeout: Optional[float] = None
    seed: Optional[int] = None
    schedule: Optional[list[Goal]] = None
    memory_model: Optional[str] = None
    sanitizers: set[str] = field(default_factory=set)  # Of sanitizers.OWN.
    runs: Optional[int] = None
    jobs: Optional[int] = None
    long: bool = False
    output: Optional[Path] = None
    trace: Optional[Path] = None
    check: Optional[Path] = None
    junit: Optional[Path] = None
    stdin: Optional[Path] = None


def whole_number(text: str, lowest: int, highest: int = 2**62) -> int:
    if not re.fullmatch(r"[0-9]{1,19}", text) or not lowest <= int(text) <= highest:
        raise ValueError(f"a whole number from {lowest} to {highest}")
    return int(text)


def matching(text: str, pattern: str, wanted: str) -> str:
    if not re.fullmatch(pattern, text, re.ASCII | re.DOTALL):
        raise ValueError(wanted)
    return text


def memory_size(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,8})(?:([MG])(?:i?B)?)?", text, re.IGNORECASE)
    size = int(match[1]) * (1024 if match[2] in ("G", "g") else 1) if match else 0
    if size < 32:
        raise ValueError("a size of at least 32M, such as 512M or 2G")
    return size


def seconds(text: str) -> float:
    wanted = "a number of seconds above 0"
    if float(matching(text, r"[0-9]{1,9}(\.[0-9]+)?", wanted)) == 0:
        raise ValueError(wanted)
    return float(text)


def readable(text: str) -> Path:
    if Path(text).is_dir() or not os.access(text, os.R_OK):
        raise ValueError("a file that can be read")
    return Path(text)


def add_file(options: Options, text: str) -> None:
    host, colon, guest = text.rpartition(":")
    if not colon or Path(text).exists():
        host, guest = text, Path(text).name
    guest = posixpath.normpath("/" + guest.lstrip("/"))
    if (guest == "/" and not Path(host).is_dir()) or guest in options.files:
        raise ValueError("HOST[:GUEST], with a guest path that no other file has")
    options.files[guest] = Path(host)


def add_get(options: Options, text: str) -> None:
    guest, colon, host = text.rpartition(":")
    guest, host = (guest, host) if colon else (text, "")
    options.gets.append((matching(guest, ".+", "GUEST[:HOST]"), host or None))


def add_qemu_argument(options: Options, text: str) -> None:
    options.qemu_arguments += text.split(" ", 1) if text.startswith("-") else [text]


def add_variable(options: Options, text: str) -> None:
    name, _, value = matching(text, r"[^=]+=.*", "NAME=VALUE").partition("=")
    options.environment[name] = value


@dataclass
class Flag:
    name: str
    value: str  # What the help calls its value; empty if it takes none.
    commands: str
    help: str
    apply: Callable[[Options, str], None]


def store(
    attribute: str, convert: Callable[[str], object] = lambda _: True
) -> Callable[[Options, str], None]:
    return lambda options, text: setattr(options, attribute, convert(text))


def boot_option(word: Callable[[str], str]) -> Callable[[Options, str], None]:
    return lambda options, text: options.boot_options.append(word(text))


POLICIES = re.findall(r"^WEFT_POLICY\((\w+)\)", (HOME / "kernel/policies/list.inc").read_text(), re.MULTILINE)
POLICY_CHOICE = f"{', '.join(POLICIES[:-1])} or {POLICIES[-1]}"
HIGHEST_SEED = 2**62 + 32  # The last 32 replay the runs of the profile.
MEMORY_MODELS = ["sc", "tso", "c++"]
PROGRAM = "run iso explore debug"
MACHINE = "run explore debug bench locks"
FLAGS = [
    Flag("--native", "", PROGRAM, "build FILES as a native app, against <weft/...>", store("native")),
    Flag(
        "--name",
        "NAME",
        PROGRAM,
        "the program's name (default: its first file's)",
        store("name", lambda t: matching(t, r"[^/]+", "a name without a slash")),
    ),
    Flag("--env", "NAME=VALUE", PROGRAM, "set an environment variable", add_variable),
    Flag("--file", "HOST[:GUEST]", PROGRAM, "put a file or a folder into the image", add_file),
    Flag("--get", "GUEST[:HOST]", "run debug", "bring a file or folder back when the run ends", add_get),
    Flag(
        "--sched",
        "NAME",
        PROGRAM,
        f"{POLICY_CHOICE}; the first is the default",
        boot_option(lambda t: "sched=" + matching(t, "|".join(POLICIES), POLICY_CHOICE)),
    ),
    Flag("--strace", "", PROGRAM, "log each Linux call", boot_option(lambda _: "strace")),
    Flag(
        "--boot-option",
        "WORD",
        PROGRAM,
        "add a boot option",
        boot_option(lambda t: matching(t, r"\w[\w=.-]*", "letters, digits and = . - _")),
    ),
    Flag("--checked", "", PROGRAM, "use the kernel with assertions, lock ranks and UBSan", store("checked")),
    Flag(
        "--smp",
        "N",
        MACHINE + " iso",
        "CPUs (default: 4), or one of QEMU's topologies",
        store("smp", lambda t: matching(t, r"[1-9][0-9]*(,[a-z]+=[0-9]+)*", "a number of CPUs, 1 or more")),
    ),
    Flag("--mem", "SIZE", MACHINE + " iso", "memory (default: 1G)", store("memory_mib", memory_size)),
    Flag("--cpu", "MODEL", MACHINE, "QEMU's CPU model (default: max)", store("cpu", str)),
    Flag(
        "--accel",
        "NAME",
        MACHINE + " test",
        f"auto, kvm or tcg (default: ${accelerators.VARIABLE}, or auto)",
        store("accelerator", accelerators.from_flag),
    ),
    Flag(
        "--timeout",
        "SECONDS",
        MACHINE,
        "stop, show what every thread does, and exit with 124",
        store("timeout", seconds),
    ),
    Flag("--uefi", "", "run debug", "boot through UEFI", store("uefi")),
    Flag("--usb", "", "run debug", "boot from a USB stick", store("usb")),
    Flag(
        "--virtual-time",
        "",
        "run debug",
        "count time in instructions, and skip sleeps",
        store("virtual_time"),
    ),
    Flag("--qemu-arg", "WORD", MACHINE, "pass a word on to QEMU", add_qemu_argument),
    Flag(
        "--seed",
        "N",
        "run explore debug",
        "replay this schedule; for explore, the first to try",
        store("seed", lambda t: whole_number(t, 0, HIGHEST_SEED)),
    ),
    Flag(
        "--schedule",
        "TEXT",
        "run debug",
        "with --seed: replay the shrunk schedule that a story has named",
        store("schedule", parse_schedule),
    ),
    Flag(
        "--memory-model",
        "NAME",
        "run explore debug",
        "for seeded schedules: sc (the default), tso or c++",
        store(
            "memory_model", lambda t: matching(t, "|".join(map(re.escape, MEMORY_MODELS)), "sc, tso or c++")
        ),
    ),
    Flag(
        "--runs",
        "N",
        "explore bench",
        "how many schedules (default: 300) or repetitions (5)",
        store("runs", lambda t: whole_number(t, 1)),
    ),
    Flag(
        "--jobs",
        "N",
        "explore test",
        "how many at once (default: one a core)",
        store("jobs", lambda t: whole_number(t, 1, 1024)),
    ),
    Flag("--case", "NAME", "bench", "measure only this; may be repeated", lambda o, t: o.cases.append(t)),
    Flag(
        "--without",
        "NAME",
        "bench",
        "neither install nor measure go, or fiber; may be repeated",
        lambda o, t: o.without.append(matching(t, "go|fiber", "go or fiber")),
    ),
    Flag("--trace", "FILE", "run", "write a Chrome trace of the scheduler", store("trace", Path)),
    Flag("--check", "FILE", "run explore", "assert on the serial log with FileCheck", store("check", Path)),
    Flag("--junit", "FILE", "run explore test", "write the results as JUnit XML", store("junit", Path)),
    Flag(
        "--stdin", "FILE", "run explore debug", "take standard input from this file", store("stdin", readable)
    ),
    Flag("--long", "", "test", "add the soak, long fuzzing and libstdc++'s tests", store("long")),
    Flag(
        "-o",
        "FILE",
        "run explore iso bench locks",
        "where the result goes; a story to .html or .json",
        store("output", Path),
    ),
]

STORY_FORMATS = (".html", ".json")
MOST_IMAGINED_CPUS = 64
THOROUGH_SEED = 21  # The first that checks every access, and keeps freed blocks from being reused.


def flags_of(command: str) -> list[Flag]:
    return [flag for flag in FLAGS if command in flag.commands.split()]


def what_needs_emulation(command: str, options: Options) -> Optional[str]:
    if command == "explore":
        return "explore"
    if options.sanitizers:
        return f"-fsanitize={max(options.sanitizers)}"
    if options.seed is not None:
        return "--seed"
    return "--virtual-time" if options.virtual_time else None


def settle_seed(command: str, options: Options) -> None:
    if options.schedule is not None and options.seed is None:
        raise Failure("--schedule needs the --seed that it was shrunk from")
    if options.seed is None and options.sanitizers and command != "explore":
        flag = what_needs_emulation(command, options)
        if command in ("iso", "locks"):
            raise Failure(f"{flag} needs a seeded schedule, so it works only with run, explore and debug")
        options.seed = THOROUGH_SEED
        say(f"{flag} needs a seeded schedule, so this is --seed {options.seed}; weft explore tries many")
    if (
        options.output
        and command in ("run", "explore")
        and options.output.suffix.lower() not in STORY_FORMATS
    ):
        raise Failure(f"-o {options.output}: a story goes to a file that ends in .html or .json")
    if options.seed is None and command != "explore":
        if options.output and command == "run":
            raise Failure("-o writes the story of a seeded schedule: add --seed N, or use weft explore")
        if options.memory_model not in (None, "sc"):
            raise Failure("--memory-model needs a seeded schedule: add --seed N, or use weft explore")
    elif int((options.smp or "1").partition(",")[0]) > MOST_IMAGINED_CPUS:
        raise Failure(f"a seeded schedule can show a program {MOST_IMAGINED_CPUS} CPUs at most")


def parse(command: str, words: list[str]) -> Options:
    options = Options()
    flags = {flag.name: flag for flag in flags_of(command)}
    compiles = command in (*PROGRAM.split(), "locks")
    reader = cc_flags.Reader(options)
    rest = deque(words)

    def value_of(name: str) -> str:
        if not rest:
            raise Failure(f"{name} needs a value")
        return rest.popleft()

    while rest:
        word = rest.popleft()
        name, equals, text = word.partition("=")
        if word == "--":
            options.arguments = list(rest)
            rest.clear()
        elif name in flags and (flags[name].value or not equals):
            text = value_of(name) if flags[name].value and not equals else text
            try:
                flags[name].apply(options, text)
            except ValueError as error:
                raise Failure(f"{name} takes {error}, not '{text}'") from error
        elif name == "--get" and command == "explore":
            raise Failure("explore makes many runs, and --get goes with one: weft run --seed N --get ...")
        elif compiles and (more := reader.response_file(word)) is not None:
            rest.extendleft(reversed(more))
        elif f"-{name}" in flags or not (compiles and reader.take(word, value_of)):  # -usb is not -u sb.
            known = [*flags, *(["-I -D -L -l -O -std= -f -W"] if compiles else [])]
            raise Failure(
                f"unknown option '{word}'; the options of {command} are: {' '.join(known) or 'none'}"
            )
    reader.take_from_variables()
    if command == "iso" and options.output is not None and options.output.name:
        cc_flags.name_dependency_file(options, options.output)
    options.compile_flags, options.sanitizers = sanitizers.separate(options.compile_flags)
    settle_seed(command, options)
    if "--accel" in flags:
        options.accelerator = accelerators.settle(options.accelerator, what_needs_emulation(command, options))
    return options
