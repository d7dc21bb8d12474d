"""The ISO with no launcher: in QEMU, and on the screen alone."""

import json
import time
import unittest

import screens
from support import Case, plain_qemu

QEMU = plain_qemu(4)
OVMF = "/usr/share/ovmf/OVMF.fd"


class Iso(Case):
    def ask(self, machine, command, **arguments):
        machine.stdin.write(json.dumps({"execute": command, "arguments": arguments}).encode() + b"\n")
        self.read_until(machine.stdout, '"return"')

    def start_without_serial(self, *words):
        machine = self.start_qemu(*QEMU, "-serial", "none", "-qmp", "stdio", *words)
        self.ask(machine, "qmp_capabilities")
        return machine

    def read_screen(self, machine, pixels):
        time.sleep(0.2)
        if pixels:
            self.ask(machine, "screendump", filename="screen")
            return screens.read_dump((self.folder / "screen").read_bytes())
        self.ask(machine, "pmemsave", val=0xB8000, size=4000, filename="screen")
        return (self.folder / "screen").read_bytes()[::2].decode("latin-1").replace("\0", " ")

    def await_screen(self, machine, wanted, pixels):
        while wanted not in (text := self.read_screen(machine, pixels)):  # QEMU's timeout ends this.
            pass
        return text

    def press(self, machine, *keys):
        for key in keys:
            self.ask(machine, "send-key", keys=[{"type": "qcode", "data": part} for part in key.split("-")])

    def choose(self, machine, *keys):
        while "Weft: shell" not in self.read_screen(machine, False):
            self.press(machine, "end")  # Any key stops the countdown, so none is too early.
        self.press(machine, *keys, "ret")

    def test_the_default_image_runs_the_tests_and_powers_off(self):
        self.weft("iso", "-o", "weft.iso")
        log = self.call(*QEMU, "-serial", "stdio").out
        self.assertInOrder(log, "4 CPUs", "All tests passed!", "ok 7 - cpu_spread", r"\nweft: exit 0\n\Z")

    def test_grub_shows_no_error(self):
        self.weft("iso", "hello_thread", "-o", "weft.iso")
        # This firmware copies the screen to the serial port: its own lines, and then GRUB's.
        log = self.call(*QEMU, "-serial", "stdio", "-bios", OVMF).out
        self.assertInOrder(log, "BdsDxe: starting", "Hello, thread!")
        self.assertNotIn("error", log)

    def test_another_port_and_arguments(self):
        port = ["--boot-option", "serial=0x2f8", "--boot-option", "baud=9600"]
        self.weft("iso", "lock_counter", *port, "-o", "weft.iso", "--", 7, 6)
        self.assertIn("shared: 42\n", self.call(*QEMU, "-serial", "null", "-serial", "stdio").out)

    def shell_after_an_nmi(self, *options, then=b""):
        self.weft("iso", "sh", *options, "-o", "weft.iso")
        machine = self.start(*QEMU, "-serial", "mon:stdio")
        self.read_until(machine.stdout, "$ ")
        # Ctrl-A c leads to QEMU's monitor, and back.
        return machine.communicate(b"\x01cnmi\n\x01c" + then)[0].decode()

    def test_an_nmi_is_ignored(self):
        self.assertIn("weft: exit 7", self.shell_after_an_nmi(then=b"exit 7\n"))

    def test_an_nmi_reports_if_asked(self):
        # The shell is waiting for input, or still on its way there from the prompt.
        log = self.shell_after_an_nmi("--boot-option", "on_nmi=report")
        self.assertInOrder(log, "timeout", r"thread 1 \(sh\)", "weft: exit 124")

    def test_results_stay_on_a_framebuffer(self):
        self.weft("iso", "selftest", "-o", "weft.iso")
        machine = self.start_without_serial("-bios", OVMF)
        self.assertInOrder(
            self.await_screen(machine, "weft: exit", True), "4 of 4 CPUs ran threads", "weft: exit 0"
        )

    def test_the_menu_and_the_shell_by_keyboard_on_a_text_screen(self):
        self.weft("iso", "-o", "weft.iso")
        machine = self.start_without_serial()
        self.choose(machine, "end")
        self.await_screen(machine, "$ ", False)
        self.ask(machine, "inject-nmi")
        self.press(machine, *"hello", "shift-minus", *"thread", "ret")
        self.await_screen(machine, "Hello, thread!", False)

    def test_the_safe_entry_fits_one_screen(self):
        self.weft("iso", "-o", "weft.iso")
        machine = self.start_without_serial()
        self.choose(machine, "end", "up")
        self.await_screen(machine, "press a key", False)
        self.assertInOrder(
            self.await_screen(machine, "weft: exit", False),
            *["Weft: ", "no serial port; 80x25 text; PS/2", "1 running, 4 listed.*switched off"],
            *["TLB shootdowns ... ok", "No test failed", "weft: exit 0"],
        )

    def test_a_keyboard_whose_interrupt_never_comes(self):
        self.weft("iso", "sh", "-o", "weft.iso")
        machine = self.start_without_serial(*self.misroute(1))
        self.await_screen(machine, "$ ", False)
        self.press(machine, *"hello", "shift-minus", *"thread", "ret")
        self.await_screen(machine, "Hello, thread!", False)


unittest.main()
