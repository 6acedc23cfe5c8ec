"""cgroup v2's limits and PSI, from files that stand in for the kernel's."""

import json
from pathlib import Path

from harness import MIB, MountTest, needs_root, run, wait_until


@needs_root
class Limits(MountTest):
    def setUp(self):
        super().setUp()
        if "0::" not in Path("/proc/self/cgroup").read_text():
            self.skipTest("needs cgroup v2")
        self.group = self.directory("group")
        self.tell(max="max", high=400 * MIB, stat="anon 0\nshmem 0", pressure="some avg10=0.00")

    def tell(self, **files):
        for name, text in files.items():
            (self.group / "new").write_text(f"{text}\n")
            (self.group / "new").rename(self.group / f"memory.{name}")

    def mount_in_group(self, options):
        """In a mount namespace that lasts as long as the daemon, which the test's end kills."""
        script = f"""mount --bind group /sys/fs/cgroup
            exec mlcachefs -f backing mnt -o state=none,{options}"""
        daemon = self.spawn(["unshare", "-m", "sh", "-ec", script], cwd=self.tmp)
        self.inside = ["nsenter", "-m", "-t", daemon.pid]
        self.stats = [*self.inside, "mlcachectl", "stats", "--json", self.mnt]
        self.wait_for_success(*self.stats)

    def size_mib(self):
        return json.loads(run(*self.stats))["size_bytes"] // MIB

    def grow(self):
        run("truncate", "-s", "100M", self.backing / "a")
        self.mount_in_group("size=auto,size_min=8M,size_max=200M,policy=lru,direct_io")
        for _ in range(4):
            run(*self.inside, "dd", f"if={self.mnt}/a", "of=/dev/null", "bs=256K")
        wait_until(lambda: self.size_mib() >= 100)

    def test_a_share_is_of_the_lower_of_high_and_max(self):
        self.mount_in_group("size=10%")
        self.assertEqual(self.size_mib(), 40)
        self.tell(max=200 * MIB)
        run(*self.inside, "mlcachectl", "resize", self.mnt, "10%")
        self.assertEqual(self.size_mib(), 20)

    def test_shared_memory_is_not_free(self):
        self.grow()
        self.tell(stat=f"anon {100 * MIB}\nfile {290 * MIB}\nshmem {290 * MIB}")
        wait_until(lambda: self.size_mib() < 60)

    def test_it_backs_off_while_tasks_stall(self):
        self.grow()
        before = self.size_mib()
        self.tell(pressure="some avg10=42.00 avg60=1.00 avg300=0.00 total=1")
        wait_until(lambda: self.size_mib() <= 0.75 * before)
