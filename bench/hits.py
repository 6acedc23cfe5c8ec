"""What a hit costs, beside the other FUSE filesystems at their best settings."""

import random
import shutil
import sys
from pathlib import Path

from .results import Figures, Row, Session
from .system import (
    BARE,
    BINDFS,
    Contender,
    Failure,
    Place,
    fio,
    iops,
    mlcachefs,
    mounted,
    run,
    seconds,
)

FILE = ["--name=job", "--filename=data", "--size=128M", "--time_based", "--group_reporting"]
JOBS = {
    "4K random reads, direct": ["--rw=randread", "--direct=1"],
    "the same, 4 jobs": ["--rw=randread", "--direct=1", "--numjobs=4"],
    "4K random writes, direct": ["--rw=randwrite", "--direct=1"],
    "1M reads, direct": ["--rw=read", "--bs=1M", "--direct=1"],
    "4K random reads, buffered": ["--rw=randread", "--invalidate=0"],
}


def peers(work: Path) -> list[Contender]:
    mergerfs = (
        "cache.files=auto-full,dropcacheonclose=false,security_capability=false,minfreespace=1M"
    )
    rclone = (
        "rclone",
        "mount",
        "-q",
        "--config=/dev/null",
        "--vfs-cache-mode=full",
        f"--cache-dir={work}/rclone",
    )
    return [
        BARE,
        BINDFS,
        Contender(
            "bindfs mt",
            ("bindfs", "-f", "--multithreaded", "--xattr-none", "-okernel_cache", "{0}", "{1}"),
        ),
        Contender("mergerfs", ("mergerfs", "-f", "-o", mergerfs, "{0}", "{1}")),
        Contender("rclone", (*rclone, "--vfs-write-back=1h", "--buffer-size=0", "{0}", "{1}")),
    ]


def make_archive(work: Path) -> Path:
    chance = random.Random(1)
    for number in range(10000):
        path = work / f"source/tree/{number // 50}/{number}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(chance.randbytes(chance.randrange(100, 8000)))
    run("tar", "-C", work / "source", "-cf", work / "tree.tar", "tree")
    shutil.rmtree(work / "source")
    return work / "tree.tar"


def data_jobs(place: Place, runtime: float) -> Figures:
    figures: Figures = {}
    for name, words in JOBS.items():
        direct = ["iflag=direct"] if "--direct=1" in words else []
        run("dd", f"if={place.path}/data", "of=/dev/null", "bs=1M", *direct)
        before = place.cpu_seconds()
        try:
            job = fio(place.path, *FILE, f"--runtime={1000 * runtime:.0f}ms", *words)
        except Failure as failure:
            # mergerfs passes O_DIRECT on with a buffer that is not aligned.
            print(
                f"{name} failed: {str(failure).split(': ', 1)[1].splitlines()[0]}", file=sys.stderr
            )
            continue
        figures[name, "IOPS"] = iops(job)
        if place.daemon and name == "4K random reads, direct":
            figures["daemon CPU for each of those", "us"] = (
                1e6 * (place.cpu_seconds() - before) / job["read"]["total_ios"]
            )
    return figures


def measure(session: Session) -> list[Row]:
    backing = session.directory("hits")
    run("dd", "if=/dev/urandom", f"of={backing}/data", "bs=1M", "count=128", "conv=fsync")
    ours = [
        mlcachefs(f"{options},{session.options}", name)
        for name, options in (
            ("mlclock", "policy=mlclock"),
            ("hazard", "policy=hazard"),
            ("poll=0", "poll=0"),
        )
    ]

    def every_job(contender: Contender) -> Figures:
        with mounted(contender, backing, session.work / "mnt") as place:
            figures = data_jobs(place, session.runtime)
        shutil.rmtree(session.work / "rclone", ignore_errors=True)
        run("sync", "-f", backing)
        return figures

    return session.compare(peers(session.work) + ours, every_job)


def measure_small_files(session: Session) -> list[Row]:
    """Each contender gets a new directory: ext4 is slow to reuse inodes that were just freed."""
    archive = make_archive(session.work)
    ours = [
        mlcachefs(f"{options},{session.options}", name)
        for name, options in (
            ("default", ""),
            ("prefetch=off", "prefetch=off"),
            ("ttl", "metadata_ttl=forever"),
        )
    ]

    def every_job(contender: Contender) -> Figures:
        backing = session.directory(f"tree{len(list(session.work.iterdir()))}")
        with mounted(contender, backing, session.work / "mnt") as place:
            figures = {
                ("untar 10,000 small files", "s"): seconds("tar", "-xf", archive, cwd=place.path),
                ("find", "s"): seconds("find", "tree", "-size", "+1M", cwd=place.path),
                ("read them all", "s"): seconds(
                    "grep", "-rc", "needle\\|$", "tree", cwd=place.path
                ),
            }
        run("sync", "-f", backing)
        return figures

    return session.compare(peers(session.work)[:-1] + ours, every_job)
