"""Real programs on slow backings: the MLCache paper's two benchmarks, and rereads over sshfs."""

import os
import re
from pathlib import Path

from .results import Figures, Row, Session
from .slow import slow_disk
from .system import Contender, Word, drop_caches, mlcachefs, mounted, run, seconds

NOBODY = 65534
POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin"), default=Path("/usr/bin"))


def pgbench(path: Path, prefix: list[Word], *words: Word) -> str:
    """Starts a server on a socket beside the data, runs pgbench, and stops it."""
    sockets = path.parent
    nobody: list[Word] = ["setpriv", "--reuid", NOBODY, "--regid", NOBODY, "--clear-groups"]
    control: list[Word] = [
        *prefix,
        *nobody,
        POSTGRES / "pg_ctl",
        "-D",
        path / "pg",
        "-l",
        sockets / "pg.log",
    ]
    os.chown(sockets, NOBODY, NOBODY)
    run(
        *control,
        "-o",
        f"-k {sockets} -c listen_addresses= -c shared_buffers=8MB",
        "start",
        cwd=Path("/"),
    )
    try:
        return run(*nobody, POSTGRES / "pgbench", "-h", sockets, *words, "postgres", cwd=Path("/"))
    finally:
        run(*control, "stop", cwd=Path("/"))


def on_cloud_disk(session: Session) -> list[Row]:
    with slow_disk(session, "cloud") as disk:
        os.chown(disk.path, NOBODY, NOBODY)
        run(POSTGRES / "initdb", "-N", "-D", disk.path / "pg", cwd=Path("/"), user=NOBODY)
        pgbench(disk.path, [], "-i", "-s", 10)
        run("cp", "-r", "/usr/include/linux", "/usr/include/c++", disk.path)

        def select(path: Path, prefix: list[Word]) -> Figures:
            output = pgbench(path, prefix, "-S", "-n", "-c", 4, "-T", f"{3 * session.runtime:.0f}")
            return {
                ("pgbench -S, 150M of data, cap 128M", "tps"): float(
                    re.findall(r"tps = ([\d.]+)", output)[0]
                )
            }

        def index(path: Path, prefix: list[Word]) -> Figures:
            return {
                ("cscope index of kernel and C++ headers, cap 128M", "s"): seconds(
                    *prefix, "cscope", "-bRuk", cwd=path
                )
            }

        return disk.compare(128, "allow_other,policy=hazard,poll=0", select, 40) + disk.compare(
            128, "", index
        )


def over_sshfs(session: Session) -> list[Row]:
    """Over pipes to a local sftp-server, which is kinder to sshfs than any network."""
    served, server = session.directory("served"), session.work / "serve"
    server.write_text("#!/bin/sh\nexec /usr/lib/openssh/sftp-server\n")
    server.chmod(0o755)
    run("dd", "if=/dev/urandom", f"of={served}/data", "bs=1M", "count=128")
    os.utime(served / "data", (1, 1))
    sshfs = Contender("sshfs", ("sshfs", "-f", "-o", f"ssh_command={server}", "host:{0}", "{1}"))

    def once(contender: Contender) -> Figures:
        drop_caches()
        with mounted(sshfs, served, session.work / "remote") as remote:
            with mounted(contender, remote.path, session.work / "mnt") as place:
                times = [
                    seconds("dd", f"if={place.path}/data", "of=/dev/null", "bs=1M")
                    for _ in range(3)
                ]
        return {("sshfs: first read of 128M", "s"): times[0], ("sshfs: reread", "s"): times[2]}

    return session.compare([Contender("sshfs"), mlcachefs(session.options)], once)


def measure(session: Session) -> list[Row]:
    return on_cloud_disk(session) + over_sshfs(session)
