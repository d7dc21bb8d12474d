"""A story as one page, with nothing to fetch.

Everything is rendered here, and the script only chooses what shows. So the page reads without the
script, and the user's text has one way in, which is `text`.
"""

import base64
import hashlib
import html
import re
from pathlib import Path, PurePosixPath
from typing import Any

Json = dict[str, Any]

# A browser drops or hides control characters, and UTF-8 cannot hold a surrogate.
STAND_INS = {
    **{code: 0x2400 + code for code in range(0x20) if chr(code) not in "\t\n\r"},
    **{code: 0xFFFD for code in (0x2028, 0x2029, *range(0xD800, 0xE000))},
}

CONTROLS = """<nav aria-label="Stepping">
<button data-key="k">Previous <kbd>↑</kbd> <kbd>k</kbd></button>
<button data-key="j">Next <kbd>↓</kbd> <kbd>j</kbd></button>
<button data-key="Home">First <kbd>Home</kbd></button>
<button data-key="End">Last <kbd>End</kbd></button>
{}</nav>"""
DECIDING_CONTROL = '<button data-key="d">◆ Deciding pair <kbd>d</kbd></button>'


def text(value: object) -> str:
    return html.escape(str(value).translate(STAND_INS))


def lines_of(source: str) -> list[str]:
    """As a compiler counts them: str.splitlines() would also break at a form feed."""
    lines = re.split(r"\r\n|\r|\n", source.removeprefix("\ufeff"))
    return lines if lines[-1] else lines[:-1]


def step_link(number: int) -> str:
    return f'<a href="#step-{number:d}">step {number:d}</a>'


def section(title: str, body: str) -> str:
    return f"<section><h2>{title}</h2>{body}</section>\n" if body else ""


def listing(name: str, items: list[str]) -> str:
    return f'<ul class="{name}">{"".join(f"<li>{item}</li>" for item in items)}</ul>' if items else ""


def verbatim(name: str, contents: str | None) -> str:
    return f'<pre id="{name}"><samp>{text(contents)}</samp></pre>' if contents else ""


class Stage:
    """The lanes, and beside them the source and the state at each step."""

    def __init__(self, story: Json) -> None:
        self.steps: list[Json] = story["steps"]
        self.threads: dict[int, str] = {thread["id"]: thread["name"] for thread in story["threads"]}
        self.sources = {file: lines_of(source) for file, source in story["sources"].items()}
        pair = story["deciding"]
        self.partners = {pair["first"]: pair["second"], pair["second"]: pair["first"]} if pair else {}

    def thread(self, number: int) -> str:
        return f"<b>thread {number:d}</b> {text(self.threads[number])}"

    def line_id(self, file: str, line: int) -> str:
        return f"line-{list(self.sources).index(file)}-{line:d}"

    def place(self, where: Json) -> str:
        """Of a step or a frame. It is a link if the page has that line."""
        file, line = where["file"], where["line"]
        if file is None:
            return ""
        name = text(PurePosixPath(file).name + (f":{line}" if line else ""))
        if line and line <= len(self.sources.get(file, [])):
            return f'<a class="place" href="#{self.line_id(file, line)}">{name}</a>'
        return f'<span class="place">{name}</span>'

    def marks(self, step: Json) -> list[str]:
        number = step["number"]
        marks = []
        if number in self.partners:
            marks.append(f"<strong>◆ deciding pair, with {step_link(self.partners[number])}</strong>")
        if step["misses"] is not None:
            marks.append(f"stale: misses the store of {step_link(step['misses'])}")
        marks += [f"missed by {step_link(read['number'])}" for read in self.steps if read["misses"] == number]
        if not step["happened"]:
            marks.append("did not happen: the run failed first")
        return marks

    def row(self, step: Json) -> str:
        number = step["number"]
        kinds = {"step": True, "deciding": number in self.partners, "unreached": not step["happened"]}
        card = (
            f'<div id="step-{number:d}" class="{" ".join(kind for kind in kinds if kinds[kind])}" '
            f'data-thread="{step["thread"]:d}"><span class="who">{self.thread(step["thread"])}</span> '
            f'<span class="text">{text(step["text"])}</span> {self.place(step)}'
            f'{listing("marks", self.marks(step))}</div>'
        )
        cells = "".join(f"<td>{card if lane == step['thread'] else ''}</td>" for lane in self.threads)
        gap = step["omitted_before"]
        return (
            f'<tr class="gap"><td colspan="{len(self.threads) + 1}">⋮ {text(gap)}</td></tr>' if gap else ""
        ) + f'<tr><th scope="row">{number:d}</th>{cells}</tr>\n'

    def lanes(self) -> str:
        heads = "".join(f'<th scope="col">{self.thread(lane)}</th>' for lane in self.threads)
        return (
            f'<div id="lanes"><table><thead><tr><th scope="col">step</th>{heads}</tr></thead>\n'
            f'<tbody>{"".join(map(self.row, self.steps))}</tbody></table></div>'
        )

    def source(self, file: str) -> str:
        lines = "".join(
            f'<li id="{self.line_id(file, number)}">{text(line)}</li>\n'
            for number, line in enumerate(self.sources[file], 1)
        )
        return f'<section class="source"><h2>{text(file)}</h2><ol>{lines}</ol></section>'

    def state(self, step: Json) -> str:
        past = [s for s in self.steps if s["happened"] and s["number"] <= step["number"]]
        # What a stale read saw is older than what is already known.
        known = {s["object"]: s for s in past if s["object"] and s["value"] and s["misses"] is None}
        latest = {s["thread"]: s for s in past if s["thread"] != step["thread"]}
        stack = [f"<code>{text(frame['function'])}</code> {self.place(frame)}" for frame in step["stack"]]
        values = [
            f"<code>{text(name)} = {text(s['value'])}</code> at {step_link(s['number'])}"
            for name, s in known.items()
        ]
        others = [
            f"<b>thread {lane:d}</b> after {step_link(latest[lane]['number'])} {self.place(latest[lane])}"
            for lane in self.threads
            if lane in latest
        ]
        return (
            f'<div class="state" id="state-{step["number"]:d}">'
            f'<p>Step {step["number"]:d} of {len(self.steps)}'
            f'{"" if step["happened"] else ", which did not happen"}: '
            f'<b>thread {step["thread"]:d}</b> {text(step["text"])}</p>'
            + section("Call stack", listing("stack", stack))
            + section("Last known values", listing("values", values))
            + section("Other threads", listing("others", others))
            + "</div>"
        )

    def render(self) -> str:
        return f"""{CONTROLS.format(DECIDING_CONTROL if self.partners else "")}
<main>
{self.lanes()}
<aside>
<div id="sources">{"".join(map(self.source, self.sources))}
<p id="no-source" hidden>There is no source for this step.</p></div>
<div id="states" aria-live="polite">{"".join(map(self.state, self.steps))}</div>
</aside>
</main>"""


def facts(story: Json) -> str:
    found = [f"fails with status {story['status']}" if story["status"] else "nothing failed"]
    if story["seed"] is not None:
        found.append(f"seed {story['seed']}")
    if story["switches"]:
        found.append("{found} thread switches, shrunk to {shrunk}".format(**story["switches"]))
    return text(" · ".join(found))


def permit(inline: str) -> str:
    """How a Content-Security-Policy names this one script or style sheet."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(inline.encode()).digest()).decode()}'"


def page(story: dict[str, Any]) -> str:
    style, script = (Path(__file__).with_suffix(suffix).read_text("utf-8") for suffix in (".css", ".js"))
    policy = (
        f"default-src 'none'; style-src {permit(style)}; script-src {permit(script)}; "
        "base-uri 'none'; form-action 'none'"
    )
    appendix = (
        section("Notes", listing("notes", [text(note) for note in story["notes"]]))
        + section("What the program printed", verbatim("output", story["output"]))
        + section("To replay it", verbatim("replay", story["replay"]))
    )
    return f"""<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{text(story["program"])}: a Weft story</title>
<style>{style}</style>
<div id="screen">
<header>
<p><b>{text(story["program"])}</b> · {facts(story)}</p>
<h1>{text(story["conclusion"])}</h1>
</header>
{Stage(story).render() if story["steps"] else ""}
</div>
<footer>
{appendix}</footer>
{f"<script>{script}</script>" if story["steps"] else ""}
</html>
"""
