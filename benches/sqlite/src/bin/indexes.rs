//! Secondary indexes beside SQLite's. Every answer is checked, and the results are printed as CSV.
//!
//! ```text
//! cargo run --release --manifest-path benches/sqlite/Cargo.toml --bin indexes -- packages.jsonl [COPIES]
//! ```
//!
//! Each line of the file is a JSON object with `name`, `section`, `size` and `version`. The word `generated` stands for such a file.
//! Neither store waits for a sync. SQLite is given the indexed members as columns, where rankstore finds them in the JSON.

use std::path::Path;
use std::time::Instant;

use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rankstore::dynamic::ValueType;
use rankstore::{Db, IndexOn, Table, View};
use rusqlite::Connection;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const PAGE: usize = 20;

/// The stores take so many turns at each operation, so that a change in the machine's speed hits all.
const TURNS: usize = 20;
const QUERIES_PER_TURN: usize = 200;

#[derive(Clone)]
struct Row {
    name: String,
    section: String,
    size: i64,
    version: String,
    json: String,
}

/// Each row's name, and the length of its JSON.
type Page = Vec<(String, usize)>;

trait Store {
    fn put(&self, row: &Row) -> Result<()>;
    /// Does the work that its writes have left.
    fn settle(&self) -> Result<()>;
    fn count(&self, section: &str) -> Result<usize>;
    fn page(&self, section: &str, offset: usize) -> Result<Page>;
}

struct Rankstore {
    rows: Table<String>,
    by_size: Option<View<(String, i64, String)>>,
}

impl Rankstore {
    fn open(path: &Path, is_indexed: bool) -> Result<Self> {
        let (rows, mut by_size) = (Db::open(path)?.table("packages")?, None);
        rows.set_value_type(&ValueType::Json)?;
        if is_indexed {
            by_size = Some(rows.create_index("by_size", IndexOn::members(["section", "size"]))?);
            rows.create_index::<(String, String)>("by_version", IndexOn::members(["version"]))?;
        }
        Ok(Self { rows, by_size })
    }

    fn section(&self, section: &str) -> Result<rankstore::Slice<(String, i64, String)>> {
        Ok(self
            .by_size
            .as_ref()
            .ok_or("it has no index")?
            .prefix((section,))?)
    }
}

impl Store for Rankstore {
    fn put(&self, row: &Row) -> Result<()> {
        Ok(self.rows.insert(&row.name, &row.json).map(drop)?)
    }

    fn settle(&self) -> Result<()> {
        Ok(self.rows.db().settle()?)
    }

    fn count(&self, section: &str) -> Result<usize> {
        Ok(self.section(section)?.len() as usize)
    }

    fn page(&self, section: &str, offset: usize) -> Result<Page> {
        let entries = self.section(section)?.iter().skip(offset).take(PAGE);
        let page = entries.map(|entry| entry.map(|((.., name), json)| (name, json.len())));
        Ok(page.collect::<rankstore::Result<_>>()?)
    }
}

struct Sqlite(Connection);

impl Sqlite {
    fn open(path: &Path) -> Result<Self> {
        let connection = Connection::open(path)?;
        connection.execute_batch(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;
             PRAGMA cache_size = -2000000; PRAGMA mmap_size = 2000000000;
             CREATE TABLE packages (name TEXT PRIMARY KEY, section TEXT, size INTEGER, version TEXT, json TEXT);
             CREATE INDEX by_size ON packages (section, size, name);
             CREATE INDEX by_version ON packages (version, name);",
        )?;
        Ok(Self(connection))
    }
}

impl Store for Sqlite {
    fn put(&self, row: &Row) -> Result<()> {
        let sql = "INSERT INTO packages VALUES (?1, ?2, ?3, ?4, ?5)
                   ON CONFLICT (name) DO UPDATE SET section = ?2, size = ?3, version = ?4, json = ?5";
        let columns = (&row.name, &row.section, row.size, &row.version, &row.json);
        Ok(self.0.prepare_cached(sql)?.execute(columns).map(drop)?)
    }

    fn settle(&self) -> Result<()> {
        Ok(self
            .0
            .execute_batch("PRAGMA wal_checkpoint(TRUNCATE); PRAGMA optimize")?)
    }

    fn count(&self, section: &str) -> Result<usize> {
        let mut query = self
            .0
            .prepare_cached("SELECT count(*) FROM packages WHERE section = ?1")?;
        Ok(query.query_row([section], |row| row.get::<_, i64>(0))? as usize)
    }

    fn page(&self, section: &str, offset: usize) -> Result<Page> {
        let sql = "SELECT name, json FROM packages WHERE section = ?1 ORDER BY size, name LIMIT 20 OFFSET ?2";
        let mut query = self.0.prepare_cached(sql)?;
        let page = query.query_map((section, offset as i64), |row| {
            Ok((row.get(0)?, row.get_ref(1)?.as_bytes()?.len()))
        })?;
        Ok(page.collect::<rusqlite::Result<_>>()?)
    }
}

/// So many copies of the file's rows under new names, with `more` added to their sizes and versions.
fn rows_of(text: &str, copies: usize, more: i64) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for line in text.lines() {
        let json: serde_json::Value = serde_json::from_str(line)?;
        let member = |name: &str| json[name].as_str().ok_or(format!("a row has no {name}"));
        let (size, version) = (
            json["size"].as_i64().ok_or("a row has no size")?,
            member("version")?,
        );
        for copy in 0..copies {
            let (new_size, new_version) = (size + copy as i64 + more, format!("{version}+{more}"));
            let json = (line.replacen(
                &format!("\"size\":{size}"),
                &format!("\"size\":{new_size}"),
                1,
            ))
            .replacen(
                &format!("\"version\":\"{version}\""),
                &format!("\"version\":\"{new_version}\""),
                1,
            );
            rows.push(Row {
                name: format!("{}-{copy}", member("name")?),
                section: member("section")?.into(),
                size: new_size,
                version: new_version,
                json,
            });
        }
    }
    rows.shuffle(&mut SmallRng::seed_from_u64(more as u64));
    Ok(rows)
}

/// Prints the nanoseconds that each store takes for a job. `finish` counts too.
fn race<J>(
    (operation, rows): (&str, usize),
    stores: &[(&str, &dyn Store)],
    jobs: &[J],
    run: impl Fn(&dyn Store, &J) -> Result<()>,
    finish: impl Fn(&dyn Store) -> Result<()>,
) -> Result<()> {
    let mut nanos = vec![0; stores.len()];
    let turns = jobs.chunks(jobs.len().div_ceil(TURNS));
    for (turn, is_last) in turns.clone().zip((1..).map(|at| at == turns.len())) {
        for (&(_, store), nanos) in stores.iter().zip(&mut nanos) {
            let start = Instant::now();
            turn.iter().try_for_each(|job| run(store, job))?;
            if is_last {
                finish(store)?;
            }
            *nanos += start.elapsed().as_nanos();
        }
    }
    for ((engine, _), nanos) in stores.iter().zip(nanos) {
        println!("{rows},{operation},{engine},{}", nanos / jobs.len() as u128);
    }
    Ok(())
}

fn agree<T: PartialEq>(answer: T, expected: T) -> Result<()> {
    (answer == expected)
        .then_some(())
        .ok_or("a wrong answer".into())
}

/// Lines like those of the real file, in which a few sections have most of the rows.
fn generated() -> String {
    let mut rng = SmallRng::seed_from_u64(1);
    let line = |name: u32| {
        let (section, size) = (
            rng.random_range(1..8_u32).pow(2) / 8,
            rng.random_range(0..100_000),
        );
        let version = format!("{}.{}", rng.random_range(0..10), rng.random_range(0..100));
        format!(
            r#"{{"name":"p{name}","section":"s{section}","size":{size},"version":"{version}"}}"#
        ) + "\n"
    };
    (0..60_000).map(line).collect()
}

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let text = match arguments.next().ok_or("name a file of JSON Lines")? {
        name if name == "generated" => generated(),
        path => std::fs::read_to_string(path)?,
    };
    let copies = arguments.next().map_or(Ok(1), |copies| copies.parse())?;
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name);
    let (indexed, plain) = (
        Rankstore::open(&path("indexed"), true)?,
        Rankstore::open(&path("plain"), false)?,
    );
    let sqlite = Sqlite::open(&path("sqlite"))?;
    let stores: [(&str, &dyn Store); 3] = [
        ("rankstore", &indexed),
        ("sqlite", &sqlite),
        ("no-index", &plain),
    ];

    println!("rows,operation,engine,ns");
    let mut rows = Vec::new();
    for (operation, more) in [("insert", 0), ("overwrite", 1000)] {
        rows = rows_of(&text, copies, more)?;
        race(
            (operation, rows.len()),
            &stores,
            &rows,
            |store, row| store.put(row),
            |store| store.settle(),
        )?;
    }

    rows.sort_by(|a, b| (&a.section, a.size, &a.name).cmp(&(&b.section, b.size, &b.name)));
    let largest = (rows
        .chunk_by(|a, b| a.section == b.section)
        .max_by_key(|own| own.len()))
    .ok_or("no rows")?;
    let (section, stores, mut rng) = (
        &largest[0].section,
        &stores[..2],
        SmallRng::seed_from_u64(1),
    );
    let queries = 0..TURNS * QUERIES_PER_TURN;
    let count = |store: &dyn Store, _: &usize| agree(store.count(section)?, largest.len());
    race(
        ("count", rows.len()),
        stores,
        &Vec::from_iter(queries.clone()),
        count,
        |_| Ok(()),
    )?;
    for (operation, offsets) in [
        ("first-page", 0..1),
        ("deep-page", largest.len() * 9 / 10..largest.len()),
    ] {
        let pages = Vec::from_iter(queries.clone().map(|_| {
            let offset = rng.random_range(offsets.clone());
            let page = largest[offset..].iter().take(PAGE);
            (
                offset,
                Page::from_iter(page.map(|row| (row.name.clone(), row.json.len()))),
            )
        }));
        let page = |store: &dyn Store, (offset, page): &(usize, Page)| {
            agree(&store.page(section, *offset)?, page)
        };
        race((operation, rows.len()), stores, &pages, page, |_| Ok(()))?;
    }
    Ok(())
}
