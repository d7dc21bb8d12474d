"""Questions to QEMU over QMP, which never wait for their answers."""

import contextlib
import json
import socket
from typing import Any, Iterator, Optional


class Monitor:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.connection = connection
        self.has_greeted = False
        self.unanswered = 0
        self.unfinished = b""

    def ask(self, command: str, arguments: Optional[dict[str, str]] = None) -> None:
        if not self.has_greeted:
            self.has_greeted = True
            self.ask("qmp_capabilities")
        self.unanswered += 1
        question = {"execute": command, "arguments": arguments or {}, "id": command}
        with contextlib.suppress(ConnectionError):  # QEMU has ended, which its status will tell.
            self.connection.sendall(json.dumps(question).encode())

    def answers(self) -> Iterator[tuple[str, Any]]:
        """Each command that has succeeded since the last call, with its result."""
        with contextlib.suppress(BlockingIOError, ConnectionError):
            self.unfinished += self.connection.recv(1 << 16)
        *lines, self.unfinished = self.unfinished.split(b"\n")
        for message in map(json.loads, lines):
            if "id" in message:
                self.unanswered -= 1
                if "return" in message:
                    yield message["id"], message["return"]
