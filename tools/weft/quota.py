"""A bound on the output of one run that is kept in memory: for --check, --junit, explore and stories."""

from weft import framing

MOST_MIB = 64
NOTICE = b"weft: of the program's output, only the first %d MiB have been kept\n" % MOST_MIB


class Quota:
    def __init__(self) -> None:
        self.left = MOST_MIB << 20

    def admit(self, channel: str, data: bytes) -> list[tuple[str, bytes]]:
        """What is to be kept for it. The kernel's words always are, since its report comes last."""
        if channel not in (framing.OUTPUT, framing.ERROR):
            return [(channel, data)]
        left, self.left = self.left, self.left - len(data)
        if self.left >= 0:
            return [(channel, data)]
        return [(channel, data[:left]), (framing.LOG, NOTICE)] if left >= 0 else []
