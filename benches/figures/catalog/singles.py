"""`bench store`: writes that are each a commit of their own."""

from collections.abc import Iterator

from cells import ns, table, times, versus
from figure import Body, Figure, Job, Result
from kit import COAST, Kit
from rows import Rows

from .engines import named
from .stores import title

PEERS = named("lmdb", "fjall", "rocksdb")
OPERATIONS = {
    "insert-one": "`insert` of a new key",
    "overwrite-one": "`insert` over a stored key",
    "update-one": "`update`",
    "remove-one": "`remove`",
}


def data(kit: Kit) -> Iterator[tuple[str, str]]:
    """Labels and arguments. Each limit lets the inserts fill a peer's memtable of 64 MiB."""
    if kit.has(COAST):
        yield "integers, real", f"{COAST} --shape numbers --limit 2M"
    else:
        yield "integers, generated", "--shape numbers --limit 2M"
    yield "hashes", "--shape hashes --limit 500K"
    yield "decimal keys", "--shape decimal --limit 600K"
    yield "records", "--shape records --limit 500K"
    yield "values of 1 kB", "--shape kilobyte --limit 250K"
    yield "paths, generated", "--shape paths --limit 800K"
    # The real paths are too few for that, so they do not take the place of the generated ones.
    if kit.has("paths.txt"):
        yield "paths, real", "paths.txt --shape paths"


def plan(kit: Kit) -> Iterator[Job]:
    engines = "rankstore,lmdb,fjall" + (",rocksdb" if kit.has_rocksdb() else "")
    flags = f"--engines {engines} --operations {','.join(OPERATIONS)}"
    for label, arguments in data(kit):
        yield Job(label, f"rankstore bench store {arguments} {flags}", "--limit 2K")


def beside_the_best(rows: Rows, column: str) -> str:
    """Our figure, and that of the best peer over it."""
    ours = rows.where(engine="rankstore").last(column)
    return f"{ns(ours)}, {versus(rows.starting('engine', *PEERS), ours, column)}"


def peers_of(results: list[Result]) -> str:
    *others, last = (name for peer, name in PEERS.items() if results[0].rows.where(engine=peer))
    return f"{', '.join(others)} and {last}"


def of_operations(results: list[Result], caption: str, column: str) -> Body:
    def row(result: Result) -> list[str]:
        heats = (result.rows.where(operation=it) for it in OPERATIONS)
        return [title(result), *(beside_the_best(rows, column) for rows in heats)]

    return table(caption, ["Table", *OPERATIONS.values()], map(row, results))


def of_percentiles(results: list[Result]) -> Body:
    def row(result: Result) -> list[str]:
        rows = result.rows.where(operation="insert-one")
        ours = rows.where(engine="rankstore")
        spread = times(ours.last("p99_ns") / ours.last("median_ns"))
        cells = (beside_the_best(rows, column) for column in ("median_ns", "p99_ns"))
        return [title(result), *cells, spread]

    return table(
        "The percentiles of an `insert` of a new key, each beside the peer that is best in it.",
        ["Table", "Median", "99th percentile", "rankstore's 99th over its median"],
        map(row, results),
    )


def render(results: list[Result]) -> Body:
    calls = (
        "rankstore's mean time for a call, and how many times as long the quickest of"
        f" {peers_of(results)} takes; bold is a peer's win."
    )
    settled = "The same, with the wait for the remaining compactions and for a final sync."
    tables = [
        of_operations(results, calls, "call_ns"),
        of_operations(results, settled, "mean_ns"),
        of_percentiles(results),
    ]
    return Body("\n\n".join(it.text for it in tables))


def render_headline(results: list[Result]) -> Body:
    def row(result: Result) -> list[str]:
        heats = (result.rows.where(operation=it) for it in ("insert-one", "overwrite-one"))
        return [title(result), *(beside_the_best(rows, "call_ns") for rows in heats)]

    return table(
        "A single `insert`, which is a commit of its own: rankstore's time, and how many times as"
        f" long the quickest of {peers_of(results)} takes; bold is a peer's win.",
        ["Table", "A new key", "An overwrite"],
        map(row, results),
    )


FIGURES = [
    Figure(
        "single-writes",
        "A commit for each key, beside LMDB, fjall and RocksDB",
        render,
        plan,
        minutes=5,
        memory_gib=6,
        disk_gib=4,
    ),
    Figure(
        "single-insert",
        "The README's table of single inserts, from single-writes",
        render_headline,
        uses=("single-writes",),
    ),
]
