"""What only Bochs has: x2APIC, the TSC-deadline timer, TSC_ADJUST, AVX-512, and a UART's timing."""

import os
import pty
import re
import unittest

from support import BUILD, PATIENCE, Case

SETTINGS = """
megs: 128
cpu: model={model}, count={cpus}, ips=20000000, ignore_bad_msrs=0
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
IVY_BRIDGE, HASWELL, SKYLAKE = "corei7_ivy_bridge_3770k", "corei7_haswell_4770", "corei7_skylake_x"
X2APIC_ON, TSC_AHEAD = "wrmsr 0x1b 0xfee00d00", "wrmsr 0x10 0x100000000000"


class Bochs(Case):
    def add_to_grub_script(self, commands):
        self.call("xorriso", "-osirrox", "on", "-indev", "weft.iso", "-extract", "/boot", "root/boot")
        self.call("chmod", "-R", "u+w", "root")
        script = self.folder / "root/boot/grub/grub.cfg"
        script.write_text(script.read_text().replace(" boot\n", f"insmod wrmsr; {commands}; boot\n"))
        modules = "--install-modules=normal multiboot2 test wrmsr"
        self.call("grub-mkrescue", modules, "--fonts=", "--locales=", "-o", "weft.iso", "root")

    def run_on(self, model, cpus, program, *arguments, options="", firmware=None):
        """`firmware` is what GRUB does to the first CPU. The run must end with status 0."""
        words = [part for word in ["on_exit=poweroff", *options.split()] for part in ("--boot-option", word)]
        self.weft("iso", program, *words, "-o", "weft.iso", "--", *arguments)
        if firmware:
            self.add_to_grub_script(firmware)
        self.write("bochsrc", SETTINGS.format(model=model, cpus=cpus))
        self.write("commands", "c\nq\n")
        near, far = pty.openpty()
        command = f"timeout -s KILL {PATIENCE} bochs -q -f bochsrc -rc commands"
        bochs = self.start(*command.split(), stdin=far, stdout=far, env={**os.environ, "TERM": "vt100"})
        os.close(far)
        with open(near, "rb", buffering=0) as terminal, self.assertRaises(OSError):
            while terminal.read(4096):
                pass
        bochs.wait()
        log = (self.folder / "serial.log").read_text()
        self.assertRegex(log, r"\nweft: exit 0\n\Z")
        return log

    def test_x2apic_and_the_deadline_timer(self):
        log = self.run_on(IVY_BRIDGE, 4, "selftest")
        self.assertInOrder(log, "4 CPUs.*x2APIC, TSC-deadline", "All tests passed!", "4 of 4 CPUs ran")

    def test_x2apic_on_already_and_one_tsc_far_ahead_for_good(self):
        left = f"{X2APIC_ON}; {TSC_AHEAD}"
        log = self.run_on(IVY_BRIDGE, 4, "sync_test", "monotonic-clock", options="x2apic=off", firmware=left)
        self.assertInOrder(log, "no effect", "4 CPUs.*x2APIC.*TSCs that differ", "ok 1 - monotonic-clock")

    def test_a_faulty_deadline_timer_and_a_tsc_that_can_be_put_right(self):
        log = self.run_on(SKYLAKE, 2, "machine", firmware=TSC_AHEAD)
        self.assertInOrder(log, "512 bits\n", "TSCs in step", "one-shot.*is faulty", "x2APIC\n")

    def test_the_switches(self):
        options = "x2apic=off tsc_deadline=off avx512=off"
        log = self.run_on(SKYLAKE, 2, "machine", options=options)
        self.assertInOrder(
            log, "2 CPUs.* xAPIC, one-shot", "256 bits", *["is switched off"] * 3, "No test failed"
        )

    def test_avx512_survives_and_costs_nothing(self):
        program = BUILD / "libwide_vectors.a"
        wide = self.run_on(SKYLAKE, 2, program)
        narrow = self.run_on(SKYLAKE, 2, program, options="avx512=off")
        self.assertInOrder(wide, "512 bits", "ok preemption", "ok signal_handlers", "ok forking")
        self.assertIn("256 bits", narrow)
        costs = [int(re.search(r"threads: (\d+)", log)[1]) for log in (wide, narrow)]
        self.assertLess(abs(costs[0] - costs[1]), 10, costs)  # A kilobyte each would be 50 pages.

    def test_floating_point_exceptions(self):
        self.assertInOrder(self.run_on(HASWELL, 1, BUILD / "libfpu_errors.a"), "ok x87", "ok sse")

    def test_a_port_at_9600_baud(self):
        log = self.run_on(IVY_BRIDGE, 2, BUILD / "libslow_console.a", "wire", options="baud=9600")
        count = int(re.search(r"(\d+) lines", log)[1])
        lines = [line for line in log.splitlines() if line.startswith("line")]
        self.assertEqual(lines, [f"line {number}{'.' * 60}" for number in range(count)])


unittest.main()
