"""What the launcher's tests share."""

import contextlib
import os
import select
import struct
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WEFT = str(ROOT / "weft")
BUILD = Path(os.environ.get("WEFT_TEST_BUILD", ROOT / "build/tests"))
COMMAND = str(BUILD / "libcommand.a")
PATIENCE = 240


def plain_qemu(cpus, *words, patience=PATIENCE):
    """Boots weft.iso with QEMU's defaults, and no launcher."""
    command = f"timeout {patience} qemu-system-x86_64 -nic none -display none -no-reboot -cdrom weft.iso"
    return [*command.split(), "-smp", str(cpus), *words]


class Case(unittest.TestCase):
    def setUp(self):
        # The space and the comma are part of every test.
        folder = tempfile.TemporaryDirectory(prefix="weft test, ")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def call(self, *words, status=0, stdin=b"", **more):
        result = subprocess.run(
            [str(word) for word in words],
            input=stdin,
            capture_output=True,
            **{"cwd": self.folder, "timeout": 3 * PATIENCE, **more},
        )
        result.out, result.err = (data.decode(errors="replace") for data in (result.stdout, result.stderr))
        self.assertNotIn("by a fault of Weft's", result.err)
        if status is not None:
            self.assertEqual(
                result.returncode, status, f"{words}\n{result.out[-3000:]}\n{result.err[-3000:]}"
            )
        return result

    def weft(self, *words, **more):
        return self.call(WEFT, *words, **more)

    def boot(self, *words, **more):
        return self.weft("run", "--timeout", PATIENCE, *words, **more)

    def command(self, *arguments, options=(), **more):
        return self.boot(COMMAND, *options, "--", *arguments, **more)

    def write(self, name, contents):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    def misroute(self, irq):
        """QEMU's words for a further MADT, which the kernel prefers, with `irq` on a dead pin."""
        cpus = b"".join(struct.pack("<BBBBI", 0, 8, number, number, 1) for number in range(4))
        io_apic = struct.pack("<BBHII", 1, 12, 0, 0xFEC00000, 0)
        madt = self.write("madt", bytes(8) + cpus + io_apic + struct.pack("<BBBBIH", 2, 10, 0, irq, 22, 0xF))
        return ["-acpitable", "sig=APIC,data=" + str(madt).replace(",", ",,")]

    def assertInOrder(self, text, *patterns):
        self.assertRegex(text, "(?s)" + ".*".join(patterns))

    def start(self, *words, **more):
        """A process to talk to, with both of its outputs on one pipe."""
        process = subprocess.Popen(
            [str(word) for word in words],
            cwd=self.folder,
            bufsize=0,
            **{"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **more},
        )
        stack = contextlib.ExitStack()
        self.addCleanup(stack.close)
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    def start_qemu(self, *words, **more):
        """For a command from plain_qemu()."""
        machine = self.start(*words, **more)
        self.addCleanup(machine.wait)
        self.addCleanup(machine.terminate)  # `timeout` passes this on, which it cannot do with a kill.
        return machine

    def read_until(self, stream, wanted):
        text = b""
        deadline = time.monotonic() + PATIENCE
        while wanted.encode() not in text[-len(wanted) - 1 :]:
            ready = select.select([stream], [], [], max(deadline - time.monotonic(), 0))[0]
            byte = os.read(stream.fileno(), 1) if ready else b""
            self.assertTrue(byte, f"no {wanted!r} in {text[-2000:]!r}")
            text += byte
        return text.decode(errors="replace")
