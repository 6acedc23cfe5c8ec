"""Many files, huge files, many clients, and the bound on memory."""

import json
import os
import threading

from harness import (
    MIB,
    TOOLS,
    MountTest,
    drop_caches,
    needs_loop,
    needs_root,
    noise,
    opened,
    run,
    wait_until,
)


class Scale(MountTest):
    def assertWithinBound(self, mount, size):
        self.assertLess(mount.memory(), 1.1 * size + 32 * MIB)

    @needs_root
    def test_many_files_and_few_descriptors(self):
        self.backing = self.filesystem("tmpfs")
        for directory in range(2000):
            (self.backing / str(directory)).mkdir()
            for name in range(100):
                os.mknod(f"{self.backing}/{directory}/{name}")
        mount = self.mount(
            "writeback=lazy,dirty_expire=100", prefix=["prlimit", "--nofile=1024:1024"]
        )
        self.assertEqual(
            run("find", self.mnt, "-type", "f", "-size", "0", "-printf", "x"), "x" * 200000
        )
        for directory in range(2000):
            (self.mnt / f"{directory}/0").write_text("dirty")
        peak = mount.memory("RssAnon")
        drop_caches()
        wait_until(lambda: mount.memory("RssAnon") < peak - 20 * MIB)

    def test_a_sparse_tebibyte(self):
        mount = self.mount()
        with opened(self.mnt / "a", os.O_RDWR | os.O_CREAT | os.O_DIRECT) as fd:
            for shift in range(12, 41):
                os.pwrite(fd, b"mark", (1 << shift) - 4)
            os.fsync(fd)
            self.assertEqual(os.pread(fd, 8, (1 << 39) - 4), b"mark" + bytes(4))
            self.assertEqual(os.lseek(fd, (1 << 39) + MIB, os.SEEK_DATA), (1 << 40) - 4096)
            os.ftruncate(fd, 1 << 33)
        self.assertEqual((self.backing / "a").stat().st_size, 1 << 33)
        self.assertWithinBound(mount, 16 * MIB)

    def test_sixty_four_clients_on_one_mebibyte(self):
        mount, good = self.mount("size=1M,direct_io"), []

        def client(number):
            (self.mnt / str(number)).write_bytes(noise(3 * MIB + number, number))
            good.append((self.mnt / str(number)).read_bytes() == noise(3 * MIB + number, number))

        threads = [threading.Thread(target=client, args=[number]) for number in range(64)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        self.assertEqual(good, [True] * 64)
        self.assertWithinBound(mount, MIB)

    def test_memory_is_touched_only_as_the_cache_fills(self):
        mount = self.mount("size=1G")
        (self.mnt / "a").write_bytes(bytes(MIB))
        self.assertLess(mount.memory(), 32 * MIB)

    def test_size_auto_gives_way_under_a_cap(self):
        if not os.access("/sys/fs/cgroup/memory", os.W_OK):
            self.skipTest("needs the cgroup v1 memory controller")
        run("truncate", "-s", "200M", self.backing / "a")
        script = """mlcachefs backing mnt -o size=auto,size_min=8M,size_max=1G,state=none,policy=lru
            trap 'fusermount3 -u mnt' EXIT
            for i in 1 2 3; do dd if=mnt/a of=/dev/null bs=1M iflag=direct; done; mlcachectl stats mnt --json
            python3 -c 'import os, time; held = [(b"x" * 2**21, time.sleep(0.1)) for _ in range(45)]
time.sleep(1); os.system("mlcachectl stats mnt --json")'"""
        before, after = (
            json.loads(line)["size_bytes"]
            for line in run(TOOLS / "capped", 160, "sh", "-ec", script, cwd=self.tmp).splitlines()
        )
        self.assertIn(before // MIB, range(80, 160))
        self.assertLess(after, before - 30 * MIB)

    @needs_loop
    def test_a_writer_far_faster_than_the_disk_under_a_cap(self):
        if not os.access("/sys/fs/cgroup/memory", os.W_OK):
            self.skipTest("needs the cgroup v1 memory controller")
        rig = self.slow_disk("cloud")
        script = f"""mlcachefs {rig}/fs mnt -o size=64M,state=none; trap 'fusermount3 -u mnt' EXIT
            yes | dd of=mnt/a bs=1M count=300 iflag=fullblock conv=fsync; yes | cmp -n 300M - mnt/a"""
        run(TOOLS / "capped", int(1.1 * 64) + 32, "sh", "-ec", script, cwd=self.tmp)
        self.assertEqual((rig / "fs/a").stat().st_size, 300 * MIB)
