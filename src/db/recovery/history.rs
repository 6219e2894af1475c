//! What a manifest says of the past that is kept for the feed.
//!
//! ```text
//! history = bytes to keep | the last large commit that is not kept | list of spans, oldest first
//! span    = point | list of infos | 0, or 1 and a large commit
//! point   = commit | log position | epoch: u64
//! large   = point | the epoch before: u64 | record: bytes | list of (info | list of parts) | list of the ids of value files | bytes
//! ```
//!
//! The log has all commits but the large ones. Each of those has a manifest of its own, so it ends a span.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use rankstore_storage::Name;
use rankstore_storage::codec::{Fields, put_bytes, put_list, put_number};

use super::records::PartRecord;
use crate::db::catalog::Catalog;
use crate::schema::TableInfo;

/// A span takes in the next until its log has this share of what is kept, or this many bytes. Whole spans are
/// forgotten, and a reader begins at the start of one.
const SPANS: u64 = 16;
const LONGEST_SPAN_BYTES: u64 = 8 << 20;

/// Every manifest repeats the history, so it may take no more than this there.
const MOST_LISTED_BYTES: usize = 1 << 20;

/// The state after a commit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Point {
    pub commit: u64,
    /// The end of the log then.
    pub position: u64,
    pub epoch: u64,
}

/// A commit that passed the log by.
#[derive(Debug, Default)]
pub struct LargeCommit {
    pub end: Point,
    pub previous_epoch: u64,
    /// Its changes of schema and its range removals, as the log would have them.
    pub record: Vec<u8>,
    /// The run that it then added to each table.
    pub runs: Vec<(TableInfo, Vec<PartRecord>)>,
    pub value_files: Vec<u64>,
    /// Those of all its files.
    pub bytes: u64,
}

/// The commits from one point to the start of the next span, or to the manifest's own point.
#[derive(Clone, Debug)]
pub struct Span {
    pub start: Point,
    /// What the tables declared at its start, of those that it changes or drops.
    pub former: Vec<Arc<TableInfo>>,
    /// Its last commit, if that is a large one.
    pub large: Option<Arc<LargeCommit>>,
}

#[derive(Clone, Debug, Default)]
pub struct History {
    pub kept_bytes: u64,
    /// The number of the last large commit that is in no span. The log alone cannot be read across it.
    pub last_lost: u64,
    pub spans: VecDeque<Span>,
}

impl History {
    pub fn extend(&mut self, span: Span) {
        let longest = (self.kept_bytes / SPANS).min(LONGEST_SPAN_BYTES);
        let is_open = |last: &&mut Span| {
            last.large.is_none() && span.start.position - last.start.position <= longest
        };
        match self.spans.back_mut().filter(is_open) {
            Some(last) => {
                let known = BTreeSet::from_iter(last.former.iter().map(|info| info.id));
                (last.former).extend(span.former.into_iter().filter(|it| !known.contains(&it.id)));
                last.large = span.large;
            }
            None => self.spans.push_back(span),
        }
    }

    /// Forgets the spans that have none of the last commits which fit in `bytes`. The log ends at `end`.
    pub fn shorten(&mut self, bytes: u64, end: u64) {
        let (mut later, mut listed, mut next, mut kept) = (0, Vec::new(), end, 0);
        for span in self.spans.iter().rev() {
            later += span.large.as_ref().map_or(0, |large| large.bytes);
            span.encode(&mut listed);
            if later >= bytes || listed.len() > MOST_LISTED_BYTES {
                break;
            }
            later += next - span.start.position;
            (next, kept) = (span.start.position, kept + 1);
        }
        let lost = self.spans.drain(..self.spans.len() - kept);
        self.last_lost =
            (lost.filter_map(|span| Some(span.large?.end.commit))).fold(self.last_lost, u64::max);
    }

    /// What its spans take in a manifest.
    pub fn listed_bytes(&self) -> usize {
        let mut listed = Vec::new();
        self.spans.iter().for_each(|span| span.encode(&mut listed));
        listed.len()
    }

    /// The log position from which it needs the log.
    pub fn log_start(&self) -> u64 {
        (self.spans.front()).map_or(u64::MAX, |span| span.start.position)
    }

    /// Oldest first.
    pub fn large_commits(&self) -> impl Iterator<Item = &Arc<LargeCommit>> {
        self.spans.iter().filter_map(|span| span.large.as_ref())
    }

    /// The parts and the value files that it needs.
    pub fn files(&self) -> BTreeSet<Name> {
        let mut names = BTreeSet::new();
        for large in self.large_commits() {
            let parts = large.runs.iter().flat_map(|run| &run.1);
            names.extend(parts.map(|part| Name::Part(part.id)));
            names.extend(large.value_files.iter().map(|&id| Name::Values(id)));
        }
        names
    }

    /// Whether a writer could have made it, in a manifest at `end`.
    pub fn leads_to(&self, end: Point) -> bool {
        let points = (self.spans.iter())
            .flat_map(|span| [Some(span.start), span.large.as_ref().map(|it| it.end)]);
        (points.flatten().chain([end]))
            .is_sorted_by(|a, b| a.commit <= b.commit && a.position <= b.position)
            && self.large_commits().all(|large| large.bytes < 1 << 48)
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_number(out, self.kept_bytes);
        put_number(out, self.last_lost);
        put_number(out, self.spans.len() as u64);
        self.spans.iter().for_each(|span| span.encode(out));
    }

    pub fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        Some(Self {
            kept_bytes: fields.number()?,
            last_lost: fields.number()?,
            spans: fields.list(Span::parse)?.into(),
        })
    }
}

impl Span {
    fn encode(&self, out: &mut Vec<u8>) {
        self.start.encode(out);
        put_list(out, &self.former, |out, info| info.encode(out));
        put_list(out, self.large.as_slice(), |out, large| large.encode(out));
    }

    fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        Some(Self {
            start: Point::parse(fields)?,
            former: fields.list(|fields| TableInfo::parse(fields).map(Arc::new))?,
            large: fields.list(LargeCommit::parse)?.pop().map(Arc::new),
        })
    }
}

impl LargeCommit {
    fn encode(&self, out: &mut Vec<u8>) {
        self.end.encode(out);
        out.extend(self.previous_epoch.to_le_bytes());
        put_bytes(out, &self.record);
        put_list(out, &self.runs, |out, (info, parts)| {
            info.encode(out);
            put_list(out, parts, |out, part| part.encode(out));
        });
        put_list(out, &self.value_files, |out, &id| put_number(out, id));
        put_number(out, self.bytes);
    }

    fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        let part =
            |fields: &mut Fields<'_>| PartRecord::parse(fields, rankstore_storage::FORMAT_VERSION);
        Some(Self {
            end: Point::parse(fields)?,
            previous_epoch: u64::from_le_bytes(fields.array()?),
            record: fields.bytes()?.into(),
            runs: fields.list(|fields| Some((TableInfo::parse(fields)?, fields.list(part)?)))?,
            value_files: fields.list(Fields::number)?,
            bytes: fields.number()?,
        })
    }
}

impl Point {
    /// That of `catalog`, whose log ends at `position`.
    pub fn of(catalog: &Catalog, position: u64) -> Self {
        Self {
            commit: catalog.commit,
            position,
            epoch: catalog.epoch.id,
        }
    }

    fn encode(self, out: &mut Vec<u8>) {
        put_number(out, self.commit);
        put_number(out, self.position);
        out.extend(self.epoch.to_le_bytes());
    }

    fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        Some(Self {
            commit: fields.number()?,
            position: fields.number()?,
            epoch: u64::from_le_bytes(fields.array()?),
        })
    }
}
