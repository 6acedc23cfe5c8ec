"""Real programs, on a cache far smaller than their data."""

import os
import sqlite3
from pathlib import Path

from harness import NOBODY, SOURCE, MountTest, needs, needs_root, run

POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin"), default=Path("/usr/bin"))


class Programs(MountTest):
    def setUp(self):
        super().setUp()
        self.daemon = self.mount("size=1M" + (",allow_other" if os.geteuid() == 0 else ""))

    @needs("git", "cc")
    def test_git_and_a_compiler(self):
        script = f"""mkdir one; cp -r {SOURCE}/src {SOURCE}/policies one; chmod -R u+w one; cd one; git init -q; git add .
            git -c user.name=test -c user.email=test@example.invalid commit -qm all; git gc -q; cd ..
            git clone -q --no-local one two; cd two; git fsck --full; cc -D_GNU_SOURCE -Isrc -c src/util/*.c
            git diff --exit-code; nm size.o"""
        self.assertIn("parse_size", run("sh", "-ec", script, cwd=self.mnt))

    @needs("rsync")
    def test_tar_and_rsync_keep_everything(self):
        run("sh", "-ec", f"tar -C /usr/include -c --format=posix linux | tar -xp -C {self.mnt}")
        run("rsync", "-a", self.mnt / "linux", self.mnt / "copy")
        for copy in ("linux", "copy/linux"):
            self.assertEqual(
                run(
                    "rsync",
                    "-rltcni",
                    "--modify-window=-1",
                    "/usr/include/linux/",
                    self.backing / copy,
                ),
                "",
            )

    def test_sqlite_in_wal_mode(self):
        writer, reader = (sqlite3.connect(self.mnt / "db") for _ in range(2))
        self.assertEqual(writer.execute("PRAGMA journal_mode = WAL").fetchone(), ("wal",))
        writer.execute("CREATE TABLE t (b)")
        for count in range(1, 41):
            with writer:
                writer.execute("INSERT INTO t VALUES (randomblob(100000))")
            self.assertEqual(reader.execute("SELECT count(*) FROM t").fetchone(), (count,))
        writer.close()
        self.assertEqual(reader.execute("PRAGMA integrity_check").fetchone(), ("ok",))
        reader.close()

    @needs("fio")
    def test_fio_verifies(self):
        self.assertIn("err= 0", run("fio", SOURCE / "fio-jobs/verify.fio", cwd=self.mnt))

    @needs("dbench")
    def test_dbench(self):
        output = run("dbench", "-D", self.mnt, "-t", "3", "4")
        self.assertIn("Throughput", output)
        self.assertNotIn("ERROR", output)

    @needs("stress-ng")
    def test_stress_ng(self):
        stressors = (
            "access chdir chmod chown copy-file dentry dir dirdeep fallocate fcntl filename flock fpunch "
            "hdd iomix link lockf lockofd mknod msync readahead rename seek symlink utime xattr"
        ).split()
        sizes = [
            f"--{name}-bytes=16M" for name in ("hdd", "iomix", "fallocate", "readahead", "msync")
        ]
        for first in range(0, len(stressors), 7):
            chosen = [f"--{name}=1" for name in stressors[first : first + 7]]
            run(
                "stress-ng",
                "--temp-path",
                self.mnt,
                "--verify",
                "-t",
                "2",
                "--copy-file-bytes=128M",
                *sizes,
                *chosen,
                cwd=self.tmp,
            )
        self.assertEqual(self.daemon.stats()["write_errors"], 0)

    @needs_root
    @needs(str(POSTGRES / "pgbench"), str(POSTGRES / "pg_amcheck"))
    def test_postgresql_recovers_when_the_daemon_is_killed(self):
        def pg(program, *words):
            return run(
                POSTGRES / program,
                *words,
                user=NOBODY,
                cwd="/",
                env={"PGHOST": str(sockets), "PGDATABASE": "postgres"},
            )

        def start():
            command = [
                POSTGRES / "postgres",
                "-D",
                data,
                "-k",
                sockets,
                "-c",
                "listen_addresses=",
                "-c",
                "shared_buffers=1MB",
            ]
            server = self.spawn(command, user=NOBODY, cwd="/")
            self.wait_for_success(POSTGRES / "pg_isready", "-h", sockets)
            return server

        sockets, data = self.directory("sockets"), self.mnt / "data"
        for path in (sockets, self.mnt):
            os.chown(path, NOBODY, NOBODY)
        pg("initdb", "-k", "-N", "-D", data)
        server = start()
        pg("pgbench", "-i")
        pg("pgbench", "-c", "4", "-t", "100")
        load = self.spawn(
            [POSTGRES / "pgbench", "-n", "-h", sockets, "-c", "4", "-T", "60", "postgres"],
            user=NOBODY,
            cwd="/",
        )
        while int(pg("psql", "-Atc", "SELECT count(*) FROM pgbench_history")) < 600:
            self.assertIsNone(load.poll())
        self.daemon.kill()
        for process in (load, server):
            self.stop(process)
        run("fusermount3", "-uz", self.mnt)
        self.mount("size=1M,allow_other")
        start()
        pg("pg_amcheck", "--install-missing", "--heapallindexed")
        query = "SELECT count(*) >= 600, sum(delta) = (SELECT sum(abalance) FROM pgbench_accounts) FROM pgbench_history"
        self.assertEqual(pg("psql", "-Atc", query), "t|t\n")
