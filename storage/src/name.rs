//! The names of a database's files. Any other name belongs to someone else and is left alone.

use std::fmt;

/// A file in a database's folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Name {
    /// Locked by the writer. It is empty.
    Lock,
    /// What the processes that share a store map.
    Shared,
    /// The tables and their runs.
    Manifest,
    /// The next manifest, before it is renamed.
    NewManifest,
    /// A copy of the manifest, for salvage.
    Spare,
    /// The next such copy, before it is renamed.
    NewSpare,
    /// All tables, as they were at some earlier manifest. A manifest may name it by this number.
    Base(u64),
    /// A copy of that, for salvage.
    SpareBase(u64),
    /// How far the log is synced.
    Mark,
    /// Disk space that is kept for when the disk is full.
    Reserve,
    /// The stretch of the log that starts at this log position, which is below 2⁶².
    Log(u64),
    /// Such a stretch that only the change feed still needs.
    KeptLog(u64),
    /// The part of a run with this number.
    Part(u64),
    /// The index of that part.
    Index(u64),
    /// The large values that were written with that part. They may outlive it.
    Values(u64),
    /// The next index of that part, before it is renamed.
    NewIndex(u64),
    /// A section of that part, set aside while the part is written.
    Spill(u64, u8),
}

impl Name {
    /// The file that has exactly this name, if it is one of ours.
    pub fn parse(text: &str) -> Option<Self> {
        let name = match text {
            "LOCK" => Self::Lock,
            "SHARED" => Self::Shared,
            "MANIFEST" => Self::Manifest,
            "MANIFEST.tmp" => Self::NewManifest,
            "SPARE" => Self::Spare,
            "SPARE.tmp" => Self::NewSpare,
            "SYNCED" => Self::Mark,
            "RESERVE" => Self::Reserve,
            _ => {
                let (number, ending) = text.split_once('.')?;
                let number = number.parse().ok()?;
                match ending {
                    "log" if number < 1 << 62 => Self::Log(number),
                    "kept" if number < 1 << 62 => Self::KeptLog(number),
                    "base" => Self::Base(number),
                    "spare" => Self::SpareBase(number),
                    "run" => Self::Part(number),
                    "values" => Self::Values(number),
                    "index" => Self::Index(number),
                    "index.tmp" => Self::NewIndex(number),
                    _ => Self::Spill(number, ending.strip_suffix(".tmp")?.parse().ok()?),
                }
            }
        };
        (name.to_string() == text).then_some(name)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lock => f.write_str("LOCK"),
            Self::Shared => f.write_str("SHARED"),
            Self::Manifest => f.write_str("MANIFEST"),
            Self::NewManifest => f.write_str("MANIFEST.tmp"),
            Self::Spare => f.write_str("SPARE"),
            Self::NewSpare => f.write_str("SPARE.tmp"),
            Self::Mark => f.write_str("SYNCED"),
            Self::Reserve => f.write_str("RESERVE"),
            Self::Log(start) => write!(f, "{start:020}.log"),
            Self::KeptLog(start) => write!(f, "{start:020}.kept"),
            Self::Base(id) => write!(f, "{id:010}.base"),
            Self::SpareBase(id) => write!(f, "{id:010}.spare"),
            Self::Part(run) => write!(f, "{run:010}.run"),
            Self::Index(run) => write!(f, "{run:010}.index"),
            Self::Values(run) => write!(f, "{run:010}.values"),
            Self::NewIndex(run) => write!(f, "{run:010}.index.tmp"),
            Self::Spill(run, section) => write!(f, "{run:010}.{section}.tmp"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Name::{self, *};

    #[test]
    fn only_our_own_spelling_is_ours() {
        let ours = [
            Lock,
            Shared,
            Manifest,
            NewManifest,
            Spare,
            NewSpare,
            Mark,
            Reserve,
            Log((1 << 62) - 1),
            KeptLog(7),
            Part(7),
            Index(7),
        ];
        for name in
            ours.into_iter()
                .chain([Base(7), SpareBase(7), Values(7), NewIndex(7), Spill(7, 2)])
        {
            assert_eq!(Name::parse(&name.to_string()), Some(name));
        }
        for theirs in [
            "000003.log",
            "7.run",
            "+000000007.run",
            ".DS_Store",
            "notes.tmp",
            "",
        ] {
            assert_eq!(Name::parse(theirs), None, "{theirs}");
        }
    }
}
