import cells
from catalog import FIGURES
from figure import Result

YCSB = """workload,engine,operation,ops_per_second,correct
a,rankstore,load,90000,true
a,lmdb,load,100000,true
a,fjall,load,900000,false
""" + "".join(
    f"{letter},{engine},read,{rate},true\n"
    for letter in "abcdef"
    for engine, rate in [("rankstore", 1_200_000), ("lmdb", 400_000), ("fjall", 5_500)]
)

SMALL = """dataset,index,mode,mean_ns,correct
generated_rough_1000,rankstore,loop,10,true
generated_rough_1000,binary,loop,9.3,true
generated_rough_1000,s-tree,loop,1,false
generated_rough_20000,rankstore,loop,20,true
generated_rough_20000,binary,loop,124,true
generated_rough_20000,s-tree,loop,19.95,true
"""

SINGLES = "engine,operation,keys,call_ns,mean_ns,median_ns,p99_ns,correct\n" + "".join(
    f"""rankstore,{operation}-one,500000,{call},4000,800,5600,true
lmdb,{operation}-one,500000,1500,9000,1200,2800,true
fjall,{operation}-one,500000,3000,6000,1600,9000,true
rocksdb,{operation}-one,500000,1,1,1,1,false
"""
    for operation, call in [
        ("insert", 1000),
        ("overwrite", 2000),
        ("update", 3000),
        ("remove", 500),
    ]
)


def lines(name: str, label: str, output: str) -> list[str]:
    return FIGURES[name].render([Result(name, label, "", "", output)]).text.splitlines()


def test_numbers_have_as_many_digits_as_mean_something() -> None:
    numbers = [cells.number(it) for it in (0.931, 1.999, 6.14, 9.96, 12345.6)]
    assert numbers == ["0.93", "2.0", "6.1", "10", "12,346"]
    counts = [cells.count(it) for it in (4, 275_710, 2e6, 10_717_349, 2e8)]
    assert counts == ["4", "276K", "2M", "10.7M", "200M"]


def test_a_peer_that_wins_is_bold_unless_it_was_wrong() -> None:
    assert lines("small", "rough", SMALL)[-5:] == [
        "| | | 1,000 keys | 20,000 keys |",
        "|---|---|--:|--:|",
        "| `loop` | rankstore | 10 ns | 20 ns |",
        "| | `s-tree` | wrong answers | 1.00× |",
        "| | Binary search | **0.93×** | 6.2× |",
    ]


def test_the_load_is_kept_apart_and_an_absent_peer_has_no_column() -> None:
    head, _, load, first, *_ = lines("ycsb", "1", YCSB)[2:]
    assert "RocksDB" not in head
    assert load == "| The load | 1 | 90 | **100** | wrong answers | **0.90×** |"
    assert first == "| A: half updates | 1 | 1,200 | 400 | 5.5 | 3.0× |"


def test_a_single_write_is_set_against_the_best_right_peer_of_each_figure() -> None:
    rows = [it for it in lines("single-writes", "records", SINGLES) if it.startswith("| 500K")]
    assert rows == [
        "| 500K records | 1,000 ns, 1.50× | 2,000 ns, **0.75×** | 3,000 ns, **0.50×**"
        " | 500 ns, 3.0× |",
        "| 500K records |" + " 4,000 ns, 1.50× |" * 4,
        "| 500K records | 800 ns, 1.50× | 5,600 ns, **0.50×** | 7.0× |",
    ]


def test_the_single_insert_of_the_readme_names_only_the_peers_that_ran() -> None:
    without = "\n".join(it for it in SINGLES.splitlines() if not it.startswith("rocksdb"))
    text = lines("single-insert", "records", without)
    assert "the quickest of LMDB and fjall takes" in " ".join(text)
    assert text[-1] == "| 500K records | 1,000 ns, 1.50× | 2,000 ns, **0.75×** |"
