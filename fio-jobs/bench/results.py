"""Taking turns, and reporting medians."""

import statistics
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
        spread = (max(values) - min(values)) / 2 / median if median else 0
        return f"{median:,.0f} ±{spread:.0%}" if median >= 100 else f"{median:.3g} ±{spread:.0%}"


# What one run measured, by job and unit.
Figures = dict[tuple[str, str], float]


@dataclass
class Session:
    work: Path
    rounds: int
    options: str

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


def print_table(title: str, rows: Sequence[Row]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row.samples))
    lines = [[title, "unit", *names]] + [[row.job, row.unit, *map(row.cell, names)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths)) + " |")
    print(flush=True)
