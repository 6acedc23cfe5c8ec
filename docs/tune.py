#!/usr/bin/env python3
"""Chooses hazard's constants, leaving out one trace at a time: tune.py TRACES BUILD

For each trace, every constant gets whichever of its three values scores best on all the other
traces, and the whole choice is then scored on the one left out. It rewrites hazard.md's table.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean

from generate import DOCS, Simulator, Table, percent, rewrite, short

HEADER = "policies/parts/hazard_tuning.h"
USERS = ("hazard.c", "parts/dirty_batch.c", "parts/probes.c", "parts/yardstick.c")
# The credit is left out: it is there for the traces that are not here.
OTHER_VALUES = {
    "FIRST_AGE_DIVISOR": ("17.0", "32.0"),
    "HITS_PER_TICK": ("1", "4"),
    "BURST_SHARE": ("0.125f", "0.5f"),
    "LEARNING_RATE": ("0.06f", "0.1f"),
    "PROBE_CHANCE": ("44", "90"),
    "PROBES_PER_FRAME": ("1.0f", "1.75f"),
    "REVIEW_EVERY": ("2", "8"),
    "RANK_SLACK": ("1", "2"),
    "DIRTY_BONUS": ("8", "24"),
}
Scores = dict[str, list[float]]


def build(changes: dict[str, str], library: Path, work: Path) -> None:
    """A mlcachesim in `work`, with these constants in place of the header's."""
    source = DOCS.parent
    text = (source / HEADER).read_text()
    for name, value in changes.items():
        text, count = re.subn(rf"(#define {name})\s+\S+", rf"\1 {value}", text)
        if count != 1:
            sys.exit(f"{HEADER} has no {name}")
    (work / HEADER).parent.mkdir(parents=True, exist_ok=True)
    (work / HEADER).write_text(text)
    files = [source / "src/sim/main.c", *(source / "policies" / name for name in USERS), library]
    subprocess.run(
        ["gcc", "-O2", "-std=c11", "-D_GNU_SOURCE", "-fopenmp-simd", "-o", f"{work}/mlcachesim"]
        + [f"-I{path}" for path in (work, source, source / "src", library.parent)]
        + [str(path) for path in files]
        + "-larchive -lz -lsqlite3 -lopenblas -lm".split(),
        check=True,
    )


def score(sim: Simulator, changes: dict[str, str], library: Path) -> Scores:
    """The share of LRU's misses that hazard removes, for each row of each trace."""
    build(changes, library, sim.work)
    scores: Scores = {}
    for row in sim.on_reference("lru,hazard"):
        scores.setdefault(short(row["lru"]["trace"]), []).append(
            1 - row["hazard"]["misses"] / row["lru"]["misses"]
        )
    return scores


def mean_without(scores: Scores, left_out: str) -> float:
    return mean(value for trace in scores if trace != left_out for value in scores[trace])


def left_out(sim: Simulator, library: Path) -> Table:
    tuned = score(sim, {}, library)
    tried = {
        name: {value: score(sim, {name: value}, library) for value in values} | {"": tuned}
        for name, values in OTHER_VALUES.items()
    }
    unseen: Scores = {}
    by_choice: dict[str, Scores] = {"{}": tuned}
    for trace in tuned:
        best = {
            name: max(scores, key=lambda value: mean_without(scores[value], trace))
            for name, scores in tried.items()
        }
        changes = {name: value for name, value in best.items() if value}
        print(f"without {trace}: {changes}", file=sys.stderr)
        if str(changes) not in by_choice:
            by_choice[str(changes)] = score(sim, changes, library)
        unseen[trace] = by_choice[str(changes)][trace]
    yield ["score", *tuned, "all"]
    for title, scores in (("as built", tuned), ("left out", unseen)):
        means = [mean(rows) for rows in scores.values()]
        yield [title, *percent([*means, mean_without(scores, "")])]


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as work:
        os.environ["PATH"] = f"{work}:{os.environ['PATH']}"
        sim = Simulator(Path(sys.argv[1]).resolve(), Path(work))
        rewrite("left_out", left_out(sim, Path(sys.argv[2]).resolve() / "libmlcache.a"))


if __name__ == "__main__":
    main()
