"""What a large cache costs, and how long a hit can take while the daemon is busy."""

import os
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .results import Figures, Row, Session
from .system import Contender, fio, iops, mlcachefs, mounted, run

HOT_MIB = 32
READS = [
    "--name=job",
    "--filename=data",
    "--rw=randread",
    "--direct=1",
    "--norandommap",
    "--time_based",
]


def latencies_ns(
    path: Path, mib: int, runtime: float, meanwhile: Callable[[], object]
) -> dict[str, float]:
    done = threading.Event()

    def keep_busy() -> None:
        while not done.is_set():
            meanwhile()

    other = threading.Thread(target=keep_busy)
    other.start()
    try:
        job = fio(path, *READS, f"--size={mib}M", f"--runtime={runtime:.0f}", "--invalidate=0")
    finally:
        done.set()
        other.join()
    found = job["read"]["clat_ns"]
    return {"tail": found["percentile"]["99.900000"], "longest": found["max"]}


def change_and_back(point: Path, *words: str) -> None:
    for word in words:
        run("mlcachectl", "set", point, word)
        time.sleep(0.25)


def small_file_us(path: Path) -> float:
    start = time.monotonic()
    for _ in range(500):
        with open(path / "small", "wb", buffering=0) as file:
            file.write(bytes(5000))
            file.truncate(100)
    return (time.monotonic() - start) / 500 * 1e6


def measure(session: Session) -> list[Row]:
    backing, point = session.directory("growth"), session.work / "mnt"
    sizes = {"256M": 224, "2G": 2016, "8G": 8160}
    run("truncate", "-s", "8G", backing / "data")

    def once(contender: Contender) -> Figures:
        mib, figures = sizes[contender.name.split()[-1]], {}
        (session.work / "growth.db").unlink(missing_ok=True)
        with mounted(contender, backing, point):
            run("dd", f"if={point}/data", "of=/dev/null", "bs=1M", f"count={mib}", "iflag=direct")
            job = fio(point, *READS, f"--size={mib}M", f"--runtime={session.runtime:.0f}")
            figures["a hit in a full cache", "us"] = 1e6 / iops(job)
            figures["write, truncate and close a small file", "us"] = small_file_us(point)
            for name, meanwhile in (
                ("at rest", lambda: time.sleep(0.05)),
                ("during writeback", lambda: (point / "busy").write_bytes(bytes(16 << 20))),
                ("during state saves", lambda: run("mlcachectl", "sync", point)),
            ):
                figures[f"99.9th percentile of hits, {name}", "us"] = (
                    latencies_ns(point, mib, session.runtime, meanwhile)["tail"] / 1000
                )
            fio(point, *READS, f"--size={HOT_MIB}M", "--runtime=1")
            policy, size = contender.name.split()
            for name, words in (
                ("changes policy", ("policy=s3fifo", f"policy={policy}")),
                ("is resized", (f"size={mib * 2 // 3}M", f"size={size}")),
            ):
                change = partial(change_and_back, point, *words)
                figures[f"the longest hit while it {name}", "ms"] = (
                    latencies_ns(point, HOT_MIB, 2 * session.runtime, change)["longest"] / 1e6
                )
        start = time.monotonic()
        with mounted(contender, backing, point):
            os.listdir(point)
            figures["mounting with that state", "s"] = time.monotonic() - start
        return figures

    state = f"state={session.work}/growth.db,{session.options}"
    return session.compare(
        [
            mlcachefs(f"size={size},policy={policy},{state}", f"{policy} {size}")
            for policy in ("mlclock", "hazard")
            for size in sizes
        ],
        once,
    )
