"""mlcachesim: its command line, and every way that a trace can be written."""

import csv
import gzip
import json
import lzma
import os
import random
import struct
import tarfile
from xml.dom import minidom

from harness import MIB, Test, attempt, needs, run

chance = random.Random(1)
# Sector, sectors, and whether it is a write.
REQUESTS = [
    (chance.randrange(4000), chance.choice((1, 8, 9, 64)), chance.random() < 0.4)
    for _ in range(1500)
]
BLOCKS = [block for at, count, _ in REQUESTS for block in range(at // 8, (at + count - 1) // 8 + 1)]


def lines(form, head="", tail=""):
    body = (
        form.format(
            i=i,
            at=at,
            n=n,
            offset=512 * at,
            size=512 * n,
            kib=n / 2,
            op="RW"[w],
            word=("Read", "Write")[w],
            lower=("read", "write")[w],
            scsi=("28", "2a")[w],
            flag=1 - w,
            w=int(w),
        )
        for i, (at, n, w) in enumerate(REQUESTS)
    )
    return head + "".join(line + "\n" for line in body) + tail


WITH_WRITES = {
    "cloudphysics": lines("1,{i},{scsi},{size},{at}", "version,time,op,size,lbn\n"),
    "msr": lines("1281663720{i:08},web,0,{word},{offset},{size},410"),
    "blkreplay": lines(
        "  {i}.5 ;  {at} ; {n} ; {op} ; 0.0 ; 0.0",
        "A notice, 2012\n\n###\nstart ; sector; length ; op\n",
    ),
    "disksim": lines("{i}0 0 {at} {n} {flag}"),
    "spc": lines("0,{at},{size},{op},{i}.000000"),
    "systor": lines("14561352{i:04}.013118000,0.000806000,{op},4,{offset},{size}"),
    "csv systor": lines(
        "{i}.5,0.001,{op},4,{offset},{size}",
        "Timestamp,Response,IOType,LUN,Offset,Size\n",
        "9999.5,,,4,0,4096\n",
    ),
    "alibaba": lines("3,{op},{offset},{size},157780800000{i:04}"),
    "tencent": lines("153832{i:04},{at},{n},{w},283"),
    "csv tencent": lines("1538323200,{at},{n},{w},1283", "Timestamp,Offset,Size,IOType,VolumeID\n"),
    "csv in sectors": lines("{i} 0 {at} {n} {flag}", "time device sector size flag\n"),
    "csv dated": lines("2024-03-01 10:00:00.{i},{op},{offset},{size}", "time,op,offset,size\n"),
    "csv zoned": lines("2024-03-01T10:00:00+01:00,{op},{offset},{size}", "time,op,offset,size\n"),
    "csv from a spreadsheet": lines(
        "3/13/2024 1:00 PM,{op},{at},{kib},", "Time (s),Op,Start LBA,I/O Size (KB),Note\n"
    ),
    "csv from a data frame": lines("{i},{w},{offset}.0,{n}.0", ",is_write,offset,sectors\n"),
    "csv with units": lines("{i},{op},{at},{n}", "Time,Op,Offset (sectors),Size (sectors)\n"),
    "csv of addresses": lines("{op},{offset:#x},{size},7", "op,address,nbytes,count\n"),
    "csv of sectors": lines("{op},{at},{n}", "op,addr,size\n"),
    "csv in a comment": lines("{i},0,{offset},{size},{op}", "# time,disk,offset,size,op\n# end\n"),
    "csv in columns": lines("01.03.2024 10:00:00 {op} {offset} {size}", "time op offset size\n"),
    "csv with two addresses": lines("{at},{offset},{size},{op}", "lba,offset,size,op\n"),
    "csv disksim": lines("{i} 0 {at} {n} {flag}", "time device block size flags\n"),
    "spc with more": lines("0,{at},{size},{op},{i}.5,a,b,c,d,e"),
    "fiu": lines("89966{i} 4253 nfsd {at} {n} {op} 6 0 88b93b628d84082186026d9da044f173"),
    "fio": lines(
        "/f {lower} {offset} {size}",
        "fio version 2 iolog\n/f add\n/f open\n",
        "/f sync 0 0\n/f close\n",
    ),
    "fio 3": lines("{i} /f {lower} {offset} {size}", "fio version 3 iolog\n0 /f add\n"),
    "csv": lines("{size},x,{op},{offset}", "Size,Remark,Op,Offset\n"),
    "csv reordered": lines("1,{i},{scsi},{at},{size}", "version,time,op,lbn,size\n"),
    "blkparse": lines(
        "\n".join(
            f"  8,16  3 {{i}} 0.1 36 {event} {{op}}S {{at}} + {{n}} [a b]" for event in "QGIDC"
        )
        + "\n 8,16 3 9 0.1 36 P N [a]",
        tail="CPU0 (8,16):\n Reads Queued: 0, 0KiB\nEvents (8,16): 9 entries\n",
    ),
}
READS_ONLY = {"arc": lines("{at} {n} 0 {i}"), "lirs": "*\n".join(f"{block}\n" for block in BLOCKS)}


def lru_misses(size):
    cache, misses = {}, 0
    for block in BLOCKS:
        misses += cache.pop(block, True)
        cache[block] = False
        if len(cache) > size:
            del cache[next(iter(cache))]
    return misses


class Simulator(Test):
    def trace(self, data, name="trace"):
        (self.tmp / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return self.tmp / name

    def rows(self, *words, **options):
        return json.loads(run("mlcachesim", "--output", "json", *words, **options))

    def result(self, data, *words):
        (row,) = self.rows("--policy", "lru", "--blocks", "50", self.trace(data), *words)
        return row["accesses"], row["misses"], row["dirty_evictions"]

    def test_every_format_reads_the_same(self):
        expected = self.result(WITH_WRITES["msr"])
        self.assertEqual(expected[:2], (len(BLOCKS), lru_misses(50)))
        self.assertGreater(expected[2], 0)
        for name, text in WITH_WRITES.items():
            self.assertEqual(self.result(text), expected, name)
            self.assertEqual(self.result(text, "--format", name.split()[0]), expected, name)
        for data, *words in [
            *zip(READS_ONLY.values()),
            (struct.pack(f">{len(BLOCKS)}I", *BLOCKS), "--format", "u32be"),
            (
                b"".join(struct.pack("<IQIq", 0, 2**64 - 1 - b, 1, -1) for b in BLOCKS),
                "--format",
                "oracleGeneral",
            ),
        ]:
            self.assertEqual(self.result(data, *words), (*expected[:2], 0))

    def test_files_as_people_save_them(self):
        for name, separator in (
            ("cloudphysics", ","),
            ("msr", ","),
            ("disksim", " "),
            ("arc", " "),
            ("lirs", " "),
        ):
            text = (WITH_WRITES | READS_ONLY)[name]
            quoted = "".join(
                ",".join(f'"{field}"' for field in line.split(separator)) + "\n"
                for line in text.splitlines()
            )
            for number, data in enumerate(
                [
                    text.replace("\n", "\r\n"),
                    text.replace("\n", "\r"),
                    text.replace("\n", "\n\n"),
                    text.rstrip(),
                    text.upper(),
                    quoted,
                    "\ufeff" + text,
                    "My trace of 2026, part 1\n" + text,
                    text.replace("\n", ",,\n").replace(separator, ","),
                    *(text.replace(separator, other) for other in ("\t", ";", ", ")),
                    *(text.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be")),
                    gzip.compress(text.encode()),
                    lzma.compress(text.encode("utf-16")),
                ]
            ):
                self.assertEqual(self.result(data), self.result(text), (name, number))

    def warnings(self, text):
        done = attempt("mlcachesim", "--policy", "lru", "--blocks", 9, self.trace(text))
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stderr

    def test_a_header_wins_and_doubts_are_said(self):
        like_disksim = "timestamp,disk,offset,size,latency\n1,0,0,4096,120\n2,0,0,4096,95\n"
        self.assertEqual(self.result(like_disksim)[:2], (2, 1))
        self.assertIn("column 2, 'Remark'", self.warnings(WITH_WRITES["csv"]))
        self.assertIn("1 lines", self.warnings(WITH_WRITES["csv systor"]))
        self.assertIn("tencent fits too", self.warnings("1,8,16,1,1\n2,8,24,1,0\n"))
        for name in ("msr", "disksim", "spc", "systor", "alibaba", "tencent"):
            self.assertEqual(self.warnings(WITH_WRITES[name]), "", name)
        misfit = self.trace("time,disk,offset,size,op\n1,0,0,8,1\n")
        self.assertRefused(["mlcachesim", misfit], "field 5")

    def test_no_header_is_passed_over_in_silence(self):
        like_disksim = "1,0,0,4096,120\n2,0,4096,4096,95\n"
        for header, said in (
            ("time,disk,where,size,latency", "its header names no offset"),
            ("time,disk,offset,size,latency,op", "expected 6 fields, found 5"),
        ):
            self.assertRefused(["mlcachesim", self.trace(f"{header}\n{like_disksim}")], said)
        self.assertIn("'a,b,c,d,e' is not understood", self.warnings(f"a,b,c,d,e\n{like_disksim}"))
        short = f"time,disk,offset,size\n{like_disksim}"
        self.assertEqual(self.result(short)[:2], (2, 2))
        self.assertIn("column 5", self.warnings(short))
        self.assertRefused(["mlcachesim", self.trace("time,op,offset,size\n")], "no requests")

    def test_doubts_about_units_and_twin_columns_are_said(self):
        for text, said in (
            (WITH_WRITES["csv of addresses"], "count bytes"),
            (WITH_WRITES["csv of addresses"], "column 4, 'count'"),
            (WITH_WRITES["csv of sectors"], "count sectors"),
            (WITH_WRITES["csv with two addresses"], "column 2, 'offset'"),
            ("lba,length\n8,4096\n", "multiples of 512"),
            ("1 0 4096 4096 1\n", "multiples of 512"),
        ):
            self.assertIn(said, self.warnings(text))
        self.assertEqual(self.result("offset,blocks\n4096,3\n")[0], 3)

    def test_titles_and_comments_are_no_headers(self):
        for name, above in (
            ("disksim", "# offset and size in bytes"),
            ("disksim", "A block trace from home"),
            ("msr", "Block size and time"),
        ):
            text = WITH_WRITES[name]
            self.assertEqual(self.result(f"{above}\n{text}"), self.result(text), above)

    def test_lines_that_fit_no_format_are_not_forced_into_one(self):
        self.assertRefused(["mlcachesim", self.trace(lines("{i},{op},{offset},{size}"))], "header")
        damaged = self.trace("0,8,4096,r,\n" + WITH_WRITES["spc"])
        self.assertRefused(["mlcachesim", damaged], "trace:1:", "read as spc")

    def test_joined_files_may_each_have_their_header(self):
        head, *rest = WITH_WRITES["csv systor"].splitlines(keepends=True)
        parts = ("".join([head, *part]) for part in (rest[:700], rest[700:1300], rest[1300:]))
        joined = b"".join(gzip.compress(part.encode()) for part in parts)
        for words in ((), ("--format", "systor")):
            self.assertEqual(self.result(joined, *words), self.result(WITH_WRITES["msr"]))

    def test_damaged_gzip_is_refused(self):
        text = WITH_WRITES["msr"].encode()
        packed = gzip.compress(text[:999]) + gzip.compress(text[999:], compresslevel=0)
        self.assertEqual(self.result(packed + bytes(9)), self.result(text))
        for damaged in (packed.replace(b"410", b"411", 1), packed[:-1], packed[:-8], packed + b"x"):
            self.assertRefused(["mlcachesim", self.trace(damaged)], "damaged")

    def test_an_archive_of_one_file_is_read(self):
        trace = self.trace(WITH_WRITES["tencent"], "one")
        for count in (1, 2):
            with tarfile.open(self.tmp / f"{count}.tgz", "w:gz") as archive:
                for _ in range(count):
                    archive.add(trace)
        self.assertEqual(
            self.result((self.tmp / "1.tgz").read_bytes()), self.result(WITH_WRITES["msr"])
        )
        self.assertRefused(["mlcachesim", self.tmp / "2.tgz"], "several files")

    def archive(self, **files):
        with tarfile.open(self.tmp / "archive", "w:gz") as archive:
            for name, data in files.items():
                archive.add(self.trace(data), f"set/{name}")
        return self.tmp / "archive"

    def test_archives_as_they_are_published(self):
        files = {"device_size.csv": "3,9\n", "io_traces.csv": WITH_WRITES["alibaba"], "MD5SUM": "a"}
        self.assertEqual(
            self.result(self.archive(**files).read_bytes()), self.result(WITH_WRITES["msr"])
        )
        hours = {"1-LUN4.csv.gz": gzip.compress(WITH_WRITES["csv systor"].encode())}
        self.assertRefused(["mlcachesim", self.archive(**hours)], "tar -xO")

    def test_standard_input(self):
        (row,) = self.rows("--policy", "lru", "--size", "10%", "-", input=READS_ONLY["arc"])
        self.assertEqual(
            (row["blocks"], row["misses"]),
            (len(set(BLOCKS)) // 10, lru_misses(len(set(BLOCKS)) // 10)),
        )

    def test_disks_and_units(self):
        self.assertEqual(
            self.result("1,a,0,Read,0,1,1\n1,a,1,Read,0,1,1\n1,b,0,Read,0,1,1\n1,A,0,Read,0,1,1\n")[
                :2
            ],
            (4, 3),
        )
        self.assertEqual(self.result("0 1 0 0\n1 1 0 0\n")[1], 2)
        self.assertEqual(self.result("0 1 0 0\n1 1 0 0\n", "--unit", "512")[1], 1)

    def test_a_bad_line_is_named(self):
        good = WITH_WRITES["msr"].splitlines(keepends=True)
        for bad in (
            "1,web,0,Read,x,512,1",
            "1,web,0,Erase,0,512,1",
            "1,web,0,Read,-512,512,1",
            "1,web,0",
            "1,web,0,Read,0,9999999999,1",
            f"1,web,0,Read,{2**64},512,1",
            "9" * 5000,
        ):
            for place in (0, 7, 1200):
                self.assertRefused(
                    ["mlcachesim", self.trace("".join(good[:place] + [bad + "\n"] + good[place:]))],
                    f"trace:{place + 1}:",
                )

    def test_a_bad_first_line_under_a_header_is_no_title(self):
        for bad in ("2024-03-01T10:00:00,R,NaN,4096", "2024-03-01T10:00:00,Read,n/a,n/a"):
            text = f"time,op,offset,size\n{bad}\n" + "2024-03-01T10:00:01,W,4096,4096\n" * 9
            self.assertRefused(["mlcachesim", self.trace(text)], "trace:2:")

    @needs("zstd")
    def test_a_truncated_archive_is_an_error(self):
        text = WITH_WRITES["msr"].encode() * 30
        for data in (gzip.compress(text), lzma.compress(text), run("zstd", input=text, text=False)):
            for cut in (20, len(data) // 2, len(data) - 3):
                self.assertRefused(["mlcachesim", self.trace(data[:cut])], "truncated")
        self.assertRefused(["mlcachesim", "--format", "u32be", self.trace(b"12345")], "truncated")

    def test_bad_arguments_are_named(self):
        trace = self.trace(READS_ONLY["arc"])
        for words, said in [
            (["--policy", "best"], "arc"),
            (["--size", "0"], "64M"),
            (["--size", "100"], "--blocks"),
            (["--blocks", "1.5"], "whole"),
            (["--blocks", "9999999999"], "limit"),
            (["--format", "x"], "msr"),
            (["--output", "xml"], "json"),
            (["--plot", "a.png"], ".svg"),
            (["--wrong"], "--wrong"),
            (["--model", trace], "not a state database"),
            (["absent"], "No such file"),
            (["."], "directory"),
        ]:
            self.assertRefused(["mlcachesim", trace, *words], said)
        for data, said in ((b"", "no requests"), (b"words\n", "format"), (bytes(9), "u32be")):
            self.assertRefused(["mlcachesim", self.trace(data)], said)

    def test_runs_repeat_exactly(self):
        words = ["--policy", "all", "--size", "64K,10%", self.trace(WITH_WRITES["msr"])]
        first, second = (
            [row | {"ns_per_access": 0} for row in self.rows(*words, "--jobs", jobs)]
            for jobs in "14"
        )
        self.assertEqual(first, second)
        self.assertGreaterEqual(len(first), 34)

    def test_the_device_model(self):
        """Two adjacent writes and a far one, then two reads."""
        text = "op,block\nW,0\nW,1\nW,33554434\nR,0\nR,1\n"
        (row,) = self.rows("--policy", "fifo", "--blocks", "1", self.trace(text))
        self.assertEqual(
            [
                row[name]
                for name in (
                    "clean_evictions",
                    "dirty_evictions",
                    "write_runs",
                    "modelled_s",
                    "modelled_seek_s",
                )
            ],
            [1, 3, 2, 0.0011, 0.0051],
        )

    def test_memory_does_not_follow_the_traces_length(self):
        trace = self.trace(struct.pack(">1000I", *range(1000)) * 4000)
        process = self.spawn(
            ["mlcachesim", "--format", "u32be", "--policy", "lru", "--blocks", "9", trace]
        )
        _, status, usage = os.wait4(process.pid, 0)
        self.assertEqual(status, 0)
        self.assertLess(usage.ru_maxrss * 1024, 80 * MIB)

    @needs("gnuplot")
    def test_names_stay_text_in_reports_and_plots(self):
        name = "=a,\"b'`touch x`_<&"
        trace = self.trace(WITH_WRITES["msr"], name)
        self.assertEqual(self.rows(trace)[0]["trace"], name)
        rows = list(csv.reader(run("mlcachesim", "--output", "csv", trace).splitlines()))
        self.assertEqual(
            (rows[0][:6], rows[1][0]),
            ("trace,policy,blocks,accesses,misses,miss_ratio".split(","), "'" + name),
        )
        for kind in ("size", "hits", "loss", "writes"):
            run("mlcachesim", "--plot", "|p.svg", "--plot-kind", kind, trace, cwd=self.tmp)
            self.assertIn("`touch x`_&lt;&amp;", minidom.parse(str(self.tmp / "|p.svg")).toxml())
        self.assertFalse((self.tmp / "x").exists())
