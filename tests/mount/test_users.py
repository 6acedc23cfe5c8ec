"""Promise 7: nobody can do through the mount what they could not do in the backing directory."""

import os

from harness import MIB, MountTest, attempt, needs, needs_loop, needs_root, noise, opened, run

ANN = {"user": 1001, "group": 1001, "extra_groups": [2000]}
BOB = {"user": 1002, "group": 1002, "extra_groups": []}
ROOT = {}

# Each step runs on the bare backing and through the mount, and must end the same way.
STEPS = [
    (
        ROOT,
        "mkdir -m 1777 sticky; mkdir -m 777 open; mkdir -m 2777 team; chgrp 2000 team; mkdir -m 700 private",
    ),
    (
        ROOT,
        "echo secret >private/f; echo g >group; chgrp 2000 group; chmod 660 group; echo a >acl; chmod 600 acl",
    ),
    (ROOT, "setfacl -m u:1002:r acl; cat acl group private/f; setfattr -n trusted.t -v 1 acl"),
    (ANN, "echo more >>group"),
    (BOB, "cat group"),
    (BOB, "cat acl"),
    (ANN, "cat acl"),
    (BOB, "echo x >>acl"),
    (BOB, "cat private/f"),
    (BOB, "ls private"),
    (BOB, "touch new"),
    (BOB, "getfattr -m - acl"),
    (ANN, "cd sticky; echo a >f; mkdir d; mkfifo p; ln -s f s"),
    (BOB, "rm -f sticky/f"),
    (BOB, "mv sticky/f sticky/g"),
    (BOB, "chmod 777 sticky/f"),
    (BOB, "touch -d @5 sticky/f"),
    (BOB, "truncate -s 0 sticky/f"),
    (BOB, "setfattr -n user.x -v 1 sticky/f"),
    (BOB, "ln sticky/f open/l"),
    (ANN, "chown 1002 sticky/f"),
    (ANN, "chgrp 2000 sticky/f"),
    (ANN, "chgrp 1002 sticky/f"),
    (BOB, "umask 027; mkdir team/d; touch team/f"),
    (BOB, "chmod g+s team/f"),
    (BOB, "mknod open/c c 1 3"),
    (ROOT, "mkdir -m 770 only; chgrp 2000 only"),
    (ANN, "touch only/f"),
    (BOB, "touch only/g"),
    (
        ROOT,
        "for f in w p d t o a k r c m; do echo text >open/$f; chmod 6777 open/$f; done; chmod 2767 open/m",
    ),
    (BOB, "python3 -Ic 'import os; os.chown(\"open/w\", -1, -1)'"),
    (BOB, "echo x >>open/w"),
    (
        BOB,
        'python3 -Ic \'from os import *; copy_file_range(open("acl", 0), open("open/p", 1), 1)\'',
    ),
    (BOB, "dd if=/dev/zero of=open/d bs=4k count=1 oflag=direct conv=notrunc status=none"),
    (BOB, "truncate -s 1 open/t"),
    (BOB, ": >open/o"),
    (BOB, "fallocate -l 9000 open/a"),
    (BOB, "echo x >>open/m"),
    (ROOT, "echo x >>open/k"),
    (ROOT, "truncate -s 1 open/r"),
    (ROOT, "chown 1001 open/c"),
    (ANN, "echo text >open/own; chmod 4755 open/own"),
    (ROOT, "touch open/s; chown 1002:2000 open/s; chmod 2755 open/s"),
    (BOB, "setfacl -m u:1001:r open/s"),
    (ROOT, "setfacl -d -m g:2000:rwx open"),
    (BOB, "umask 077; echo x >open/inherits"),
    (ANN, "cat open/inherits"),
    (ANN, "mkdir open/e; touch open/e/f"),
    (ANN, "rmdir open/e"),
    (ANN, "mv -T open/e sticky"),
    (ANN, f"touch open/{'n' * 256}"),
    (ANN, "ln -s loop open/loop; cat open/loop"),
]


@needs_root
class Users(MountTest):
    @needs("setfacl", "setfattr")
    def test_the_mount_behaves_as_the_bare_backing(self):
        self.mount("allow_other,writeback=lazy,suid,dev")
        bare, failures = self.directory("bare"), 0

        def listing(top):
            return sorted(
                run(
                    "find", ".", "-mindepth", "1", "-printf", "%p %M %U %G %n\n", cwd=top
                ).splitlines()
            )

        for who, script in STEPS:
            here, there = (attempt("sh", "-ec", script, cwd=top, **who) for top in (self.mnt, bare))
            self.assertEqual(
                (here.returncode, here.stdout, here.stderr),
                (there.returncode, there.stdout, there.stderr),
                script,
            )
            self.assertEqual(listing(self.mnt), listing(bare), script)
            failures += there.returncode != 0
        run("mlcachectl", "sync", self.mnt)
        self.assertEqual(listing(self.backing), listing(bare))
        self.assertGreater(failures, 15)

    def test_cached_data_is_not_served_past_a_new_mode(self):
        self.mount("allow_other,attr_timeout=100,entry_timeout=100")
        (self.mnt / "a").write_text("secret")
        self.assertEqual(run("cat", self.mnt / "a", **BOB), "secret")
        (self.backing / "a").chmod(0o600)
        self.assertIn("Permission denied", attempt("cat", self.mnt / "a", **BOB).stderr)

    @needs("setfattr")
    def test_only_the_owner_may_ask_the_backing_to_change_its_own_kind_of_acl(self):
        self.mount("allow_other")
        (self.mnt / "a").touch()
        os.chown(self.mnt / "a", 1001, 1001)
        for how in ("-n", "-x"):
            command = ["setfattr", how, "system.nfs4_acl", self.mnt / "a"]
            self.assertIn("not permitted", attempt(*command, **BOB).stderr)
            self.assertIn("not supported", attempt(*command, **ANN).stderr)

    def test_a_swapped_in_symlink_leads_nowhere(self):
        self.mount("allow_other,attr_timeout=100,entry_timeout=100")
        outside = self.directory("outside")
        (outside / "f").write_text("secret")
        (outside / "f").chmod(0o600)
        self.mnt.chmod(0o777)
        run("sh", "-ec", "mkdir d; touch d/f f", cwd=self.mnt, **BOB)
        run(
            "sh",
            "-ec",
            f"rm -r d f; ln -s {outside} d; ln -s {outside}/f f",
            cwd=self.backing,
            **BOB,
        )
        for script in (
            "cat f",
            "cat d/f",
            "echo x >f",
            "echo x >d/new",
            "chmod 666 f",
            "chmod 666 d/f",
            "rm d/f",
        ):
            self.assertNotEqual(
                attempt("sh", "-ec", script, cwd=self.mnt, **BOB).returncode, 0, script
            )
        self.assertEqual(
            (
                os.listdir(outside),
                (outside / "f").read_text(),
                (outside / "f").stat().st_mode & 0o777,
            ),
            (["f"], "secret", 0o600),
        )

    def disk_with_a_reserve(self, options):
        self.backing = self.filesystem("ext4", "64M", "-b4096", "-m50")
        self.backing.chmod(0o777)
        return self.mount(f"allow_other,{options}")

    def free_for_root(self):
        os.sync()
        return os.statvfs(self.backing).f_bfree * os.statvfs(self.backing).f_bsize

    @needs_loop
    def test_roots_reserve_is_roots(self):
        for engine in ("uring", "sync"):
            mount = self.disk_with_a_reserve(f"size=4M,engine={engine}")
            for script in (
                "dd if=/dev/zero of=a bs=1M count=45",
                "fallocate -l 45M a",
                "for i in $(seq 450); do head -c 100K /dev/zero >a$i; done",
                "head -c 5M /dev/zero >a; for i in $(seq 8); do cp a a$i; done",
            ):
                done = attempt("sh", "-ec", script, cwd=self.mnt, **BOB)
                self.assertIn("No space left", done.stderr, script)
                self.assertGreater(self.free_for_root(), 30 * MIB, script)
                # Not even if Bob has filled the cache with what cannot be written.
                (self.mnt / "roots").write_bytes(noise(10 * MIB))
                self.assertTrue((self.backing / "roots").read_bytes() == noise(10 * MIB))
                run("sh", "-c", "rm a* roots; sync -f .", cwd=self.mnt)
                os.sync()
            mount.unmount()

    @needs_loop
    def test_at_the_unmount_data_comes_before_the_reserve(self):
        mount = self.disk_with_a_reserve("size=64M,writeback=lazy,dirty_expire=100")
        run("dd", "of=a", "bs=1M", input=noise(30 * MIB), text=False, cwd=self.mnt, **BOB)
        mount.unmount()
        self.assertIn("No space left", mount.log())
        self.assertTrue((self.backing / "a").read_bytes() == noise(30 * MIB))

    def test_a_reused_frame_never_shows_its_former_bytes(self):
        self.mount("size=1M,direct_io")
        (self.mnt / "secret").write_bytes(b"S" * 4 * MIB)
        (self.backing / "a").write_bytes(b"x")
        with opened(self.mnt / "a", os.O_RDWR) as fd:
            os.read(fd, 1)
            for block in range(2, 100, 2):
                os.pwrite(fd, b"x", block * 4096 + 2000)
            os.ftruncate(fd, MIB)
            self.assertEqual(set(os.pread(fd, MIB, 0)), {0, ord("x")})
