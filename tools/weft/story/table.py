"""A story as text: a column for each thread, and a row for each step."""

import os

from weft.story.document import Step, Story

WIDTH = 120
GUTTER = 2
LEAST_COLUMN = 16


def cell_of(step: Step) -> str:
    function = step.stack[0].function if step.stack else ""
    where = f"{os.path.basename(step.file)}:{step.line}" if step.file else function
    return f"{where}  " * bool(where) + step.text + " (too late)" * (not step.happened)


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def rows(story: Story) -> list[str]:
    """Where the columns would be too wide, they overlap. A row has only one cell."""
    titles = {thread.id: f"thread {thread.id} ({thread.name})" for thread in story.threads}
    cells = [(step, cell_of(step)) for step in story.steps]
    margin = len(str(len(cells))) + GUTTER
    widths = {
        thread: max(len(title), *(len(cell) for step, cell in cells if step.thread == thread)) + GUTTER
        for thread, title in titles.items()
    }
    if margin + sum(widths.values()) > WIDTH:
        narrow = max((WIDTH - margin - max(widths.values())) // max(len(widths) - 1, 1), LEAST_COLUMN)
        widths = {thread: max(min(widths[thread], narrow), len(titles[thread]) + GUTTER) for thread in widths}
    starts = {thread: margin + sum(list(widths.values())[:index]) for index, thread in enumerate(widths)}
    lines = [
        (" " * margin + "".join(title.ljust(widths[thread]) for thread, title in titles.items())).rstrip()
    ]
    for step, cell in cells:
        lines += [" " * margin + f"... {step.omitted_before}"] if step.omitted_before else []
        lines.append(str(step.number).rjust(margin - GUTTER).ljust(starts[step.thread]) + cell)
    return lines


def table(story: Story) -> str:
    if not story.steps:
        return f"weft: {story.conclusion}\n" * bool(story.conclusion)
    lines = ["weft: how it fails:", *rows(story), *story.notes, story.conclusion]
    return "".join(printable(line) + "\n" for line in lines)
