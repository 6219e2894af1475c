"""The change feed, watchers and incremental backups."""

from collections.abc import Iterator

from cells import count, ns, number, paragraph, table, times
from figure import Body, Figure, Job, Result
from kit import Kit

WRITES = {
    "small": "Single inserts of 8 bytes",
    "large": "Single inserts of 200 bytes",
    "batches": "Batches of 1,000",
    "load": "One bulk load",
}
CASES = {
    "kept": "With the feed kept",
    "watched": "With 10,000 watchers",
    "applied": "`apply`",
    "streamed": "`apply_from`",
}


def plan(kit: Kit) -> Iterator[Job]:
    yield Job("feed", f"cargo bench --bench feed -- {kit.size('2000000', '2000')}")


def render(results: list[Result]) -> Body:
    rows = results[0].rows

    def line(writes: str) -> list[str]:
        plain, *others = (rows.where(writes=writes, case=it).last("ns") for it in ("plain", *CASES))
        return [WRITES[writes], ns(plain), *(times(other / plain) for other in others)]

    costs = table(
        f"The time to write one of {count(rows.last('keys'))} keys, merges included, and how many"
        " times as long it takes otherwise; less is better. The last two are a copy's.",
        ["", "Alone", *CASES.values()],
        map(line, WRITES),
    )
    first, later = (rows.where(case=it).last("bytes") for it in ("first", "next"))
    backup = (
        f"After 1% of new keys at the end of a table of {number(first / 1e6)} MB, an incremental"
        f" backup copies {number(100 * later / first)}% of that."
    )
    return Body(f"{costs.text}\n\n{paragraph(backup)}")


FIGURES = [Figure("feed", "The change feed, watchers and backups", render, plan, minutes=3)]
