"""A story, and its files. docs/debugging.md describes the JSON, whose fields are for good."""

import dataclasses
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Optional

from weft.story.page import page

VERSION = 1
LARGEST_SOURCE = 2 << 20


@dataclass
class Call:
    function: str
    file: Optional[str]
    line: Optional[int]


@dataclass
class Step:
    number: int
    thread: int
    file: Optional[str]
    line: Optional[int]
    action: str
    object: Optional[str]
    value: Optional[str]
    text: str
    stack: list[Call]
    happened: bool = True
    misses: Optional[int] = None
    omitted_before: Optional[str] = None


@dataclass
class Thread:
    id: int
    name: str


@dataclass
class Deciding:
    first: int
    second: int
    kind: str
    passing_schedule: str


@dataclass
class Switches:
    found: int
    shrunk: int


@dataclass
class Story:
    program: str
    seed: Optional[int]
    status: int
    schedule: Optional[str] = None
    replay: Optional[str] = None
    output: str = ""
    switches: Optional[Switches] = None
    threads: list[Thread] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    deciding: Optional[Deciding] = None
    conclusion: str = ""
    notes: list[str] = field(default_factory=list)
    shrinking: str = ""  # A sentence for the terminal alone.


def sources_of(story: Story) -> dict[str, str]:
    sources = {}
    for name in sorted({call.file for step in story.steps for call in step.stack if call.file}):
        if os.path.isfile(name) and os.access(name, os.R_OK) and os.path.getsize(name) <= LARGEST_SOURCE:
            sources[name] = Path(name).read_bytes().decode(errors="replace")
    return sources


def document(story: Story) -> dict[str, Any]:
    fields = {name: value for name, value in dataclasses.asdict(story).items() if name != "shrinking"}
    return {"format": "weft-story", "version": VERSION, **fields, "sources": sources_of(story)}


def save(story: Story, path: Optional[Path]) -> None:
    if path is not None:
        is_json = path.suffix.lower() == ".json"
        text = json.dumps(document(story), indent=1) + "\n" if is_json else page(document(story))
        path.write_text(text, encoding="utf-8")
