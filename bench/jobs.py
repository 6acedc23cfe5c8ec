"""The job files, on the bare directory, bindfs and mlcachefs."""

from .results import Figures, Row, Session
from .system import BARE, BINDFS, JOBS, Contender, fio, iops, mlcachefs, mounted, run


def measure(session: Session) -> list[Row]:
    backing = session.directory("jobs")
    run("dd", "if=/dev/urandom", f"of={backing}/fio.data", "bs=1M", "count=128", "conv=fsync")

    def every_job(contender: Contender) -> Figures:
        with mounted(contender, backing, session.work / "mnt") as place:
            run("dd", f"if={place.path}/fio.data", "of=/dev/null", "bs=1M", "iflag=direct")
            return {
                (job.stem, "IOPS"): iops(fio(place.path, job)) for job in sorted(JOBS.glob("*.fio"))
            }

    return session.compare([BARE, BINDFS, mlcachefs(session.options)], every_job)
