"""The disk tier over a modelled network, beside rclone's full cache and the local disk."""

import os
import random
import re
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from . import network
from .results import Figures, Row, Session
from .system import BARE, Contender, drop_caches, fio, iops, mlcachefs, mounted, run, seconds, stats

MIB = 1 << 20
RTT_MS, MB_PER_S = 4, 50
LARGE_MIB, SMALL_TIER_MIB, EPOCHS, LARGE_TIER_GIB = 512, 64, 5, 20
MARK = b"a byte of this is flipped"


def make_file(path: Path, mib: int) -> None:
    path.parent.mkdir(exist_ok=True)
    with open(path, "wb") as file:
        for _ in range(mib):
            file.write(os.urandom(MIB))
    os.utime(path, (time.time() - 86400,) * 2)


def read(path: Path) -> float:
    return seconds("dd", f"if={path}", "of=/dev/null", "bs=1M")


class Bench:
    def __init__(self, session: Session) -> None:
        self.session, self.link = session, network.make_link(session, RTT_MS, MB_PER_S)
        self.cache = session.work / "cache"
        self.server = self.link.top / "server"

    def contenders(self, cache_mib: int) -> list[Contender]:
        limit = [f"--vfs-cache-max-size={cache_mib}M", "--vfs-cache-poll-interval=1s"]
        options = f"size=32M,metadata_ttl=forever,cache_dir={self.cache},cache_size={cache_mib}M"
        return [
            *network.rclone(self.link, self.session.work, *limit),
            mlcachefs(f"{options},{self.session.options}", "tier"),
        ]

    def start(self, contender: Contender, keeps: bool = False) -> AbstractContextManager[Path]:
        if not keeps:
            shutil.rmtree(self.cache, ignore_errors=True)
        drop_caches()
        return network.reached(contender, self.link, self.session.work, keeps=True)

    @contextmanager
    def peak_space(self) -> Iterator[list[int]]:
        peak, done = [0], threading.Event()

        def watch() -> None:
            while not done.wait(0.05):
                try:
                    taken = sum(path.stat().st_blocks * 512 for path in self.cache.rglob("*"))
                    peak[0] = max(peak[0], taken)
                except FileNotFoundError:
                    pass

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield peak
        finally:
            done.set()
            watcher.join()

    def restart(self, contender: Contender) -> Figures:
        with self.start(contender) as top:
            figures = {(f"{LARGE_MIB} MiB, cold", "s"): read(top / "large")}
        if contender.name == "no tier":
            return figures
        before = self.link.bytes()
        with self.start(contender, keeps=True) as top:
            figures["the same after a restart", "s"] = read(top / "large")
            share = (self.link.bytes() - before) / (LARGE_MIB * MIB)
            figures["the same after a restart", "% on the link"] = 100 * share
            drop_caches()
            job = "--name=r --filename=large --rw=randread --direct=1 --readonly --time_based"
            rate = iops(fio(top, *job.split(), f"--runtime={self.session.runtime}"))
            figures["4K direct random reads of it", "IOPS"] = rate
        return figures

    def grep(self, contender: Contender) -> Figures:
        with self.start(contender) as top:
            run("grep", "-rc", "include", top / "linux")
        with self.start(contender, keeps=True) as top:
            time.sleep(network.SETTLE_S)
            before = self.link.requests()
            took = seconds("grep", "-rc", "include", top / "linux")
            job = "grep -r after a restart, 10 ms link"
            return {(job, "s"): took, (job, "requests"): self.link.requests() - before}

    def epochs(self, contender: Contender) -> Figures:
        figures: Figures = {}
        names = sorted(os.listdir(self.server / "set"))
        for order in ("in order", "shuffled"):
            shares = []
            with self.start(contender) as top, self.peak_space() as peak:
                for epoch in range(EPOCHS):
                    if order == "shuffled":
                        random.Random(epoch).shuffle(names)
                    drop_caches()
                    before = self.link.bytes()
                    for name in names:
                        (top / "set" / name).read_bytes()
                    shares.append((self.link.bytes() - before) / len(names) / MIB)
            job = f"epochs over 1.5 times the size, {order}"
            figures[job, "% fetched, at most"] = 100 * max(shares[3:])
            figures[job, "% of the size"] = 100 * peak[0] / (SMALL_TIER_MIB * MIB)
        return figures

    def too_large(self, contender: Contender) -> Figures:
        with self.start(contender) as top, self.peak_space() as peak:
            read(top / "five")
        share = peak[0] / (SMALL_TIER_MIB * MIB)
        return {("a file five times the size", "% of the size"): 100 * share}

    def flipped(self, contender: Contender) -> Figures:
        with self.start(contender) as top:
            right = (top / "marked").read_bytes()
        places = [
            (path, path.read_bytes().find(MARK)) for path in self.cache.rglob("*") if path.is_file()
        ]
        path, at = max(places, key=lambda place: place[1])
        before = path.stat()
        with open(path, "r+b") as file:
            file.seek(at)
            file.write(b"A")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        with self.start(contender, keeps=True) as top:
            wrong = (top / "marked").read_bytes() != right
        return {("a byte flipped in the cache", "times served"): wrong}

    def large_tier(self) -> list[Row]:
        """The backing is a local, sparse file, so that filling the tier takes no hour."""
        backing, point = self.session.directory("sparse"), self.session.work / "mnt"
        size = LARGE_TIER_GIB << 30
        run("truncate", "-s", size * 49 // 50, backing / "file")
        tier = self.contenders(size // MIB)[-1]
        shutil.rmtree(self.cache, ignore_errors=True)
        with mounted(tier, backing, point):
            run("mlcachectl", "warm", point)

        def measure(contender: Contender) -> Figures:
            drop_caches()
            start = time.monotonic()
            with mounted(contender, backing, point) as place, open(point / "file", "rb") as file:
                figures = {(f"{LARGE_TIER_GIB} GiB tier: usable", "s"): time.monotonic() - start}
                offset = size * 48 // 50
                while contender is tier and not stats(point)["tier_hit_bytes"]:
                    os.pread(file.fileno(), 1, offset := offset + MIB)
                if contender is tier:
                    figures[f"{LARGE_TIER_GIB} GiB tier: serving", "s"] = time.monotonic() - start
                time.sleep(2)
                assert place.daemon
                status = Path(f"/proc/{place.daemon.pid}/status").read_text()
                kib = int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
                figures[f"{LARGE_TIER_GIB} GiB tier: the daemon's memory", "MiB"] = kib / 1024
            return figures

        return self.session.compare([mlcachefs("size=32M", "no tier"), tier], measure)


def measure(session: Session) -> list[Row]:
    bench = Bench(session)
    make_file(bench.server / "large", LARGE_MIB)
    make_file(bench.server / "five", 5 * SMALL_TIER_MIB)
    for number in range(SMALL_TIER_MIB * 3 // 2):
        make_file(bench.server / f"set/{number:03}", 1)
    (bench.server / "marked").write_bytes(os.urandom(MIB) + MARK + os.urandom(MIB))
    os.utime(bench.server / "marked", (time.time() - 86400,) * 2)
    run("cp", "-a", "/usr/include/linux", bench.server)
    roomy, small = bench.contenders(1024), bench.contenders(SMALL_TIER_MIB)
    no_tier = mlcachefs(f"size=32M,metadata_ttl=forever,{session.options}", "no tier")
    rows = session.compare([BARE, network.SSHFS, *roomy, no_tier], bench.restart)
    for job in (bench.epochs, bench.too_large, bench.flipped):
        rows += session.compare(small, job)
    bench.link = network.make_link(session, network.RTT_MS, network.MB_PER_S)
    return rows + session.compare([BARE, *roomy], bench.grep) + bench.large_tier()
