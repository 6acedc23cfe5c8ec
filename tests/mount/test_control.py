"""mlcachectl on a live mount."""

import json
import os
import pty
import random
import re
import signal
import socket
import subprocess
from pathlib import Path

from harness import MIB, MountTest, needs_blas, noise, opened, read_blocks, run, wait_until


def ctl(*words):
    return json.loads(run("mlcachectl", *words, "--json"))


def reads(count, span, seed=1):
    chance = random.Random(seed)
    return [chance.randrange(span) for _ in range(count)]


class Control(MountTest):
    def setUp(self):
        super().setUp()
        self.a = self.mnt / "a"
        (self.backing / "a").write_bytes(noise(8 * MIB))
        os.utime(self.backing / "a", (1, 1))

    def test_stats_in_every_form(self):
        self.mount(path=self.directory('q"\n'))
        self.mount()
        read_blocks(self.a, [1, 1, 9])
        self.assertRegex(run("mlcachectl", "stats", self.mnt), r"hit ratio +33.3 %")
        self.assertGreater(ctl("stats", self.a)["read_p99_us"], 0)
        self.assertIn(str(self.mnt), run("mlcachectl", "stats"))
        self.assertIn(str(self.mnt), [entry["mount"] for entry in ctl("stats")])
        self.assertEqual(
            len(
                run(
                    "mlcachectl", "stats", self.mnt, "--interval", "0.05", "--count", 2
                ).splitlines()
            ),
            3,
        )
        self.assertEqual(
            [
                (row["file"], row["hits"], row["cached_bytes"])
                for row in ctl("stats", self.mnt, "--by", "file")
            ],
            [("a", 1, 8192)],
        )
        metrics = run("mlcachectl", "stats", "--prometheus")
        self.assertIn(f'mlcachefs_misses_total{{mount="{self.mnt}"}} 2\n', metrics)
        for line in metrics.splitlines():
            self.assertRegex(
                line,
                r'^(# (HELP|TYPE) mlcachefs_\w+ .+|mlcachefs_\w+\{(\w+="([^"\\]|\\.)*",?)+\} [-+.e\d]+)$',
            )

    def test_processes_are_counted_in_bounded_memory(self):
        self.mount("readahead=0")
        run(
            "sh",
            "-ec",
            f"for i in $(seq 400); do dd if={self.a} bs=4k count=1 iflag=direct; done",
            text=False,
        )
        read_blocks(self.a, [5] * 1000)
        rows = ctl("stats", self.mnt, "--by", "process")
        self.assertEqual(
            [rows[0][name] for name in ("pid", "hits", "misses", "cached_bytes")],
            [os.getpid(), 999, 1, 4096],
        )
        self.assertLessEqual(len(rows), 257)
        self.assertEqual(sum(row["hits"] + row["misses"] for row in rows), 1400)

    def test_learning_only_from_a_process_or_its_tree(self):
        child = f"import os; fd = os.open('{self.a}', os.O_DIRECT); [os.pread(fd, 1, 4096 * b) for b in {reads(3000, 600)}]"
        for kind, learns_from_child in (("pid", False), ("tree", True)):
            mount = self.mount(f"size=1M,readahead=0,learn={kind}:{os.getpid()}")
            first = mount.stats()["weights"]
            run("python3", "-c", child)
            self.assertEqual(mount.stats()["weights"] != first, learns_from_child)
            read_blocks(self.a, reads(3000, 600))
            self.assertNotEqual(mount.stats()["weights"], first)
            mount.unmount()

    def test_top_draws_and_quits(self):
        self.mount()
        (self.mnt / "odd\033name").write_bytes(noise(MIB))
        master, slave = pty.openpty()
        self.addCleanup(os.close, master)
        top = self.spawn(
            ["mlcachectl", "top", self.mnt],
            stdin=slave,
            stdout=slave,
            env=os.environ | {"TERM": "xterm"},
        )
        os.close(slave)
        screen = b""
        while f"({os.getpid()})".encode() not in screen:
            screen += os.read(master, 9999)
        os.write(master, b"q")
        self.assertEqual(top.wait(10), 0)
        self.assertIn(b"odd\\x1bname", screen)
        self.assertRefused(["mlcachectl", "top", self.mnt], "terminal")

    def test_warm_and_drop(self):
        mount = self.mount("dirty_expire=100")
        (self.backing / "d").mkdir()
        (self.backing / "d/b").write_bytes(noise(MIB))
        self.assertEqual(ctl("warm", self.mnt), {"warmed_bytes": 9 * MIB})
        self.assertEqual(ctl("drop", self.mnt / "d"), {"dropped_bytes": MIB})
        with opened(self.a, os.O_RDWR) as fd:
            os.write(fd, b"x" * 4096)
            # Spawning would close a copy of the descriptor, and flush.
            run("mlcachectl", "set", self.mnt, "writeback=lazy")
            os.write(fd, b"y" * 4096)
            self.assertEqual(ctl("drop", self.mnt), {"dropped_bytes": 8 * MIB - 4096})
            self.assertEqual(mount.stats()["dirty_bytes"], 4096)
        self.assertTrue(self.a.read_bytes() == b"x" * 4096 + b"y" * 4096 + noise(8 * MIB)[8192:])
        self.assertRefused(["mlcachectl", "warm", self.backing], "not an mlcachefs mount")

    def test_set_keeps_the_data_and_is_all_or_nothing(self):
        mount = self.mount()
        run("mlcachectl", "warm", self.a)
        run("mlcachectl", "set", self.mnt, "policy=hazard", "dirty_ratio=40")
        for words, said in (
            (["policy=lru", "block=8K"], "cannot be set"),
            (["size=1T"], "memory"),
            (["policy=tree"], "model=FILE"),
        ):
            self.assertRefused(["mlcachectl", "set", self.mnt, *words], said)
        read_blocks(self.a, range(2048))
        stats = mount.stats()
        self.assertEqual(
            (stats["policy"], stats["size_bytes"], stats["hits"]), ("hazard", 16 * MIB, 2048)
        )

    def test_shrinking_writes_back_keeps_the_best_and_returns_memory(self):
        mount = self.mount("size=128M,writeback=lazy,dirty_expire=100,readahead=0")
        read_blocks(self.a, 5 * list(range(0, 2048, 4)))
        (self.mnt / "b").write_bytes(noise(60 * MIB))
        memory, hits = mount.memory("RssAnon"), mount.stats()["hits"]
        run("mlcachectl", "resize", self.mnt, "4M")
        self.assertEqual((self.backing / "b").stat().st_size, 60 * MIB)
        self.assertLess(mount.memory("RssAnon"), memory - 50 * MIB)
        read_blocks(self.a, range(0, 2048, 4))
        self.assertEqual(mount.stats()["hits"] - hits, 512)
        self.assertRefused(["mlcachectl", "resize", self.mnt, "big"], "256M")

    def test_a_recording_replays_to_the_same_hits(self):
        mount = self.mount("size=1M,readahead=0,policy=arc")
        trace = self.tmp / "trace"
        recorder = self.spawn(
            ["mlcachectl", "record", self.mnt, trace, "--json"], stdout=subprocess.PIPE
        )
        wait_until(trace.exists)
        self.assertRefused(["mlcachectl", "record", self.mnt, self.tmp / "other"], "already")
        read_blocks(self.a, reads(3000, 600))
        wait_until(lambda: trace.read_text().count("\n") == 3002)
        recorder.send_signal(signal.SIGINT)
        self.assertEqual(
            json.loads(recorder.communicate(timeout=20)[0]), {"requests": 3000, "skipped": 0}
        )
        (row,) = json.loads(
            run("mlcachesim", "--policy", "arc", "--size", "1M", "--output", "json", trace)
        )
        # A request is recorded after its reply, so on a busy machine the next can overtake it.
        self.assertAlmostEqual(row["misses"], mount.stats()["misses"], delta=30)
        run(
            "mlcachesim",
            "train",
            "--policy",
            "tree",
            "--size",
            "1M",
            "--model",
            self.tmp / "db",
            trace,
        )
        run("mlcachectl", "set", self.mnt, "policy=tree", "model=db", cwd=self.tmp)
        self.assertEqual(mount.stats()["policy"], "tree")

    def test_stuck_clients_stall_nobody(self):
        mount = self.mount()
        trace = self.tmp / "trace"
        recorder = self.spawn(["mlcachectl", "record", self.mnt, trace])
        wait_until(trace.exists)
        recorder.send_signal(signal.SIGSTOP)
        device = f"{self.mnt.stat().st_dev:x}"
        name = re.search(rf"@(mlcachefs/[^/]+/{device}/\w+)", Path("/proc/net/unix").read_text())[1]
        for _ in range(60):
            client = socket.socket(socket.AF_UNIX)
            self.addCleanup(client.close)
            client.connect("\0" + name)
        read_blocks(self.a, [0] * 50000)
        self.assertEqual(mount.stats()["hits"], 49999)
        recorder.send_signal(signal.SIGINT)
        recorder.send_signal(signal.SIGCONT)
        recorder.wait(20)
        self.assertRegex(trace.read_text(), r"requests, [1-9]\d* skipped")

    def test_advice(self):
        self.mount("size=2M,readahead=0")
        self.assertIn("Too little", run("mlcachectl", "advise", self.mnt))
        read_blocks(self.a, reads(30000, 2048))
        advice = ctl("advise", self.mnt)
        ratios = {
            row["size_bytes"] // MIB: row["miss_ratio"]
            for row in advice["estimates"]
            if row["policy"] == "mlclock"
        }
        self.assertAlmostEqual(ratios[2], 0.75, delta=0.02)
        self.assertEqual(advice["recommended"]["size_bytes"], 8 * MIB)
        text = run("mlcachectl", "advise", self.mnt)
        self.assertRegex(text, "\nRecommendation: use .*size=8M")
        self.assertEqual(text.splitlines()[-1], f"-o {advice['options']}")
        self.assertIn("size=8M", advice["options"].split(","))

    def follow_working_set(self, options=""):
        mount = self.mount(f"size=auto,size_min=1M,size_max=32M,readahead=0,{options}")
        for span, sizes in ((2048, range(8, 13)), (200, range(1, 2))):
            read_blocks(self.a, reads(30000, span))
            wait_until(lambda: mount.stats()["size_bytes"] // MIB in sizes)

    def test_size_auto(self):
        self.follow_working_set()

    @needs_blas
    def test_size_auto_with_a_model(self):
        (self.tmp / "trace").write_text("".join(f"{block}\n" for block in reads(2000, 900)))
        self.assertRefused(
            ["mlcachefs", self.backing, self.mnt, "-o", f"size=auto,resize_model={self.tmp}/db"],
            "No such file",
        )
        run("mlcachesim", "changepoints", "--model", self.tmp / "db", self.tmp / "trace")
        self.follow_working_set(f"resize_model={self.tmp}/db")

    def test_state_says_what_is_saved(self):
        self.mount(f"state={self.tmp}/db,policy=hazard,size=1M,readahead=0")
        read_blocks(self.a, range(300))
        run("mlcachectl", "sync", self.mnt)
        state = ctl("state", self.tmp / "db")
        self.assertEqual(
            [state[name] for name in ("policy", "files", "blocks", "ghosts")],
            ["hazard", 1, 256, 44],
        )
        self.assertRefused(["mlcachectl", "state", self.backing / "a"], "not a state database")
