//! The commands that work with a store.
//!
//! Those that only read open the store read-only: they work beside a running writer, and never
//! create anything. Those that write check their input first, and create the store only then.

mod any_table;
mod backup;
mod export;
mod import;
mod session;
mod shell;
mod stats;
mod verb;
mod words;

use anyhow::Result;

use self::session::Target;
use self::verb::{Scan, Verb};
use self::words::Word;

/// The commands, in the order in which the help lists them.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Load a key file, CSV, TSV, JSON Lines, a list of keys or a sled folder; all or nothing
    #[command(after_help = "Examples:\n  rankstore import db keys_uint64\n  \
        rankstore import db ranges.csv.gz --key first --value country --key-type u32")]
    Import(import::Args),
    /// Write a table out as JSON Lines, CSV or a key file
    #[command(after_help = "Example:\n  rankstore export db --format csv --output table.csv")]
    Export(export::Args),
    /// Run one verb a line from standard input
    #[command(after_help = format!("{}\n\nExample:\n  echo 'rank 42' | rankstore shell db", shell::VERBS))]
    Shell(Target),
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
    Delete(OneKey),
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
    Pred(OneKey),
    /// Print the least key ≥ KEY, or (none)
    #[command(after_help = "Example:\n  rankstore succ db 42")]
    Succ(OneKey),
    /// Print how many keys are ≤ KEY
    #[command(after_help = "Example:\n  rankstore rank db 42")]
    Rank(OneKey),
    /// Print the key that has exactly I smaller keys, or (none)
    #[command(after_help = "Example:\n  rankstore select db 0")]
    Select {
        /// The table.
        #[command(flatten)]
        target: Target,
        /// The position, from 0
        #[arg(value_name = "I", allow_negative_numbers = true, value_parser = crate::text::parse_count)]
        position: u64,
    },
    /// Print how many keys there are, or how many with A ≤ key < B
    #[command(after_help = "Examples:\n  rankstore count db\n  rankstore count db -10 10")]
    Count {
        /// The table.
        #[command(flatten)]
        target: Target,
        /// The least key to count
        #[arg(value_name = "A", allow_hyphen_values = true, requires = "to")]
        from: Option<Word>,
        /// The key to stop before
        #[arg(value_name = "B", allow_hyphen_values = true)]
        to: Option<Word>,
    },
    /// Print keys and their values in order, with a tab between
    #[command(after_help = "Example:\n  rankstore scan db --from 100 --skip 50000 --limit 20")]
    Scan {
        /// The table.
        #[command(flatten)]
        target: Target,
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
    /// Print the tables, with their levels, live and dead entries, atoms and bytes
    #[command(after_help = "Example:\n  rankstore stats db --json")]
    Stats(stats::Args),
    /// Make a consistent copy of a store, even while it is being written
    #[command(after_help = "Example:\n  rankstore backup db db-copy")]
    Backup(backup::Args),
}

/// The arguments of a verb that takes one key.
#[derive(Debug, clap::Args)]
pub struct OneKey {
    #[command(flatten)]
    target: Target,
    /// The key
    #[arg(allow_hyphen_values = true)]
    key: Word,
}

/// Runs one command.
pub fn run(command: Command) -> Result<()> {
    let (target, verb) = match command {
        Command::Import(args) => return import::run(args),
        Command::Export(args) => return export::run(args),
        Command::Shell(target) => return shell::run(target),
        Command::Stats(args) => return stats::run(&args),
        Command::Backup(args) => return backup::run(&args),
        Command::Put { target, key, value } => (target, Verb::Put(key, value)),
        Command::Delete(OneKey { target, key }) => (target, Verb::Delete(key)),
        Command::DeleteRange { target, from, to } => (target, Verb::DeleteRange(from, to)),
        Command::Get(OneKey { target, key }) => (target, Verb::Get(key)),
        Command::Pred(OneKey { target, key }) => (target, Verb::Pred(key)),
        Command::Succ(OneKey { target, key }) => (target, Verb::Succ(key)),
        Command::Rank(OneKey { target, key }) => (target, Verb::Rank(key)),
        Command::Select { target, position } => (target, Verb::Select(position)),
        Command::Count { target, from, to } => (target, Verb::Count(from, to)),
        Command::Scan { target, scan } => (target, Verb::Scan(scan)),
        Command::Sync(target) => (target, Verb::Sync),
        Command::Flush(target) => (target, Verb::Flush),
        Command::Compact(target) => (target, Verb::Compact),
    };
    verb::run_alone(target, &verb)
}
