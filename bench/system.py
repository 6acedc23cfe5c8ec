"""Running programs, and mounting the contenders."""

import json
import os
import re
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parent.parent
JOBS = SOURCE / "fio-jobs"
TRACES = Path(os.environ.get("TRACES", SOURCE.parent / "shared/traces"))
Word = str | int | float | Path


class Failure(Exception):
    """Something that the user can be told in a line."""


def run(*command: Word, cwd: Path | None = None, user: int | None = None) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(
        words, cwd=cwd, user=user, capture_output=True, text=True, timeout=900, check=False
    )
    if done.returncode:
        raise Failure(f"{' '.join(words)}: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def seconds(*command: Word, cwd: Path | None = None) -> float:
    start = time.monotonic()
    run(*command, cwd=cwd)
    return time.monotonic() - start


def fio(directory: Path, *arguments: Word, prefix: Sequence[Word] = ()) -> dict[str, Any]:
    """The results of fio's first group of jobs."""
    output = run(*prefix, "fio", "--output-format=json", *arguments, cwd=directory)
    job: dict[str, Any] = json.loads(output[output.index("{") :])["jobs"][0]
    return job


def iops(job: dict[str, Any]) -> float:
    return float(job["read"]["iops"] + job["write"]["iops"])


def stats(mount: Path) -> dict[str, Any]:
    counters: dict[str, Any] = json.loads(run("mlcachectl", "stats", mount, "--json"))
    return counters


def drop_caches() -> None:
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("3")
    # Programs' own pages must not be read back inside the cap, or inside the timing.
    run("fio", "--version")
    run("mlcachefs", "--version")


@contextmanager
def memory_cap(mib: int) -> Iterator[list[Word]]:
    """A prefix for commands that are to share this much memory, page cache included; none for 0."""
    if not mib:
        yield []
        return
    own = re.findall(r"^\d+:memory:(.*)", Path("/proc/self/cgroup").read_text(), re.M)
    group = Path(f"/sys/fs/cgroup{'/memory' + own[0] if own else ''}/mlcachefs-bench.{os.getpid()}")
    group.mkdir()
    try:
        (group / ("memory.limit_in_bytes" if own else "memory.max")).write_text(str(mib << 20))
        yield ["sh", "-c", 'echo $$ >"$0" && exec "$@"', group / "cgroup.procs"]
    finally:
        while (group / "cgroup.procs").read_text():
            time.sleep(0.05)
        group.rmdir()


@dataclass(frozen=True)
class Contender:
    """A way to reach a directory. In `command`, {0} is the backing and {1} the mount point."""

    name: str
    command: Sequence[str] = ()


BARE = Contender("bare")
BINDFS = Contender("bindfs", ("bindfs", "-f", "{0}", "{1}"))


def mlcachefs(options: str, name: str = "mlcachefs") -> Contender:
    return Contender(name, ("mlcachefs", "-f", "{0}", "{1}", "-o", f"state=none,{options}"))


@dataclass
class Place:
    path: Path
    daemon: subprocess.Popen[bytes] | None = None

    def cpu_seconds(self) -> float:
        if not self.daemon:
            return 0
        fields = Path(f"/proc/{self.daemon.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def mounted(
    contender: Contender, backing: Path, point: Path, prefix: Sequence[Word] = ()
) -> Iterator[Place]:
    if not contender.command:
        yield Place(backing)
        return
    point.mkdir(exist_ok=True)
    words = [str(word) for word in prefix] + [
        word.format(backing, point) for word in contender.command
    ]
    daemon = subprocess.Popen(words)
    try:
        deadline = time.monotonic() + 30
        while not os.path.ismount(point):
            if daemon.poll() is not None or time.monotonic() > deadline:
                raise Failure(f"{contender.name} did not mount")
            time.sleep(0.002)
        yield Place(point, daemon)
    finally:
        subprocess.run(["fusermount3", "-uzq", point], check=False)
        try:
            daemon.wait(120)
        finally:
            daemon.kill()
