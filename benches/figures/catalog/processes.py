"""Several processes that write one store."""

from collections.abc import Iterator

from cells import RATIOS, lead, ns, number, paragraph, table, times
from figure import Body, Figure, Job, Result
from kit import Kit
from programs import PROCESSES_SCRIPT, SQLITE_RACE


def plan(kit: Kit) -> Iterator[Job]:
    millis = kit.size("3000", "50")
    yield Job("Rust", f"{SQLITE_RACE} processes -- {millis}")
    yield Job("Python", f"python {PROCESSES_SCRIPT} {millis}")


def render(results: list[Result]) -> Body:
    def line(result: Result) -> list[str]:
        ours, *peers = (
            result.rows.where(engine=it, processes=4) for it in ("rankstore", "sqlite", "lmdb")
        )
        leads = (lead(peer.last("ns") / ours.last("ns")) for peer in peers)
        return [result.label, ns(ours.last("ns")), *leads, number(ours.last("least_share"))]

    race = table(
        f"The time of a transaction among four processes; less is better. {RATIOS}",
        ["From", "rankstore", "SQLite", "LMDB", "The least share of a process, over the mean"],
        map(line, results),
    )
    shared, alone = (
        results[0].rows.where(engine=it, processes=1) for it in ("rankstore", "exclusive")
    )
    write, read = (times(shared.last(it) / alone.last(it)) for it in ("ns", "read_ns"))
    cost = f"One process that shares takes {write} as long for a transaction, and {read} for `get`."
    return Body(f"{race.text}\n\n{paragraph(cost)}")


FIGURES = [Figure("processes", "Four writers, beside SQLite and LMDB", render, plan, minutes=2)]
