"""The ISO with no launcher: in QEMU, on the screen alone, and in Bochs."""

import json
import os
import pty
import re
import time
import unittest
from pathlib import Path

from support import PATIENCE, Case, plain_qemu

QEMU = plain_qemu(4)
OVMF = "/usr/share/ovmf/OVMF.fd"
BOCHS = """
megs: 128
cpu: model=corei7_haswell_4770, count=4, ips=20000000
romimage: file=/usr/share/bochs/BIOS-bochs-latest
vgaromimage: file=/usr/share/vgabios/vgabios.bin
ata0-master: type=cdrom, path=weft.iso, status=inserted
boot: cdrom
display_library: term
com1: enabled=1, mode=file, dev=serial.log
speaker: enabled=0
sound: driver=dummy
log: bochs.log
"""


def read_pixels(dump):
    """The text in a screen dump, by the font that the kernel draws with."""
    font = bytes(
        int(byte, 16) for byte in re.findall(r"0x(\w\w)", Path("/usr/share/grub/ascii.h").read_text())
    )
    glyphs = {font[16 * code : 16 * code + 16]: chr(code) for code in range(32, 127)}
    _, size, _, pixels = dump.split(b"\n", 3)
    width, height = map(int, size.split())
    bits = pixels[::3].translate(b"0" * 128 + b"1" * 128)
    return "\n".join(
        "".join(
            glyphs.get(
                bytes(int(bits[y * width + x : y * width + x + 8], 2) for y in range(top, top + 16)), "?"
            )
            for x in range(0, 640, 8)
        )
        for top in range(0, height - 15, 16)
    )


class Iso(Case):
    def ask(self, machine, command, **arguments):
        machine.stdin.write(json.dumps({"execute": command, "arguments": arguments}).encode() + b"\n")
        self.read_until(machine.stdout, '"return"')

    def start_without_serial(self, *words):
        machine = self.start(*QEMU, "-serial", "none", "-qmp", "stdio", *words)
        self.addCleanup(machine.wait)
        self.addCleanup(machine.terminate)  # `timeout` passes this on, which it cannot do with a kill.
        self.ask(machine, "qmp_capabilities")
        return machine

    def read_screen(self, machine, pixels):
        time.sleep(0.2)
        if pixels:
            self.ask(machine, "screendump", filename="screen")
            return read_pixels((self.folder / "screen").read_bytes())
        self.ask(machine, "pmemsave", val=0xB8000, size=4000, filename="screen")
        return (self.folder / "screen").read_bytes()[::2].decode("latin-1").replace("\0", " ")

    def await_screen(self, machine, wanted, pixels):
        while wanted not in (text := self.read_screen(machine, pixels)):  # QEMU's timeout ends this.
            pass
        return text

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

        def press(*keys):
            for key in keys:
                self.ask(
                    machine, "send-key", keys=[{"type": "qcode", "data": part} for part in key.split("-")]
                )

        while "Weft: shell" not in self.read_screen(machine, False):
            press("end")  # Any key stops the countdown, so none is too early.
        press("end", "ret")
        self.await_screen(machine, "$ ", False)
        self.ask(machine, "inject-nmi")
        press(*"hello", "shift-minus", *"thread", "ret")
        self.await_screen(machine, "Hello, thread!", False)

    def run_in_bochs(self):
        self.write("bochsrc", BOCHS)
        self.write("commands", "c\nq\n")
        near, far = pty.openpty()
        command = f"timeout -s KILL {PATIENCE} bochs -q -f bochsrc -rc commands"
        bochs = self.start(*command.split(), stdin=far, stdout=far, env={**os.environ, "TERM": "vt100"})
        os.close(far)
        with open(near, "rb", buffering=0) as terminal, self.assertRaises(OSError):
            while terminal.read(4096):
                pass
        bochs.wait()
        return (self.folder / "serial.log").read_text()

    def test_bochs_with_x2apic_and_the_deadline_timer(self):
        self.weft("iso", "selftest", "--boot-option", "on_exit=poweroff", "-o", "weft.iso")
        self.assertInOrder(
            self.run_in_bochs(),
            "4 CPUs.*x2APIC, TSC-deadline",
            "All tests passed!",
            "4 of 4 CPUs ran threads",
            "weft: exit 0",
        )

    def test_bochs_with_x2apic_on_already_and_one_tsc_far_ahead(self):
        self.weft(
            "iso", "sync_test", "--boot-option", "on_exit=poweroff", "-o", "weft.iso", "--", "monotonic-clock"
        )
        self.call("xorriso", "-osirrox", "on", "-indev", "weft.iso", "-extract", "/boot", "root/boot")
        self.call("chmod", "-R", "u+w", "root")
        script = self.folder / "root/boot/grub/grub.cfg"
        writes = "insmod wrmsr; wrmsr 0x1b 0xfee00d00; wrmsr 0x10 0x100000000000; boot\n"
        script.write_text(script.read_text().replace(" boot\n", writes))
        modules = "--install-modules=normal multiboot2 test wrmsr"
        self.call("grub-mkrescue", modules, "--fonts=", "--locales=", "-o", "weft.iso", "root")
        self.assertInOrder(
            self.run_in_bochs(), "4 CPUs.*x2APIC.*TSCs that differ", "ok 1 - monotonic-clock", "weft: exit 0"
        )


unittest.main()
