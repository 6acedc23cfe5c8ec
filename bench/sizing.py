"""How well mlcachectl advise and size=auto do, on a mount."""

import json
import threading
from pathlib import Path

from .results import Figures, Row, Session
from .system import TRACES, Contender, fio, mlcachefs, mounted, run, stats
from .traces import requests, write_iolog

MIB = 1 << 20
ADVISED = {
    "OLTP.lis.zst": 2000,
    "P3.lis.zst": 2000,
    "cloudPhysicsIO.csv.zst": 5000,
    "linux-mysql.load.gz": 2000,
}


def advice_error(session: Session, trace: Path, blocks: int) -> Row:
    """Each of the advisor's estimates against a full simulation. Writes are replayed as reads."""
    backing, log = session.directory("sparse"), session.work / "log"
    run("truncate", "-s", "1T", backing / "data")
    write_iolog(log, "data", [(False, offset, size) for _, offset, size in requests(trace)])
    with mounted(
        mlcachefs(f"size={4 * blocks}K,readahead=0,direct_io"), backing, session.work / "mnt"
    ) as place:
        fio(place.path, "--name=job", f"--read_iolog={log}")
        estimates = json.loads(run("mlcachectl", "advise", place.path, "--json"))["estimates"]
    policies, sizes = (
        ",".join(dict.fromkeys(str(row[key]) for row in estimates))
        for key in ("policy", "size_bytes")
    )
    truth = json.loads(
        run("mlcachesim", "--policy", policies, "--size", sizes, "--output", "json", log)
    )
    exact = {(row["policy"], 4096 * row["blocks"]): row["miss_ratio"] for row in truth}
    errors: dict[str, list[float]] = {}
    for row in estimates:
        errors.setdefault(row["policy"], []).append(
            100 * abs(row["miss_ratio"] - exact[row["policy"], row["size_bytes"]])
        )
    return Row(
        f"{trace.name.split('.')[0]}, worst of six sizes",
        "points",
        {name: [max(found)] for name, found in errors.items()},
    )


def measure_advice(session: Session) -> list[Row]:
    return [advice_error(session, TRACES / name, blocks) for name, blocks in ADVISED.items()]


def measure_auto(session: Session) -> list[Row]:
    """Random 64K reads over 64, 512 and 64 MiB, 8 GiB of them in each phase."""
    backing, model = session.directory("auto"), session.work / "resize.db"
    run("truncate", "-s", "512M", backing / "data")
    words = [
        "--name=job",
        "--filename=data",
        "--rw=randread",
        "--bs=64k",
        "--direct=1",
        "--norandommap",
        "--io_size=8G",
    ]

    def once(contender: Contender) -> Figures:
        seen: list[dict[str, int]] = []
        done = threading.Event()
        with mounted(contender, backing, session.work / "mnt") as place:

            def watch() -> None:
                while not done.wait(0.1):
                    seen.append(stats(place.path))

            watcher = threading.Thread(target=watch)
            watcher.start()
            try:
                for mib in (64, 512, 64):
                    fio(place.path, *words, f"--size={mib}M")
            finally:
                done.set()
                watcher.join()
            ratio = stats(place.path)["hit_ratio"]
        work = [
            after["hits"] + after["misses"] - before["hits"] - before["misses"]
            for before, after in zip(seen, seen[1:])
        ]
        figures = {("hit ratio", "%"): 100 * ratio}
        for name, field in (("mean size", "size_bytes"), ("mean memory in use", "cached_bytes")):
            figures[name, "MiB"] = (
                sum(share * now[field] for share, now in zip(work, seen[1:])) / sum(work) / MIB
            )
        figures["changes of size", "count"] = sum(
            a["size_bytes"] != b["size_bytes"] for a, b in zip(seen, seen[1:])
        )
        return figures

    run("mlcachesim", "changepoints", "--model", model, TRACES / "cloudPhysicsIO.csv.zst")
    auto = f"size=auto,size_min=64M,size_max=1G,{session.options}"
    return session.compare(
        [
            mlcachefs("size=1G", "1G"),
            mlcachefs(auto, "auto"),
            mlcachefs(f"{auto},resize_model={model}", "auto, LSTM"),
        ],
        once,
    )
