"""On modelled slow disks, against the kernel's cache with the same total memory."""

import os
import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .results import Figures, Row, Session
from .system import (
    SOURCE,
    TRACES,
    Contender,
    Word,
    drop_caches,
    fio,
    iops,
    memory_cap,
    mlcachefs,
    mounted,
    run,
)
from .traces import requests, write_iolog

RIG = SOURCE / "tests/tools/rig"
# Both caps get 30 MiB for the job. fio takes about 13, and either cache may have the rest.
JOB_MIB, FIO_MIB, DAEMON_MIB = 30, 13, 9
KERNEL = Contender("ext4")
RECIPE = "policy=hazard,size=1G,direct_io,poll=0,allow_other"
REPLAYS = (("P3.lis.zst", 100000), ("P6.lis.zst", 100000), ("linux-mysql.load.gz", 15000))


class Disk:
    def __init__(self, session: Session, kind: str) -> None:
        self.session, self.kind, self.rig = session, kind, session.directory(kind)
        self.path = self.rig / "fs"

    def make(self, name: str, mib: int) -> None:
        run(
            "dd",
            "if=/dev/zero",
            f"of={self.path / name}",
            "bs=1M",
            f"count={mib}",
            "oflag=direct",
            "conv=fsync",
        )

    def count(self, name: str) -> float:
        return float(re.findall(rf"\b{name} (\d+)", run(RIG, "stats", self.rig))[0])

    def compare(
        self,
        cap_mib: int,
        options: str,
        job: Callable[[Path, list[Word]], Figures],
        job_mib: int = FIO_MIB,
    ) -> list[Row]:
        """Under the cap, the cache gets what the daemon itself does not need."""
        growth = 1.08 if "hazard" in options else 1.04
        size = (
            f"size={int((cap_mib + JOB_MIB - job_mib - DAEMON_MIB) / growth)}M,direct_io"
            if cap_mib
            else ""
        )
        ours = mlcachefs(f"{size},{options},{self.session.options}")

        def once(contender: Contender) -> Figures:
            drop_caches()
            with memory_cap(cap_mib and cap_mib + JOB_MIB) as prefix:
                with mounted(contender, self.path, self.session.work / "mnt", prefix) as place:
                    return {
                        (f"{self.kind}: {name}", unit): value
                        for (name, unit), value in job(place.path, prefix).items()
                    }

        return self.session.compare([KERNEL, ours], once)

    def timed(
        self, name: str, cap_mib: int, options: str, *words: Word, counter: str = ""
    ) -> list[Row]:
        def job(path: Path, prefix: list[Word]) -> Figures:
            before, start = self.count(counter or "reads"), time.monotonic()
            fio(path, "--name=job", "--invalidate=0", *words, prefix=prefix)
            figures = {(name, "s"): time.monotonic() - start}
            return figures | (
                {(name, f"device {counter}"): self.count(counter) - before} if counter else {}
            )

        return self.compare(cap_mib, options, job)

    def rate(self, name: str, options: str, *words: Word) -> list[Row]:
        common = ["--name=job", "--filename=big", "--direct=1", "--time_based", "--group_reporting"]
        return self.compare(
            0, options, lambda path, _: {(name, "IOPS"): iops(fio(path, *common, *words))}
        )


@contextmanager
def slow_disk(session: Session, kind: str) -> Iterator[Disk]:
    disk = Disk(session, kind)
    run(RIG, "up", disk.rig, kind)
    try:
        yield disk
    finally:
        run(RIG, "down", disk.rig)


def warm_start(disk: Disk) -> list[Row]:
    """The time runs from before the mount. The state is of one earlier pass, in another order."""
    hot, work = random.Random(1).sample(range(131072), 8192), disk.session.work
    write_iolog(work / "hot", "big", [(False, 4096 * block, 4096) for block in hot])
    write_iolog(work / "sorted", "big", [(False, 4096 * block, 4096) for block in sorted(hot)])
    ours = mlcachefs(f"state={work}/warm.db,direct_io,readahead=0,{disk.session.options}")
    with mounted(ours, disk.path, work / "mnt") as place:
        fio(place.path, "--name=job", f"--read_iolog={work}/sorted")

    def once(contender: Contender) -> Figures:
        drop_caches()
        start = time.monotonic()
        with mounted(contender, disk.path, work / "mnt") as place:
            fio(place.path, "--name=job", f"--read_iolog={work}/hot")
            return {("hdd: a 32M hot set after a restart", "s"): time.monotonic() - start}

    return disk.session.compare([KERNEL, ours], once)


def replays(disk: Disk) -> list[Row]:
    """The start of each trace, with its 1 MiB regions packed together, in order, into one file."""
    rows: list[Row] = []
    for name, count in REPLAYS if TRACES.is_dir() else ():
        chosen = [
            request
            for request in requests(TRACES / name)[:count]
            if request[1] % 2**20 + request[2] <= 2**20
        ]
        regions = {
            region: place
            for place, region in enumerate(sorted({offset >> 20 for _, offset, _ in chosen}))
        }
        packed = [
            (write, (regions[offset >> 20] << 20 | offset % 2**20), size)
            for write, offset, size in chosen
        ]
        write_iolog(disk.session.work / "replay", "big", packed)
        disk.make("big", len(regions))
        words = [
            f"--read_iolog={disk.session.work}/replay",
            "--read_iolog_chunked=1",
            "--end_fsync=1",
        ]
        rows += disk.timed(
            f"replay of {name.split('.')[0]}, cap 48M", 48, "policy=hazard", *words, counter="reads"
        )
    return rows


def on_disk(session: Session, kind: str) -> list[Row]:
    with slow_disk(session, kind) as disk:
        disk.make("big", 1024)
        big = ["--filename=big", "--bs=1M"]
        rows = disk.timed(
            "ten passes over 160M, cap 128M",
            128,
            "policy=hazard",
            *big,
            "--size=160M",
            "--loops=10",
        )
        rows += disk.timed("cold sequential read of 256M", 128, "", *big, "--size=256M")
        rows += disk.timed(
            "sequential write of 256M, fsync",
            128,
            "",
            "--bs=1M",
            "--size=256M",
            "--rw=write",
            "--end_fsync=1",
            "--unlink=1",
        )
        scattered = [
            "--filename=big",
            "--size=64M",
            "--rw=randwrite",
            "--norandommap",
            f"--io_size={30000 * 4096}",
            "--end_fsync=1",
        ]
        rows += disk.timed(
            "30,000 random writes, fsync, cap 32M", 32, "", *scattered, counter="writes"
        )
        skewed = ["--size=1G", "--rw=randrw", "--rwmixread=70", "--random_distribution=zipf:1.2"]
        skewed.append(f"--runtime={3 * session.runtime:.0f}")
        rows += disk.rate("70/30 zipf over 1G, direct", "", *skewed)
        rows += disk.rate("the same with the README's recipe", RECIPE, *skewed)
        if kind == "hdd":
            return rows + warm_start(disk)
        missing = ["--size=1G", "--rw=randread", "--numjobs=16", f"--runtime={session.runtime:.0f}"]
        return rows + disk.rate("16 readers missing", "size=16M", *missing)


def measure(session: Session) -> list[Row]:
    return [
        row
        for kind in os.environ.get("DISKS", "hdd cloud").split()
        for row in on_disk(session, kind)
    ]


def measure_writes(session: Session) -> list[Row]:
    """Small buffered writes, and scattered ones over twice the memory."""
    backing = session.directory("writes")
    small = ["--name=job", "--rw=write", "--bs=512", "--size=128M", "--unlink=1"]

    def once(contender: Contender) -> Figures:
        with mounted(contender, backing, session.work / "mnt") as place:
            start = time.monotonic()
            fio(place.path, *small)
            return {("512-byte buffered writes of 128M, close", "s"): time.monotonic() - start}

    gathering = mlcachefs(f"writeback_cache,{session.options}", "writeback_cache")
    rows = session.compare([KERNEL, mlcachefs(session.options), gathering], once)
    scattered = ["--filename=big", "--size=640M", "--rw=randwrite", "--norandommap"]
    scattered += [f"--io_size={300000 * 4096}", "--end_fsync=1"]
    for kind in os.environ.get("DISKS", "hdd cloud").split():
        with slow_disk(session, kind) as disk:
            disk.make("big", 640)
            rows += disk.timed(
                "300,000 random writes over 640M, fsync, cap 320M",
                320,
                "dirty_ratio=95,dirty_expire=30",
                *scattered,
                counter="writes",
            )
    return rows


def measure_replays(session: Session) -> list[Row]:
    with slow_disk(session, "cloud") as disk:
        return replays(disk)
