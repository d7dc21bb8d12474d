"""Faults and refusals at every stage of start-up reach the serial port and the screen.

gdb makes the faults, by sending a CPU to an invalid instruction. It also tells the kernel of a screen
above 4 GiB, which is a memory module that no memory map lists, and whose contents are a file.
"""

import sys
import time
import unittest

import screens
from support import PATIENCE, ROOT, Case, plain_qemu

sys.path.insert(0, str(ROOT / "tools"))
from weft import iso, options, program, sdk  # noqa: E402

WIDTH, HEIGHT = 1024, 400
MODULE, OFFSET = 1 << 32, (2 << 20) - 8192  # The screen crosses from one large page to the next.
HIGH_SCREEN = [
    *["-m", "128M,slots=1,maxmem=1G", "-device", f"pc-dimm,memdev=screen,addr={MODULE}"],
    *["-object", "memory-backend-file,id=screen,mem-path=screen,size=4M,share=on"],
]
MOVE_SCREEN = """
set $tag = (unsigned*)($rbx + 8)
while $tag[0] != 8
  set $tag += ($tag[1] + 7) / 8 * 2
end
set *(unsigned long*)($tag + 2) = {address}
set $tag[4] = {pitch}
set $tag[5] = {width}
set $tag[6] = {height}
set *(short*)($tag + 7) = 0x100 + {depth}
"""
FAULT = """
set *(short*)&restart_kernel = 0x0b0f
set $pc = &restart_kernel
"""
PANIC = r"weft: panic: invalid instruction in the kernel"


class Early(Case):
    def setUp(self):
        super().setUp()
        self.kit = sdk.find(True)
        self.options = options.Options(inputs=["hello_thread"], checked=True)  # No function is inlined away.
        self.elf = program.build_image(self.kit, self.options, self.folder)
        self.make_iso()

    def make_iso(self, *words):
        module = iso.payload(self.options)
        iso.make_iso(
            iso.lay_out(self.kit, self.elf, module, ["on_exit=halt", *words], self.folder), uefi=False
        )

    def meddle(self, *words, at=None, then=FAULT, depth=32, address=MODULE + OFFSET):
        """Returns the serial log, and a function that reads the screen."""
        for stale in ("screen", "serial", "gdb"):
            (self.folder / stale).unlink(missing_ok=True)
        pitch = WIDTH * depth // 8
        script = "set language c\ntarget remote ./gdb\nthbreak *weft_start\ncontinue\n"
        script += MOVE_SCREEN.format(address=address, pitch=pitch, width=WIDTH, height=HEIGHT, depth=depth)
        at = f"'{at}'" if at and "::" in at else at
        script += f"thbreak {at}\ncontinue\n{then}\n" if at else ""
        self.write("script", script + "detach\n")
        debugger = ["-S", "-gdb", "unix:gdb,server=on,wait=off"]
        machine = self.start(*plain_qemu(2, *HIGH_SCREEN, "-serial", "stdio", *debugger, *words))
        try:
            self.wait_for(lambda: (self.folder / "gdb").exists())
            self.call("gdb", "-batch", "-nx", "-x", "script", "weft.elf")
            log = self.read_until(machine.stdout, "weft: exit ") + self.read_until(machine.stdout, "\n")
            if address == MODULE + OFFSET:
                self.wait_for(lambda: log.splitlines()[-1] in self.read_screen(depth))
            return log, self.read_screen(depth)
        finally:
            machine.terminate()
            machine.wait()

    def read_screen(self, depth):
        pixels = (self.folder / "screen").read_bytes()[OFFSET:]
        return screens.read_text(pixels[:: depth // 8][: WIDTH * HEIGHT], WIDTH)

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.05)

    def expect(self, *patterns, words=(), **how):
        for text in self.meddle(*words, **how):
            self.assertInOrder(text, *patterns)

    def test_a_fault_before_long_mode(self):
        cause = "weft: panic: exception 0x06 before long mode, at 0x01[0-9a-f]{6}"
        self.expect(cause, "weft: exit 125", at="*fill_directories")

    def test_an_nmi_is_ignored_from_the_start(self):
        for function in ("*fill_directories", "*start_kernel"):
            self.expect("Hello, thread!", "weft: exit 0", at=function, then="monitor nmi")

    def test_a_fault_in_each_step(self):
        for function in (
            "*start_kernel",
            "arch::identify_processor",
            "arch::set_up_cpu",
            "arch::init_fpu",
            "kernel::memory::init",
            "kernel::memory::enter_shared_view",
            "kernel::memory::add_high_memory",
            "arch::calibrate",
            "kernel::files::init",
        ):
            with self.subTest(function):
                self.expect(PANIC, "  at 0x", "weft: exit 125", at=function)

    def test_a_fault_in_reading_the_boot_information(self):
        log, _ = self.meddle(at="boot::parse_boot_information", address=0)
        self.assertInOrder(log, PANIC, "weft: exit 125")

    def test_a_screen_that_faults_does_not_silence_the_port(self):
        log, _ = self.meddle(address=1 << 51)
        self.assertInOrder(log, "weft: panic: page fault", "weft: exit 125")

    def test_a_further_cpu_that_faults_is_left_out(self):
        warning = "APIC ID 1 is left out: it took exception 6 at 0x"
        self.expect(warning, "1 CPUs", "Hello, thread!", "weft: exit 0", at="*start_further_cpu")

    def test_refusals(self):
        self.expect("too old: Weft needs x86-64", "weft: exit 125", words=["-cpu", "max,-lm"], depth=24)
        self.expect("firmware hides NX", "weft: exit 125", words=["-cpu", "max,-nx"], depth=24)
        self.make_iso("colour")
        self.expect("wrong boot option 'colour'", "weft: exit 125", depth=16)


unittest.main()
