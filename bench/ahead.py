"""First runs over a modelled network, which only fetching ahead can speed up."""

import os
import random
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from . import network
from .network import SSHFS
from .results import Figures, Row, Session
from .system import BARE, Contender, mlcachefs, run, seconds

MIB = 1 << 20
SWEEPS = {
    "grep -r": "grep -rc include linux",
    "tar c": "tar -cf - linux | wc -c",
    "cp -r": 'cp -r linux "$0"',
    "rsync": 'rsync -a linux "$0"',
    "find, sort, xargs md5sum": "find linux -type f | sort | xargs md5sum",
    "find -ls": "find numpy -ls",
    "du": "du -s numpy",
}
HUGE_FILES, HUGE_FILE_BYTES, STOPS_AFTER, RANDOM_READS = 1000, 400_000, 60, 150


def stock_huge(top: Path) -> None:
    data = os.urandom(HUGE_FILE_BYTES)
    for number in range(HUGE_FILES):
        (top / f"{number // 100}").mkdir(parents=True, exist_ok=True)
        (top / f"{number // 100}/{number:04}").write_bytes(data)


def look_and_cat(top: Path) -> None:
    run("sh", "-c", "ls -l huge/0 linux; cat linux/errno.h", cwd=top)


def read_at_random(top: Path) -> None:
    chance, paths = random.Random(1), sorted(top.glob("huge/*/*"))
    for _ in range(RANDOM_READS):
        with open(chance.choice(paths), "rb", buffering=0) as file:
            os.pread(file.fileno(), 4096, chance.randrange(HUGE_FILE_BYTES))


def stop_early(top: Path) -> None:
    for path in sorted(top.glob("huge/*/*"))[:STOPS_AFTER]:
        path.read_bytes()


RESTRAINTS: dict[str, tuple[Callable[[Path], None], int]] = {
    "ls -l, and cat of one file": (look_and_cat, 0),
    "random reads of random files": (read_at_random, 0),
    "a sweep that stops early, beyond what it read": (stop_early, STOPS_AFTER * HUGE_FILE_BYTES),
}


def measure(session: Session) -> list[Row]:
    link, plain, trusting = network.prepare(session)
    stock_huge(link.top / "server/huge")
    network.stock(link.top / "server")
    source, copy = session.work / "program.cc", session.work / "copy"
    source.write_text(network.PROGRAM)
    off = mlcachefs(f"metadata_ttl=forever,prefetch=off,{session.options}", "ttl, off")

    def first_runs(contender: Contender) -> Figures:
        figures: Figures = {}
        for name, script in SWEEPS.items():
            shutil.rmtree(copy, ignore_errors=True)
            with network.reached(contender, link, session.work) as top:
                before = link.bytes()
                figures[f"first {name}", "s"] = seconds("sh", "-c", script, copy, cwd=top)
                time.sleep(network.SETTLE_S)
                figures[f"first {name}", "MiB"] = (link.bytes() - before) / MIB
        return figures

    def restarts(contender: Contender) -> Figures:
        figures: Figures = {}
        state = session.work / "state.db"
        if contender.command:
            options = f"{contender.command[-1]},state={state},nowarm"
            contender = Contender(contender.name, [*contender.command[:-1], options])
        for name in ("import numpy", "C++ compile"):
            state.unlink(missing_ok=True)
            for _ in range(2 if contender.command else 1):
                with network.reached(contender, link, session.work) as top:
                    took = seconds(*network.readers(top, source)[name])
            figures[f"{name} after a restart", "s"] = took
        return figures

    def restraints(contender: Contender) -> Figures:
        figures: Figures = {}
        for name, (job, read_bytes) in RESTRAINTS.items():
            with network.reached(contender, link, session.work) as top:
                before = link.bytes()
                job(top)
                time.sleep(1)
                figures[name, "MiB"] = (link.bytes() - before - read_bytes) / MIB
        return figures

    peers = [BARE, SSHFS, *network.rclone(link, session.work)]
    rows = session.compare([*peers, trusting, plain], first_runs)
    rows += session.compare([SSHFS, trusting, plain], restarts)
    return rows + session.compare([trusting, plain, off], restraints)
