"""The exerciser under every policy, mode, engine and backing. SOAK_OPERATIONS adds a long run."""

import itertools
import os
import shutil
import threading

from harness import BUILD, HAS_LOOP, MountTest, attempt, mountable_policies, needs_loop, run

SOAK = int(os.environ.get("SOAK_OPERATIONS", 0))


class Exerciser(MountTest):
    seconds = 400 + SOAK // 100

    def exercise(self, options, backing=None, operations=2500, seed=1, meanwhile=None):
        backing = (backing or self.backing) / f"run{len(self.mounts)}"
        backing.mkdir()
        model = self.directory(f"model{len(self.mounts)}")
        mount = self.mount(f"size=1M,dirty_expire=0.05,{options}", backing=backing)
        done, self.resizes = threading.Event(), []
        other = threading.Thread(target=meanwhile or done.wait, args=[done] if meanwhile else [])
        other.start()
        try:
            run(
                BUILD / "tests/mount/exerciser",
                self.mnt,
                model,
                seed + len(self.mounts),
                operations,
                4,
                timeout=self.seconds,
            )
        finally:
            done.set()
            other.join()
            stats = mount.stats()
            mount.unmount()
        run("diff", "-r", model, backing)
        self.assertGreater(stats["evictions"], 0)
        self.assertEqual(set(self.resizes), {""} if meanwhile else set())
        for path in (model, backing):
            shutil.rmtree(path)
        return stats

    def test_every_policy(self):
        for policy in mountable_policies():
            with self.subTest(policy):
                self.exercise(
                    self.policy_options(policy), operations=1500, meanwhile=self.keep_resizing
                )

    def policy_options(self, policy):
        if policy not in ("tree", "mlp", "mlp2", "cnn"):
            return f"policy={policy}"
        (self.tmp / "trace").write_text("".join(f"{i * i % 997}\n" for i in range(400)))
        run(
            "mlcachesim",
            "train",
            "--policy",
            policy,
            "--blocks",
            20,
            "--epochs",
            int(policy == "tree"),
            "--model",
            self.tmp / "models",
            self.tmp / "trace",
        )
        return f"policy={policy},model={self.tmp}/models"

    def keep_resizing(self, done, words=("size=1M", "size=3M", "size=1200K")):
        for word in itertools.cycle(words):
            self.resizes.append(attempt("mlcachectl", "set", self.mnt, word).stderr)
            if done.wait(0.02):
                return

    def test_switching_policy_and_mode_under_load(self):
        words = (
            "policy=hazard",
            "writeback=lazy,metadata_ttl=forever",
            "policy=lirs,size=2M",
            "writeback=through",
            "policy=mlcache,size=1M",
            "dirty_ratio=95,writeback=close,metadata_ttl=0",
        )
        self.exercise("", operations=6000, meanwhile=lambda done: self.keep_resizing(done, words))

    def test_every_mode_and_engine(self):
        for mode in ("close", "lazy", "through"):
            for engine in ("uring", "sync"):
                with self.subTest(mode=mode, engine=engine):
                    self.exercise(f"writeback={mode},engine={engine}")

    def test_other_shapes(self):
        for options in (
            "block=64K",
            "threads=1,poll=0",
            "attr_timeout=0,entry_timeout=0",
            "dirty_ratio=1",
            "writeback_cache",
            "writeback_cache,writeback=lazy,metadata_ttl=forever",
            "metadata_ttl=forever",
        ):
            with self.subTest(options):
                self.exercise(options)

    def test_a_tiny_tier(self):
        sizes = ("cache_size=1M", "cache_size=3M,size=2M", "cache_size=2M,size=1M")
        for options in (
            "",
            "direct_io,writeback=lazy,metadata_ttl=forever",
            "block=64K,cache_policy=lru",
        ):
            with self.subTest(options):
                options += f",cache_dir={self.tmp}/cache{len(self.mounts)},cache_size=2M,min_free=0"
                stats = self.exercise(
                    options, meanwhile=lambda done: self.keep_resizing(done, sizes)
                )
                self.assertGreater(stats["tier_hit_bytes"], 0)
                self.assertEqual(stats["tier_errors"], 0)

    def on(self, kind):
        if kind != "tmpfs" and not shutil.which(f"mkfs.{kind}"):
            self.skipTest(f"needs mkfs.{kind}")
        self.exercise("writeback=lazy", self.filesystem(kind), 4000)

    @needs_loop
    def test_ext4(self):
        self.on("ext4")

    @needs_loop
    def test_xfs(self):
        self.on("xfs")

    @needs_loop
    def test_btrfs(self):
        self.on("btrfs")

    @needs_loop
    def test_tmpfs(self):
        self.on("tmpfs")

    def test_it_notices_a_difference(self):
        (self.backing / "shared").write_bytes(b"x" * 200000)
        self.assertEqual(
            attempt(BUILD / "tests/mount/exerciser", self.backing, self.mnt, 1, 500, 1).returncode,
            1,
        )

    if SOAK:

        def test_soak(self):
            policies, modes = mountable_policies(), ("close", "lazy", "through")
            backings = [self.backing]
            if HAS_LOOP:
                kinds = [kind for kind in ("ext4", "xfs", "btrfs") if shutil.which(f"mkfs.{kind}")]
                backings += [self.filesystem(kind, "1G") for kind in [*kinds, "tmpfs"]]
            for turn in range(50):
                options = f"writeback={modes[turn % 3]},engine={('uring', 'sync')[turn % 2]}"
                options += ",metadata_ttl=forever" if turn % 5 < 2 else ""
                options += ",metadata_ttl=0.2,metadata_size=64K" if turn % 5 == 2 else ""
                if turn % 4:
                    options += f",cache_dir={self.tmp}/cache{turn},cache_size=4M,min_free=0,"
                    options += ("", "cache_policy=s3fifo", "cache_writes=256M")[turn % 4 - 1]
                options += {1: ",writeback_cache", 3: ",direct_io", 5: ",prefetch=off"}.get(
                    turn % 7, ""
                )
                options += ",poll=0" if turn % 7 else ""
                self.exercise(
                    f"{self.policy_options(policies[turn % len(policies)])},{options}",
                    backings[turn // 2 % len(backings)],
                    operations=SOAK // 50,
                    seed=1000,
                )
