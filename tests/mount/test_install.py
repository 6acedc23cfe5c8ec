"""Installed, and mounted as any other filesystem is."""

from harness import BUILD, SOURCE, MountTest, needs, needs_root, run


class Installed(MountTest):
    @needs_root
    def test_mount_and_fstab(self):
        """In a mount namespace, where /sbin also has our helper."""
        run(
            "make",
            "-s",
            "-C",
            BUILD,
            "install",
            f"prefix={self.tmp}/usr",
            f"mounthelperdir={self.tmp}/sbin",
        )
        options = "size=8M,state=none,nofail,x-systemd.requires-mounts-for=/srv"
        (self.tmp / "fstab").write_text(f"{self.backing} {self.mnt} mlcachefs {options} 0 0\n")
        script = f"""ln -s $PWD/usr/bin/mlcachefs sbin; mount -t overlay -o lowerdir=sbin:/sbin overlay /sbin
            for how in '-t fuse.mlcachefs -o {options} {self.backing}' '-v -t mlcachefs -o {options} {self.backing}' '-T fstab'; do
                mount $how {self.mnt}; echo text >>mnt/a; df --output=source,fstype mnt; umount mnt
            done"""
        output = run("unshare", "-m", "sh", "-ec", script, cwd=self.tmp)
        self.assertEqual(output.count(f"{self.backing} fuse.mlcachefs"), 3)
        self.assertEqual((self.backing / "a").read_text(), "text\n" * 3)

    @needs("systemd-analyze")
    def test_the_mount_unit(self):
        self.assertEqual(
            run("systemd-analyze", "verify", "--man=no", SOURCE / "dist/mnt-cached.mount"), ""
        )

    def test_completion(self):
        script = f""". {SOURCE}/dist/mlcachefs.bash; COMP_CWORD=1 COMP_POINT=99
            _mlcachectl mlcachectl adv; echo $COMPREPLY; _mlcachesim mlcachesim lru,haz --policy; echo $COMPREPLY
            COMP_LINE='mlcachefs a b -o ro,writeb'; _mlcachefs mlcachefs ro,writeb; echo $COMPREPLY"""
        self.assertEqual(
            run("bash", "-c", script).split(), ["advise", "lru,hazard", "ro,writeback="]
        )
