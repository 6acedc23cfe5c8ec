"""Installed, and mounted as any other filesystem is."""

import re

from harness import BUILD, SOURCE, MountTest, needs, needs_root, run


class Installed(MountTest):
    def installed(self, script):
        """Runs it in a mount namespace, where /sbin also has our helpers."""
        run(
            "make",
            "-s",
            "-C",
            BUILD,
            "install",
            f"prefix={self.tmp}/usr",
            f"mounthelperdir={self.tmp}/sbin",
        )
        start = "ln -s $PWD/usr/bin/mlcachefs sbin; mount -t overlay -o lowerdir=sbin:/sbin overlay /sbin"
        start += "; mkdir -p /run/mount; mount -t tmpfs none /run/mount"
        return run("unshare", "-m", "sh", "-ec", f"{start}\n{script}", cwd=self.tmp)

    @needs_root
    def test_umount_waits_for_the_data_the_state_and_the_backing(self):
        output = self.installed(
            """mount -t tmpfs none backing
            for flags in '' -c; do
                rm -f db; mount -t mlcachefs $PWD/backing mnt -o writeback=lazy,dirty_expire=999,state=$PWD/db
                head -c 99M /dev/zero >mnt/a; mkdir -p bound; mount --bind mnt bound; umount bound
                echo >>mnt/a; umount $flags $PWD/mnt; stat -c %s backing/a; mlcachectl state db | grep -c -m1 mlclock
            done
            umount backing"""
        )
        self.assertEqual(output.split(), [str(99 * 2**20 + 1), "1"] * 2)

    @needs_root
    def test_umount_fails_loudly_and_keeps_what_it_cannot_write(self):
        output = self.installed(
            """mount -t tmpfs -o size=1M none backing; head -c 1M /dev/zero >backing/filler
            mount -t mlcachefs $PWD/backing mnt -o writeback=lazy,state=none; echo text >mnt/a
            for path in mnt $PWD/mnt $PWD/mnt/ "-c $PWD/mnt"; do umount $path 2>&1 || echo "status $?"; done
            rm backing/filler; umount mnt; cat backing/a
            mlcachefs -f backing mnt -o state=none & until mountpoint -q mnt; do sleep 0.01; done
            ls mnt >/dev/null; kill -9 $!; wait $! || umount mnt; ls -d mnt"""
        )
        self.assertRegex(output, "^(.*No space left on device.*\nstatus 32\n){4}text\nmnt\n$")

    @needs_root
    def test_the_line_in_utab_goes_with_the_mount_and_spares_that_of_mount(self):
        output = self.installed(
            """for stop in 'umount $PWD/mnt' 'fusermount3 -u mnt' 'kill $!'; do
                mlcachefs -f backing mnt -o state=none &
                until grep -qs "SRC=mlcachefs-$! " /run/mount/utab; do sleep 0.01; done
                eval "$stop"; wait $!; wc -l </run/mount/utab
            done
            mount -t mlcachefs $PWD/backing mnt -o state=none,x-mine; findmnt -mno options $PWD/mnt | grep -o 'x-.*'
            umount $PWD/mnt; wc -l </run/mount/utab"""
        )
        self.assertEqual(output.split(), ["0", "0", "0", "x-mine", "0"])

    @needs_root
    def test_mount_and_fstab(self):
        options = "size=8M,state=none,nofail,x-systemd.requires-mounts-for=/srv"
        (self.tmp / "fstab").write_text(f"{self.backing} {self.mnt} mlcachefs {options} 0 0\n")
        script = f"""
            for how in '-t fuse.mlcachefs -o {options} {self.backing}' '-v -t mlcachefs -o {options} {self.backing}' '-T fstab'; do
                mount $how {self.mnt}; echo text >>mnt/a; df --output=source,fstype mnt; umount mnt
            done"""
        output = self.installed(script)
        self.assertEqual(output.count(f"{self.backing} fuse.mlcachefs"), 3)
        self.assertEqual((self.backing / "a").read_text(), "text\n" * 3)

    @needs("systemd-analyze")
    def test_the_mount_unit(self):
        self.assertEqual(
            run("systemd-analyze", "verify", "--man=no", SOURCE / "dist/mnt-cached.mount"), ""
        )

    def complete(self, line):
        """Calls the function as bash does, to which = parts words."""
        *_, before, word = words = re.split(" |(?<==)", line)
        script = f""". {SOURCE}/dist/mlcachefs.bash; COMP_WORDS=("$@")
            COMP_LINE='{line}' COMP_POINT={len(line)} COMP_CWORD={len(words) - 1}
            _$1 $1 '{word}' '{before}'; echo "${{COMPREPLY[@]}}" """
        return run("bash", "-c", script, "bash", *words, cwd=self.backing).strip()

    def test_completion(self):
        for line, offered in (
            ("mlcachectl adv", "advise"),
            ("mlcachectl unm", "unmount"),
            ("mlcachectl pin --l", "--list"),
            ("mlcachectl set /mnt cache_", "cache_size= cache_writes="),
            ("mlcachectl set /mnt metadata_ttl=", "forever"),
            ("mlcachefs a b -o ro,writeb", "ro,writeback= ro,writeback_cache"),
            ("mlcachefs a b -o ro,writeback=", "close lazy through"),
            ("mlcachefs a b -o cache_policy=haz", "hazard"),
            ("mlcachefs a b -o cache_dir=", ""),
            ("mlcachesim --policy lru,haz", "lru,hazard"),
            ("mlcachesim --format s", "spc systor"),
            ("mlcachesim --prefetch l", "learned"),
            ("mlcachesim tr", "train"),
        ):
            self.assertEqual(self.complete(line), offered, line)
