"""The lock lab's results as one page, with no scripts and nothing to fetch."""

import csv
import html
import math
from dataclasses import dataclass
from urllib.parse import quote

Row = dict[str, str]

COLUMNS, WIDTH, HEIGHT = 5, 200, 150
LEFT, RIGHT, TOP, BOTTOM = 42, 12, 24, 24
INK, FAINT, LINE, ALARM = "#222", "#ddd", "#1f6feb", "#cf222e"


@dataclass
class Metric:
    column: str
    title: str
    logarithmic: bool = True


METRICS = [
    Metric("ops/s", "Acquisitions a second"),
    Metric("median_us", "Median wait, in microseconds"),
    Metric("p99_us", "Wait at the 99th percentile, in microseconds"),
    Metric("worst_us", "Worst wait, in microseconds"),
    Metric("least", "The least served thread's share (1 is fair)", logarithmic=False),
    Metric("overtaken", "The most times that one waiter was overtaken"),
    Metric("burnt", "CPUs burnt while waiting", logarithmic=False),
]


def short(number: float) -> str:
    size, suffix = next((pair for pair in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if number >= pair[0]), (1, ""))
    return f"{number / size:g}{suffix}"


class Chart:
    """A panel for each lock, on common axes, with the other locks faint behind it."""

    def __init__(self, rows: list[Row], metric: Metric) -> None:
        self.metric = metric
        self.locks = {row["lock"]: [r for r in rows if r["lock"] == row["lock"]] for row in rows}
        self.threads = sorted({int(row["threads"]) for row in rows})
        values = [float(row[metric.column]) for row in rows]
        if metric.logarithmic:
            low = math.floor(math.log10(min((value for value in values if value > 0), default=1)))
            high = max(math.ceil(math.log10(max(*values, 1))), low + 1)
            step = math.ceil((high - low) / 4)
            self.ticks = [10.0**power for power in range(low, high + step, step)]
        else:
            top = max(math.ceil(max(values)), 1)
            self.ticks = [0, top / 2, top]

    def x(self, threads: int) -> float:
        return LEFT + (WIDTH - LEFT - RIGHT) * self.threads.index(threads) / max(len(self.threads) - 1, 1)

    def y(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        part = math.log(max(value, low) / low, high / low) if self.metric.logarithmic else value / high
        return HEIGHT - BOTTOM - (HEIGHT - TOP - BOTTOM) * part

    def point(self, row: Row) -> tuple[int, int]:
        return round(self.x(int(row["threads"]))), round(self.y(float(row[self.metric.column])))

    def line(self, rows: list[Row], colour: str, width: int) -> str:
        points = " ".join("%d,%d" % self.point(row) for row in rows)
        return f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"/>'

    def background(self) -> str:
        return "".join(
            [
                *(self.line(rows, FAINT, 1) for rows in self.locks.values()),
                *(
                    f'<text x="{LEFT - 6}" y="{self.y(tick) + 3:.0f}" text-anchor="end">{short(tick)}</text>'
                    for tick in self.ticks
                ),
                *(
                    f'<text x="{self.x(n):.0f}" y="{HEIGHT - 9}" text-anchor="middle">{n}</text>'
                    for n in self.threads
                ),
                f'<path d="M{LEFT} {TOP}V{HEIGHT - BOTTOM}H{WIDTH - RIGHT}" fill="none" stroke="#888"/>',
            ]
        )

    def panel(self, name: str) -> str:
        marks = ""
        for row in self.locks[name]:
            x, y = self.point(row)
            colour = (
                LINE
                if row["verdict"] == "ok"
                else "#fff"
                if row["verdict"] in ("collapsed", "not-caught")
                else ALARM
            )
            note = html.escape(f"{row['threads']} threads: {row[self.metric.column]}, {row['verdict']}")
            marks += f'<circle cx="{x}" cy="{y}" r="3" fill="{colour}" stroke="{LINE}">'
            marks += f"<title>{note}</title></circle>"
        return (
            f'<text x="{LEFT}" y="15" font-size="13" font-weight="bold">{html.escape(name)}</text>'
            + self.line(self.locks[name], LINE, 2)
            + marks
        )

    def svg(self, key: str) -> str:
        width, height = COLUMNS * WIDTH, 30 + math.ceil(len(self.locks) / COLUMNS) * HEIGHT
        panels = "".join(
            f'<g transform="translate({i % COLUMNS * WIDTH},{30 + i // COLUMNS * HEIGHT})">'
            f'<use href="#{key}"/>{self.panel(name)}</g>\n'
            for i, name in enumerate(self.locks)
        )
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
            f'font-family="sans-serif" font-size="10" fill="{INK}">'
            '<rect width="100%" height="100%" fill="#fff"/>'
            f'<text x="4" y="19" font-size="16">{html.escape(self.metric.title)}, by threads</text>'
            f'<defs><g id="{key}">{self.background()}</g></defs>\n{panels}</svg>'
        )


def page(table: str, notes: list[str], is_emulated: bool) -> str:
    rows = list(csv.DictReader(table.splitlines()))
    charts = "\n".join(Chart(rows, metric).svg(f"axes{i}") for i, metric in enumerate(METRICS))
    caution = (
        "<p><strong>This machine is emulated.</strong> Each instruction is slow, and the host takes "
        "CPUs away at will, so the figures are not those of hardware.</p>"
        if is_emulated
        else ""
    )
    return f"""<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Weft lock lab</title>
<style>
body {{ font: 16px/1.5 sans-serif; color: {INK}; max-width: 1000px; margin: 2em auto; padding: 0 1em }}
svg {{ display: block; margin: 2em 0 }} pre {{ overflow: auto }}
</style>
<h1>Weft lock lab</h1>
<p>{"<br>".join(html.escape(note[:1].upper() + note[1:]) + "." for note in notes)}</p>
{caution}
<p>A red dot is a failure of exclusion or progress. A hollow one is a lock that collapsed, or a wrong
one that was not caught this time. The grey lines are the other locks.</p>
{charts}
<h2>Data</h2>
<p><a download="locks.csv" href="data:text/csv,{quote(table)}">Download as CSV</a></p>
<pre>{html.escape(table)}</pre>
</html>
"""
