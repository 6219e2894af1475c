"""What is built on tables: sums, secondary indexes, sorted sets and the Python package."""

from collections.abc import Iterator

import process
from cells import RATIOS, count, lead, ns, table, times
from figure import Body, Figure, Job, Result
from kit import COAST, Kit
from programs import PEERS_SCRIPT, ROOT, SQLITE_RACE

COLLECTIONS = "cargo bench --bench collections --"
SUMS = {
    "Insert in batches, merges included": ("insert-summed", "insert"),
    "Overwrite a fifth of them": ("overwrite-summed", "overwrite"),
    "`sum`, beside `count`": ("sum", "count"),
    "`select_by_sum`, beside `select`": ("select_by_sum", "select"),
}
INDEXED_WRITES = {"insert": "A new row", "overwrite": "A row whose indexed members all change"}
INDEXED_READS = {
    "count": "The count of the largest section",
    "first-page": "Its first page of 20",
    "deep-page": "A page in its last tenth",
}
SETS = {"get": "The score of a member", "rank": "Its rank", "page": "A page of ten at any rank"}


def runs(number: float) -> str:
    return "one run" if number == 1 else f"{number:.0f} runs"


def plan_sums(kit: Kit) -> Iterator[Job]:
    yield Job("sums", f"{COLLECTIONS} sums {kit.size('10000000', '5000')}")


def render_sums(results: list[Result]) -> Body:
    rows = results[0].rows

    def line(name: str) -> list[str]:
        summed, plain = (rows.where(operation=it).last("ns") for it in SUMS[name])
        return [name, ns(summed), ns(plain), times(summed / plain)]

    return table(
        f"The time of a call, or of one key's write, among {count(rows.last('entries'))} entries"
        f" that have settled into {runs(rows.last('runs'))}; less is better.",
        ["", "With sums", "Without", "With, over without"],
        map(line, SUMS),
    )


def plan_indexes(kit: Kit) -> Iterator[Job]:
    rows = "packages.jsonl" if kit.has("packages.jsonl") else "generated"
    for copies in ("1", kit.size("10", "2")):
        yield Job(copies, f"{SQLITE_RACE} indexes -- {rows} {copies}")


def render_indexes(results: list[Result]) -> Body:
    def line(name: str, operation: str, engine: str) -> list[str]:
        def cell(result: Result) -> str:
            rows = result.rows.where(operation=operation)
            ours, theirs = (rows.where(engine=it).last("ns") for it in ("rankstore", engine))
            if engine == "sqlite":
                return f"{ns(ours)}, {lead(theirs / ours)}"
            return times(ours / theirs)

        return [name, *map(cell, results)]

    lines = [line(name, it, "sqlite") for it, name in (INDEXED_WRITES | INDEXED_READS).items()]
    lines += [
        line(f"{name}: its time over that with no index", it, "no-index")
        for it, name in INDEXED_WRITES.items()
    ]
    return table(
        "rankstore's time for a call on a table with two indexes, and how many times as long SQLite"
        " takes; bold is a peer's win.",
        ["", *(f"{count(result.rows.last('rows'))} packages" for result in results)],
        lines,
    )


def redis_release() -> str:
    banner = process.run(["redis-server", "--version"], ROOT, {}, minutes=1)
    return f"Redis {banner.partition('v=')[2].partition(' ')[0]}"


def plan_sets(kit: Kit) -> Iterator[Job]:
    # The benchmark looks for Redis too, and does without.
    yield Job(
        redis_release() if kit.has_redis() else "Redis",
        f"{COLLECTIONS} sets {kit.size('2000000', '300')}",
    )


def render_sets(results: list[Result]) -> Body:
    def lines() -> Iterator[list[str]]:
        for members in results[0].rows.distinct("subject"):
            rows = results[0].rows.where(subject=members)
            name = f"{count(rows.last('entries'))} {members}"
            for operation, what in SETS.items():
                ours = rows.where(operation=operation).last("ns")
                redis = rows.where(operation=f"{operation}-redis").numbers("ns")
                theirs = [ns(redis[0]), lead(redis[0] / ours)] if redis else ["", ""]
                yield [name if operation == "get" else "", what, ns(ours), *theirs]

    return table(
        f"The time of a call on a sorted set; less is better. {RATIOS}",
        ["Members", "", "rankstore", results[0].label, "Ratio"],
        lines(),
        names=2,
    )


def plan_python(kit: Kit) -> Iterator[Job]:
    yield Job("generated", f"python {PEERS_SCRIPT}", "--limit 5000")
    if kit.has(COAST):
        yield Job("real", f"python {PEERS_SCRIPT} {COAST}", "--limit 5000")


def render_python(results: list[Result]) -> Body:
    def lines() -> Iterator[list[str]]:
        first = results[0].rows
        for operation in first.distinct("operation"):
            heats = [result.rows.where(operation=operation) for result in results]
            ours = [rows.where(contender="rankstore").last("ns") for rows in heats]
            name = f"`{operation}` among {count(heats[0].last('keys'))}"
            yield [name, "rankstore", *map(ns, ours)]
            for peer in heats[0].distinct("contender")[1:]:
                theirs = (rows.where(contender=peer).last("ns") for rows in heats)
                name = f"`{peer}` {first.where(contender=peer).distinct('version')[0]}"
                yield ["", name, *(lead(a / b) for a, b in zip(theirs, ours, strict=True))]

    return table(
        f"The time of a call, or of one query in an array; less is better. {RATIOS}",
        ["", "", *(f"{result.label.capitalize()} keys" for result in results)],
        lines(),
        names=2,
    )


FIGURES = [
    Figure("sums", "Sums beside counts", render_sums, plan_sums, minutes=1.5),
    Figure("indexes", "Secondary indexes, beside SQLite", render_indexes, plan_indexes, minutes=2),
    Figure("sets", "Sorted sets, beside Redis", render_sets, plan_sets, minutes=2),
    Figure(
        "python",
        "The Python package, beside NumPy, lmdb, rocksdict and SortedDict",
        render_python,
        plan_python,
        minutes=2.5,
        memory_gib=4,
    ),
]
