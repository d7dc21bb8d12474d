"""The disk that the launcher boots from, and the machine that starts while its image is still being built."""

import resource
import select
import sys
import time
import unittest
from pathlib import Path

from support import PATIENCE, ROOT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import framing, iso, options, program, sdk  # noqa: E402
from weft.host import Failure  # noqa: E402
from weft.session import Session  # noqa: E402

SECONDS_FOR_GRUB = 3  # A host that needs longer makes a test prove less, and never makes it fail.


class Disk(Case):
    def new_session(self):
        self.heard = []
        parsed = options.parse("run", ["hello_thread", "--smp", "1", "--timeout", str(PATIENCE)])
        return Session(parsed, self.folder, lambda *piece: self.heard.append(piece))

    def prepare(self, session):
        kit = sdk.find()
        session.prepare(
            kit, program.build_image(kit, session.options, self.folder), iso.payload(session.options)
        )

    def test_grub_waits_for_a_slow_build(self):
        def build():
            self.prepare(session)
            time.sleep(SECONDS_FOR_GRUB)
            self.assertFalse(session.machine.has_ended())
            self.assertEqual(select.select([session.console.line], [], [], 0)[0], [], "GRUB has gone on")

        session = self.new_session()
        session.prepare_by(build)
        self.assertEqual(session.run(), 0)
        self.assertIn((framing.OUTPUT, b"Hello, thread!\n"), self.heard)

    def test_grub_remembers_nothing_of_the_disk_from_before_the_build(self):
        def build():
            time.sleep(SECONDS_FOR_GRUB / 3)  # It forgets by itself after two seconds.
            self.prepare(session)

        session = self.new_session()
        session.prepare_by(build)
        self.assertEqual(session.run(), 0)

    def test_a_failed_build_ends_the_machine(self):
        def build():
            raise Failure("no image")

        session = self.new_session()
        session.prepare_by(build)
        self.assertRaisesRegex(Failure, "no image", session.run)
        self.assertFalse(Path(f"/proc/{session.machine.process.pid}").exists())

    def test_a_failed_build_is_all_that_is_reported(self):
        self.write("wrong.c", "int main(void) { return }")
        said = self.boot("wrong.c", "--get", "result", status=125).err
        self.assertEqual([it for it in said.splitlines() if "weft:" in it], ["weft: cannot compile wrong.c"])

    def test_beside_a_disk_of_the_users(self):
        disk = str(self.write("other", bytes(1 << 20))).replace(",", ",,")
        for interface in ("ide", "virtio"):
            drive = ["--qemu-arg", "-drive", "--qemu-arg", f"if={interface},format=raw,file={disk}"]
            self.assertEqual(self.boot("hello_thread", *drive).out, "Hello, thread!\n")

    def test_under_a_limit_on_the_size_of_files(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (100 << 20, 100 << 20))

        self.assertEqual(self.boot("hello_thread", preexec_fn=limit).out, "Hello, thread!\n")


unittest.main()
