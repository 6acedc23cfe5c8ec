"""Taking turns, and reporting medians."""

import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .system import Contender


@dataclass
class Row:
    job: str
    unit: str
    samples: dict[str, list[float]] = field(default_factory=dict)

    def median(self, name: str) -> float:
        return statistics.median(self.samples[name])

    def cell(self, name: str) -> str:
        if name not in self.samples:
            return "-"
        values, median = self.samples[name], self.median(name)
        if len(values) == 1:
            return f"{median:,.0f}" if median >= 100 else f"{median:.3g}"
        spread = (max(values) - min(values)) / 2 / median if median else 0
        return f"{median:,.0f} ±{spread:.0%}" if median >= 100 else f"{median:.3g} ±{spread:.0%}"


# What one run measured, by job and unit.
Figures = dict[tuple[str, str], float]


@dataclass
class Session:
    work: Path
    rounds: int
    options: str
    runtime: float = 2  # seconds, for a job that measures a rate

    def directory(self, name: str) -> Path:
        (self.work / name).mkdir(exist_ok=True)
        return self.work / name

    def compare(
        self, contenders: Sequence[Contender], measure: Callable[[Contender], Figures]
    ) -> list[Row]:
        """Each round measures every contender once, so that drift in the machine hits all alike."""
        rows: dict[tuple[str, str], Row] = {}
        for turn in range(self.rounds):
            for contender in contenders:
                if sys.stderr.isatty():
                    print(
                        f"\r\033[Kround {turn + 1} of {self.rounds}: {contender.name}\r",
                        end="",
                        file=sys.stderr,
                    )
                for key, value in measure(contender).items():
                    rows.setdefault(key, Row(*key)).samples.setdefault(contender.name, []).append(
                        value
                    )
        return list(rows.values())


def plot(rows: Sequence[Row], path: Path) -> None:
    """Bars of each contender's speed, as a multiple of bindfs's, sshfs's or the first's."""
    rows = [row for row in rows if row.unit in ("s", "IOPS", "tps") and "buffered" not in row.job]
    names = list(dict.fromkeys(name for row in rows for name in row.samples))
    if not rows:
        return
    is_over_sshfs = all("sshfs" in row.samples for row in rows)
    base = "bindfs" if "bindfs" in names else "sshfs" if is_over_sshfs else names[0]
    rows = [row for row in rows if base in row.samples]
    names = [name for name in names if any(name in row.samples for row in rows)]

    def speed(row: Row, name: str) -> str:
        known = name in row.samples and base in row.samples
        return (
            f"{(row.median(name) / row.median(base)) ** (-1 if row.unit == 's' else 1):.3f}"
            if known
            else "NaN"
        )

    data = "\n".join(f'"{row.job}" ' + " ".join(speed(row, name) for name in names) for row in rows)
    series = ", ".join(f"$d using {i + 2}:xtic(1) title '{name}'" for i, name in enumerate(names))
    script = f"""set terminal svg size 900,520 noenhanced background 'white' font 'sans,13'
        set style data histograms; set style fill solid; set grid ytics; set key outside right top
        set xtics rotate by 35 right; set logscale y 2; set yrange [0.125:*]; set lmargin 22
        set ylabel 'speed, times that of {base}'\n$d << END\n{data}\nEND\nplot {series}"""
    path.write_bytes(
        subprocess.run(
            ["gnuplot"], input=script.encode(), stdout=subprocess.PIPE, check=True
        ).stdout
    )


def print_table(title: str, rows: Sequence[Row]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row.samples))
    lines = [[title, "unit", *names]] + [[row.job, row.unit, *map(row.cell, names)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths)) + " |")
    print(flush=True)
