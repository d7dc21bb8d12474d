"""From the kernel's events (kernel/sched/trace.cpp) to Chrome's trace format."""

import json
from pathlib import Path

from weft.host import say

IDLE = 0
CPU_TRACKS, WAIT_TRACKS = 0, 1


def write_trace(lines: list[bytes], path: Path) -> None:
    records = []
    dropped = {}
    for line in lines:
        kind, *fields = line.decode(errors="replace").rstrip("\n").split(" ", 5)
        if kind == "dropped":
            dropped[int(fields[0])] = int(fields[1])
        else:
            records.append(
                (int(fields[1]) / 1000, kind, int(fields[0]), int(fields[2]), int(fields[3]), fields[4])
            )
    records.sort(key=lambda record: record[0])

    events: list[dict[str, object]] = []

    def add(phase: str, name: str, category: str, track: tuple[int, int], **more: object) -> None:
        events.append({"ph": phase, "name": name, "cat": category, "pid": track[0], "tid": track[1], **more})

    add("M", "process_name", "", (CPU_TRACKS, 0), args={"name": "CPUs"})
    add("M", "process_name", "", (WAIT_TRACKS, 0), args={"name": "Waits, by thread"})
    for cpu in dropped:
        add("M", "thread_name", "", (CPU_TRACKS, cpu), args={"name": f"CPU {cpu}"})

    spans: dict[tuple[int, int], tuple[float, str]] = {}

    def end_span(track: tuple[int, int], time: float) -> None:
        if track in spans:
            start, name = spans.pop(track)
            add(
                "X",
                name,
                "switch" if track[0] == CPU_TRACKS else "wait",
                track,
                ts=start,
                dur=round(time - start, 3),
            )

    instants = {
        "wake": ("wake-up", "to_cpu"),
        "migrate": ("migration", "to_cpu"),
        "donation": ("donation", "priority"),
        "start": ("start", "value"),
    }
    for time, kind, cpu, thread, value, text in records:
        if kind in ("run", "wake", "block"):
            end_span((WAIT_TRACKS, thread), time)
        if kind == "run":
            end_span((CPU_TRACKS, cpu), time)
            if thread != IDLE:
                spans[CPU_TRACKS, cpu] = (time, f"{text} ({thread})")
        elif kind == "block":
            spans[WAIT_TRACKS, thread] = (time, f"wait for {text}")
        else:
            name, meaning = instants[kind]
            add(
                "i",
                name,
                name,
                (CPU_TRACKS, cpu),
                ts=time,
                s="t",
                args={"thread": thread, "name": text, meaning: value},
            )
    for track in list(spans):
        end_span(track, records[-1][0])

    lost = sum(dropped.values())
    path.write_text(json.dumps({"traceEvents": events, "otherData": {"dropped_events": lost}}))
    if lost:
        say(f"the trace buffers filled up, and {lost} later events were dropped")
