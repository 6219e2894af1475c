//! The commands that work with a store.
//!
//! Those that only read open the store read-only: they work beside a running writer, and never
//! create anything. Those that write check their input first, and create the store only then.

mod backup;
mod catalog;
mod changes;
mod export;
mod import;
mod json_commits;
mod listing;
mod reader;
mod session;
mod shell;
mod stats;
mod table;
mod tables;
mod verb;
mod words;

use std::path::PathBuf;

use anyhow::Result;
use rankstore::dynamic::ValueType;

use self::listing::{Find, Scan};
use self::session::{Ordered, Target, table_name};
use self::tables::{Existing, NewIndex};
use self::verb::{Ends, Verb};
use self::words::Word;

/// The commands, in the order in which the help lists them.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Load CSV, TSV, JSON, Parquet, lists of keys, key files or sled folders; all or nothing
    #[command(after_help = "Examples:\n  rankstore import db keys_uint64\n  \
        rankstore import db ranges.csv.gz --key first --value country --key-type u32\n  \
        rankstore import db scores.json --key score,player.name --value '*' --dry-run")]
    Import(Box<import::Args>),
    /// Write a table out as JSON Lines, JSON, CSV, TSV or a key file
    #[command(after_help = "Example:\n  rankstore export db --output table.csv.gz")]
    Export(export::Args),
    /// Run one verb a line from standard input
    #[command(after_help = format!("{}\n\nExample:\n  echo 'rank 42' | rankstore shell db", shell::verbs()))]
    Shell(Ordered),
    /// Store a value under a key
    #[command(after_help = "Example:\n  rankstore put db 42 hello")]
    Put {
        /// The table.
        #[command(flatten)]
        target: Target,
        /// The key
        #[arg(allow_hyphen_values = true)]
        key: Word,
        /// The value
        #[arg(allow_hyphen_values = true)]
        value: Word,
    },
    /// Remove a key, if it is there
    #[command(after_help = "Example:\n  rankstore delete db 42")]
    Delete {
        /// The table.
        #[command(flatten)]
        target: Target,
        /// The key
        #[arg(allow_hyphen_values = true)]
        key: Word,
    },
    /// Remove every key with A ≤ key < B
    #[command(after_help = "Example:\n  rankstore delete-range db 100 200")]
    DeleteRange {
        /// The table.
        #[command(flatten)]
        target: Target,
        /// The least key to remove
        #[arg(value_name = "A", allow_hyphen_values = true)]
        from: Word,
        /// The least key to keep above it
        #[arg(value_name = "B", allow_hyphen_values = true)]
        to: Word,
    },
    /// Print a key's value, or (none)
    #[command(after_help = "Example:\n  rankstore get db 42")]
    Get(OneKey),
    /// Print the greatest key ≤ KEY, or (none)
    #[command(after_help = "Example:\n  rankstore pred db 42")]
    Pred(Near),
    /// Print the least key ≥ KEY, or (none)
    #[command(after_help = "Example:\n  rankstore succ db 42")]
    Succ(Near),
    /// Print how many keys are ≤ KEY
    #[command(after_help = "Example:\n  rankstore rank db 42")]
    Rank(OneKey),
    /// Print the key that has exactly I smaller keys, or (none)
    #[command(after_help = "Example:\n  rankstore select db 0")]
    Select {
        /// The table.
        #[command(flatten)]
        keys: Keys,
        /// The position, from 0
        #[arg(value_name = "I", allow_negative_numbers = true, value_parser = crate::text::parse_count)]
        position: u64,
    },
    /// Print how many keys there are, or how many with A ≤ key < B
    #[command(after_help = "Examples:\n  rankstore count db\n  rankstore count db -10 10")]
    Count(Range),
    /// Print the total amount in a summed table, or that with A ≤ key < B
    #[command(after_help = "Examples:\n  rankstore sum db\n  rankstore sum db 100 200")]
    Sum(Range),
    /// Print the least key, or (none)
    #[command(after_help = "Example:\n  rankstore first db --values")]
    First(Keys),
    /// Print the greatest key, or (none)
    #[command(after_help = "Example:\n  rankstore last db --values")]
    Last(Keys),
    /// Print the first key by which a share Q of the keys have come, or (none)
    #[command(after_help = "Example:\n  rankstore quantile db 0.99")]
    Quantile {
        /// The table.
        #[command(flatten)]
        keys: Keys,
        /// The share, from 0 to 1; 0.5 gives the lower median
        #[arg(value_name = "Q", allow_negative_numbers = true, value_parser = listing::parse_share)]
        share: f64,
    },
    /// Print N different keys, drawn at random, in order
    #[command(after_help = "Example:\n  rankstore sample db 10 --seed 1")]
    Sample {
        /// The table.
        #[command(flatten)]
        keys: Keys,
        /// How many; a table that has fewer prints them all
        #[arg(value_name = "N", allow_negative_numbers = true, value_parser = crate::text::parse_count)]
        count: u64,
        /// Draw the same keys each time
        #[arg(long, value_name = "S")]
        seed: Option<u64>,
    },
    /// Print keys and their values in order, with a tab between
    #[command(after_help = "Example:\n  rankstore scan db --from 100 --skip 50000 --limit 20")]
    Scan {
        /// The table.
        #[command(flatten)]
        target: Ordered,
        /// The entries.
        #[command(flatten)]
        scan: Scan,
    },
    /// Make all earlier writes durable
    #[command(after_help = "Example:\n  rankstore sync db")]
    Sync(Target),
    /// Turn a table's memtable into a run
    #[command(after_help = "Example:\n  rankstore flush db")]
    Flush(Target),
    /// Merge a table into a single run
    #[command(after_help = "Example:\n  rankstore compact db")]
    Compact(Target),
    /// Print a line for each table: its name, key type, kind and number of keys
    #[command(after_help = "Example:\n  rankstore tables db")]
    Tables {
        /// The store's folder
        store: PathBuf,
        /// Add a column with the value type, or with what an index is on
        #[arg(long)]
        types: bool,
    },
    /// Give a table that has no value type one, once every value is seen to fit
    #[command(after_help = "Example:\n  rankstore set-value-type db f64 --table prices")]
    SetValueType {
        /// The table.
        #[command(flatten)]
        table: Existing,
        /// The type that the stored bytes have; `bytes` takes a table's type away
        #[arg(value_name = "TYPE", value_parser = crate::value::parse_type)]
        value_type: ValueType,
    },
    /// Give a table an index on its values, or on members of JSON values
    #[command(
        after_help = "Example:\n  rankstore create-index db by_size --on section,size --key-type str,u64"
    )]
    CreateIndex(NewIndex),
    /// Delete an index of a table
    #[command(after_help = "Example:\n  rankstore drop-index db by_size")]
    DropIndex {
        /// The table.
        #[command(flatten)]
        table: Existing,
        /// The index
        name: String,
    },
    /// Delete a table with all its keys and indexes
    #[command(after_help = "Example:\n  rankstore drop-table db drafts")]
    DropTable {
        /// The store's folder
        store: PathBuf,
        /// The table
        name: String,
    },
    /// Give a table a name that no other has
    #[command(after_help = "Example:\n  rankstore rename-table db drafts final")]
    RenameTable {
        /// The store's folder
        store: PathBuf,
        /// The table
        old: String,
        /// Its new name
        #[arg(value_parser = table_name)]
        new: String,
    },
    /// Print the tables, with their levels, live and dead entries, atoms and bytes
    #[command(
        after_help = "Examples:\n  rankstore stats db --json\n  rankstore stats db --html db.html"
    )]
    Stats(stats::Args),
    /// Make a consistent copy of a store, even while it is being written
    #[command(
        after_help = "Examples:\n  rankstore backup db db-copy\n  rankstore backup db nightly --incremental"
    )]
    Backup {
        /// The two folders.
        #[command(flatten)]
        folders: backup::Args,
        /// Bring an earlier backup in DEST up to date, by copying only what it lacks
        #[arg(long)]
        incremental: bool,
    },
    /// Make a copy that shares its files with the store, in next to no time or space
    #[command(after_help = "Example:\n  rankstore checkpoint db db-before")]
    Checkpoint(backup::Args),
    /// Print the number of the last commit
    #[command(after_help = "Example:\n  rankstore position db")]
    Position {
        /// The store's folder
        store: PathBuf,
    },
    /// Set how much of its past a store keeps for `changes`
    #[command(after_help = "Example:\n  rankstore keep-changes db 1G")]
    KeepChanges {
        /// The store's folder
        store: PathBuf,
        /// About how many bytes of its latest commits; 0 keeps none
        #[arg(value_parser = crate::text::parse_count)]
        bytes: u64,
    },
    /// Print the commits after a given one, as JSON Lines
    #[command(
        after_help = "Example:\n  rankstore changes db --since 120 --follow | rankstore apply db-copy"
    )]
    Changes(changes::Args),
    /// Apply what `changes` has printed, from standard input, to a backup or checkpoint of its store
    #[command(
        after_help = "Example:\n  rankstore changes db --since 120 | rankstore apply db-copy"
    )]
    Apply {
        /// The copy's folder
        store: PathBuf,
    },
}

/// The arguments of a verb that takes one key.
#[derive(Debug, clap::Args)]
pub struct OneKey {
    #[command(flatten)]
    target: Ordered,
    /// The key
    #[arg(allow_hyphen_values = true)]
    key: Word,
}

/// The arguments of a verb that prints keys.
#[derive(Debug, clap::Args)]
pub struct Keys {
    #[command(flatten)]
    target: Ordered,
    /// Print a tab and its value after each key
    #[arg(long)]
    values: bool,
}

impl Keys {
    fn find(self, find: Find) -> (Target, Verb) {
        (self.target.into(), Verb::Find(find, self.values))
    }
}

/// The arguments of a verb that prints a key's neighbour.
#[derive(Debug, clap::Args)]
pub struct Near {
    #[command(flatten)]
    keys: Keys,
    /// The key
    #[arg(allow_hyphen_values = true)]
    key: Word,
}

/// The arguments of a verb that takes a range, or else all keys.
#[derive(Debug, clap::Args)]
pub struct Range {
    #[command(flatten)]
    target: Ordered,
    #[command(flatten)]
    ends: Ends,
}

/// Runs one command.
pub fn run(command: Command) -> Result<()> {
    let (target, verb) = match command {
        Command::Import(args) => return import::run(*args),
        Command::Export(args) => return export::run(args),
        Command::Shell(target) => return shell::run(target.into()),
        Command::Stats(args) => return stats::run(&args),
        Command::Backup {
            folders,
            incremental: false,
        } => return backup::run(&folders, |db, dest| db.backup(dest)),
        Command::Backup { folders, .. } => {
            return backup::run(&folders, |db, dest| db.backup_incremental(dest));
        }
        Command::Position { store } => return changes::print_position(&store),
        Command::KeepChanges { store, bytes } => return changes::keep(&store, bytes),
        Command::Changes(args) => return changes::print(&args),
        Command::Apply { store } => return changes::apply(&store),
        Command::Checkpoint(args) => return backup::run(&args, |db, dest| db.checkpoint(dest)),
        Command::Tables { store, types } => return tables::list(&store, types),
        Command::SetValueType { table, value_type } => return table.set_value_type(&value_type),
        Command::CreateIndex(index) => return index.create(),
        Command::DropIndex { table, name } => return table.drop_index(&name),
        Command::DropTable { store, name } => {
            return tables::alter(&store, &name, "", |it| {
                Ok(it.db().drop_table(&name).map(drop)?)
            });
        }
        Command::RenameTable { store, old, new } => {
            return tables::alter(&store, &old, "", |it| {
                Ok(it.db().rename_table(&old, &new)?)
            });
        }
        Command::Put { target, key, value } => (target, Verb::Put(key, value)),
        Command::Delete { target, key } => (target, Verb::Delete(key)),
        Command::DeleteRange { target, from, to } => (target, Verb::DeleteRange(from, to)),
        Command::Get(OneKey { target, key }) => (target.into(), Verb::Get(key)),
        Command::Pred(Near { keys, key }) => keys.find(Find::Pred(key)),
        Command::Succ(Near { keys, key }) => keys.find(Find::Succ(key)),
        Command::Rank(OneKey { target, key }) => (target.into(), Verb::Rank(key)),
        Command::Select { keys, position } => keys.find(Find::Select(position)),
        Command::First(keys) => keys.find(Find::First),
        Command::Last(keys) => keys.find(Find::Last),
        Command::Quantile { keys, share } => keys.find(Find::Quantile(share)),
        Command::Sample { keys, count, seed } => keys.find(Find::Sample { count, seed }),
        Command::Count(Range { target, ends }) => (target.into(), Verb::Count(ends)),
        Command::Sum(Range { target, ends }) => (target.into(), Verb::Sum(ends)),
        Command::Scan { target, scan } => (target.into(), Verb::Scan(scan)),
        Command::Sync(target) => (target, Verb::Sync),
        Command::Flush(target) => (target, Verb::Flush),
        Command::Compact(target) => (target, Verb::Compact),
    };
    verb::run_alone(target, &verb)
}
