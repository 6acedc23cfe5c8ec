"""Real programs over a modelled network, beside sshfs, rclone and a local disk."""

import os
import shutil
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .results import Figures, Row, Session
from .system import BARE, SOURCE, Contender, Word, mlcachefs, mounted, run, seconds

SLOWNET = SOURCE / "tests/tools/slownet"
RTT_MS, MB_PER_S = 10, 100
PYTHON, NUMPY = "/usr/bin/python3", Path("/usr/lib/python3/dist-packages/numpy")
SSHFS = Contender("sshfs")
PROGRAM = """#include <algorithm>
#include <iostream>
#include <map>
#include <regex>
int main() { std::map<int, std::string> m{{1, "a"}}; std::cout << m.size(); }
"""
SMALL_FILES = 60
SETTLE_S = 0.3  # for the closes that follow a program to reach the link


@dataclass
class Link:
    top: Path
    rtt_ms: int
    mb_per_s: int

    def requests(self) -> int:
        return int(memoryview((self.top / "counts").read_bytes()).cast("Q")[0])

    def bytes(self) -> int:
        return int(memoryview((self.top / "counts").read_bytes()).cast("Q")[1])


def make_link(session: Session, rtt_ms: int, mb_per_s: int) -> Link:
    link = Link(session.work / "net", rtt_ms, mb_per_s)
    run(SLOWNET, "link", link.top, rtt_ms, mb_per_s)
    (link.top / "counts").write_bytes(bytes(16))
    os.environ["LC_ALL"] = "C"
    return link


def stock(server: Path) -> None:
    """The files keep their dates, as those of a tree that has been there for a while."""
    version = run("g++", "-dumpversion").strip()
    run("cp", "-a", "/usr/include/linux", NUMPY, server)
    run("cp", "-a", f"/usr/include/c++/{version}", server / "c++")
    run(PYTHON, "-m", "compileall", "-q", server / "numpy")
    run("cp", "-a", server / "linux", server / "repository")
    git: list[Word] = ["git", "-C", server / "repository"]
    run(*git, "init", "-q")
    run(*git, "add", ".")
    run(*git, "-c", "user.name=bench", "-c", "user.email=bench@example.org", "commit", "-qm", "all")
    # Otherwise no contender could use an index that was made on the server.
    run(*git, "config", "core.checkStat", "minimal")
    run(*git, "config", "core.trustCtime", "false")
    day_ago = f"@{time.time() - 86400:.0f}"
    run("find", server, "-mtime", "-1", "-exec", "touch", "-d", day_ago, "{}", "+")


def readers(top: Path, source: Path) -> dict[str, list[Word]]:
    return {
        "grep -r": ["grep", "-rc", "include", top / "linux"],
        "find -ls": ["find", top / "numpy", "-ls"],
        "git status": ["git", "--no-optional-locks", "-C", top / "repository", "status", "-s"],
        "import numpy": [
            PYTHON,
            "-IBc",
            f"import sys; sys.path[:0] = [{str(top)!r}]; import numpy",
        ],
        "C++ compile": ["g++", "-isystem", top / "c++", "-c", "-o", "/dev/null", source],
    }


def rclone(link: Link, work: Path, *more: str) -> list[Contender]:
    """Before 1.65 it cannot run a command in the place of ssh."""
    if "--sftp-ssh " not in run("rclone", "help", "flags"):
        print("rclone is left out: this needs 1.65 or later")
        return []
    best = "--vfs-cache-mode=full --vfs-fast-fingerprint --dir-cache-time=1h --attr-timeout=1h"
    sftp = [f"--sftp-ssh={link.top}/link", "--sftp-shell-type=none", "--sftp-disable-hashcheck"]
    private = ["-q", "--config=/dev/null", f"--cache-dir={work}/cache", *more]
    words = ["rclone", "mount", *private, *best.split(), *sftp, f":sftp:{link.top}/server", "{1}"]
    return [Contender("rclone", words)]


@contextmanager
def reached(contender: Contender, link: Link, work: Path, keeps: bool = False) -> Iterator[Path]:
    """The server's directory as a contender shows it. It is cold, unless it `keeps` its disk."""
    if not keeps:
        shutil.rmtree(work / "cache", ignore_errors=True)
    if contender.name in (BARE.name, "rclone"):
        with mounted(contender, link.top / "server", work / "mnt") as place:
            yield place.path
        return
    run(SLOWNET, "up", link.top, link.rtt_ms, link.mb_per_s)
    try:
        with mounted(contender, link.top / "fs", work / "mnt") as place:
            yield place.path
    finally:
        run(SLOWNET, "down", link.top)


def second_runs(session: Session, link: Link, contenders: Sequence[Contender]) -> list[Row]:
    source = session.work / "program.cc"
    source.write_text(PROGRAM)

    def measure(contender: Contender) -> Figures:
        figures: Figures = {}
        with reached(contender, link, session.work) as top:
            for name, command in readers(top, source).items():
                run(*command)
                time.sleep(SETTLE_S)
                before = link.requests()
                figures[f"second {name}", "s"] = seconds(*command)
                figures[f"second {name}", "requests"] = link.requests() - before
                if "ttl" in contender.name:
                    Path("/proc/sys/vm/drop_caches").write_text("2")
                    before = link.requests()
                    run(*command)
                    figures[f"{name}, dentries dropped", "requests"] = link.requests() - before
        return figures

    return session.compare(contenders, measure)


def cached_opens(session: Session, link: Link, contenders: Sequence[Contender]) -> list[Row]:
    def measure(contender: Contender) -> Figures:
        with reached(contender, link, session.work) as top:
            paths = sorted((top / "linux").glob("a*.h"))
            times = []
            for path in paths * 2:
                start = time.monotonic()
                path.read_bytes()
                times.append(time.monotonic() - start)
        trips = statistics.median(times[len(paths) :]) * 1000 / RTT_MS
        return {("open and read a file again", "round trips"): trips}

    return session.compare(contenders, measure)


def changes(session: Session, link: Link, contenders: Sequence[Contender]) -> list[Row]:
    small = session.directory("small")
    for number, path in enumerate(sorted(Path("/usr/include/linux").glob("*.h"))[:SMALL_FILES]):
        (small / str(number // 20)).mkdir(exist_ok=True)
        shutil.copy2(path, small / str(number // 20))
    archive = session.work / "small.tar"
    run("tar", "-C", session.work, "-cf", archive, "small")

    def measure(contender: Contender) -> Figures:
        figures: Figures = {}
        with reached(contender, link, session.work) as top:
            jobs: dict[str, list[Word]] = {
                "tar x": ["tar", "-C", top, "-xf", archive],
                "cp -a": ["cp", "-a", small, top / "copy"],
                "rm -r": ["rm", "-r", top / "small", top / "copy"],
            }
            for name, command in jobs.items():
                figures[f"{name} of small files", "s"] = took = seconds(*command)
                if "lazy" in contender.name and name != "rm -r":
                    figures[f"{name}, and mlcachectl sync", "s"] = took + seconds(
                        "mlcachectl", "sync", top
                    )
        return figures

    return session.compare(contenders, measure)


def prepare(session: Session) -> tuple[Link, Contender, Contender]:
    link = make_link(session, RTT_MS, MB_PER_S)
    plain = mlcachefs(session.options, "default")
    return link, plain, mlcachefs(f"metadata_ttl=forever,{session.options}", "ttl")


def measure(session: Session) -> list[Row]:
    link, plain, trusting = prepare(session)
    stock(link.top / "server")
    contenders = [BARE, SSHFS, *rclone(link, session.work), plain, trusting]
    return second_runs(session, link, contenders) + cached_opens(session, link, contenders[1:])


def measure_changes(session: Session) -> list[Row]:
    link, plain, trusting = prepare(session)
    lazy = mlcachefs(f"metadata_ttl=forever,writeback=lazy,{session.options}", "ttl, lazy")
    peers = [BARE, SSHFS, *rclone(link, session.work)]
    return changes(session, link, [*peers, plain, trusting, lazy])
