"""How hits scale with threads, on the cache alone."""

from .results import Figures, Row, Session
from .system import Contender, run


def measure(session: Session) -> list[Row]:
    backing = session.directory("cores")
    run("dd", "if=/dev/urandom", f"of={backing}/data", "bs=1M", "count=128", "conv=fsync")

    def once(contender: Contender) -> Figures:
        options = f"policy={contender.name},{session.options}"
        (one, _, serial_ns), (two, unseen, _) = (
            map(float, run("cache_hits", backing, options, threads, session.runtime).split())
            for threads in (1, 2)
        )
        return {
            ("one thread", "hits/s"): one,
            ("two threads", "hits/s"): two,
            ("two threads", "times one"): two / one,
            ("two threads: hits that the policy is not shown", "%"): 100 * unseen,
            ("the part of a hit that is serial", "ns"): serial_ns,
            ("the part of a hit that is serial", "%"): serial_ns * one / 1e7,
        }

    return session.compare([Contender("mlclock"), Contender("hazard")], once)
