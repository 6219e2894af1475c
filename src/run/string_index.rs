//! The learned index over byte strings.
//!
//! It indexes every eighth key, the *fences*. A node strips the prefix that its fences share, and
//! models their next 8 bytes, padded with zeros, as an integer: the *head*. Where several fences tie
//! on a head, a child node does the same for them. What is left is a window of a few keys.
//!
//! ```text
//! index = version | list of nodes                      in the fields of storage's codec
//! node  = depth | prefix | heads (u64 each) | list of (first fence, child) | model
//! ```

use std::cmp::Ordering;
use std::ops::Range;

use rankstore_storage::codec::{Fields, put_bytes, put_list, put_number};

use super::Column;
use super::key_index::KeyIndex;
use crate::index::{self, BuildError, IndexOptions, IndexReport, Model};

const VERSION: u64 = 1;
const FENCE_STEP: usize = 8;
/// Up to this many fences may tie without a child.
const MAX_TIES: usize = 2;
/// Below this many nodes, ties are left to the final search.
const MAX_NESTING: usize = 32;
/// Up to this many heads are counted without a model.
const MAX_UNMODELLED: usize = 64;
/// The root is no node's child.
const NO_CHILD: usize = 0;

pub struct StringIndex {
    /// Children come after their parents.
    nodes: Vec<Node>,
    key_count: usize,
}

struct Node {
    /// Where in a key `prefix` starts. The nodes above have matched what comes before.
    depth: usize,
    prefix: Box<[u8]>,
    /// Distinct, and sorted.
    heads: Box<[u64]>,
    /// One for each head, and one for the end.
    groups: Box<[Group]>,
    model: Option<Box<Model<u64>>>,
}

/// The fences that have one head.
#[derive(Clone, Copy)]
struct Group {
    first: usize,
    child: usize,
}

#[inline]
fn head_of(rest: &[u8]) -> u64 {
    match rest.first_chunk() {
        Some(&head) => u64::from_be_bytes(head),
        None => rest
            .iter()
            .zip((0..8).rev())
            .fold(0, |head, (&byte, at)| head | u64::from(byte) << (8 * at)),
    }
}

impl StringIndex {
    /// Adds the node of some fences that agree on `depth` bytes, and its descendants.
    fn add_node(
        &mut self,
        keys: Column<'_>,
        fences: Range<usize>,
        (depth, nesting): (usize, usize),
        options: &IndexOptions,
    ) -> Result<usize, BuildError> {
        let rest = |fence: usize, from: usize| {
            keys.get(fence * FENCE_STEP).get(from..).unwrap_or_default()
        };
        let (first, last) = (rest(fences.start, depth), rest(fences.end - 1, depth));
        let prefix = &first[..first.iter().zip(last).take_while(|(a, b)| a == b).count()];
        let below = depth + prefix.len();
        let (mut heads, mut groups) = (Vec::new(), Vec::new());
        for fence in fences.clone() {
            let head = head_of(rest(fence, below));
            if heads.last() != Some(&head) {
                heads.push(head);
                groups.push(Group {
                    first: fence,
                    child: NO_CHILD,
                });
            }
        }
        groups.push(Group {
            first: fences.end,
            child: NO_CHILD,
        });
        let modelled = nesting == 0 || heads.len() > MAX_UNMODELLED;
        let model = modelled
            .then(|| Model::build(&heads, options, None).map(Box::new))
            .transpose()?;

        let (node, splits) = (self.nodes.len(), heads.len() > 1);
        self.nodes.push(Node {
            depth,
            prefix: prefix.into(),
            heads: heads.into(),
            groups: groups.into(),
            model,
        });
        for group in 0..self.nodes[node].heads.len() {
            let ties =
                self.nodes[node].groups[group].first..self.nodes[node].groups[group + 1].first;
            if ties.len() > MAX_TIES && splits && nesting < MAX_NESTING {
                let child =
                    self.add_node(keys, ties, (below, nesting + 1), &IndexOptions::default())?;
                self.nodes[node].groups[group].child = child;
            }
        }
        Ok(node)
    }

    /// Fences before this range are below `key`, and those after it are above.
    #[inline]
    fn undecided_fences(&self, key: &[u8]) -> Range<usize> {
        let mut node = &self.nodes[0];
        loop {
            let rest = key.get(node.depth..).unwrap_or_default();
            let (start, rest) = rest.split_at(node.prefix.len().min(rest.len()));
            let head = head_of(rest);
            let (group, tied) = match start.cmp(&node.prefix) {
                Ordering::Less => (0, false),
                Ordering::Greater => (node.heads.len(), false),
                Ordering::Equal => {
                    let window = node
                        .model
                        .as_ref()
                        .map_or(0..node.heads.len(), |model| model.window(head));
                    let group = window.start + index::count_below(&node.heads[window], head);
                    (group, node.heads.get(group) == Some(&head))
                }
            };
            let Group { first, child } = node.groups[group];
            if !tied || child == NO_CHILD {
                return first..node.groups[group + usize::from(tied)].first;
            }
            node = &self.nodes[child];
        }
    }
}

impl KeyIndex<[u8]> for StringIndex {
    /// The windows are narrow whatever is read, so `reads` is not used.
    fn build(
        keys: Column<'_>,
        options: &IndexOptions,
        _reads: Option<&[usize]>,
    ) -> Result<Self, BuildError> {
        let mut index = Self {
            nodes: Vec::new(),
            key_count: keys.len(),
        };
        index.add_node(keys, 0..keys.len().div_ceil(FENCE_STEP), (0, 0), options)?;
        Ok(index)
    }

    #[inline]
    fn window(&self, key: &[u8]) -> Range<usize> {
        let fences = self.undecided_fences(key);
        let end = (fences.end * FENCE_STEP).min(self.key_count);
        (fences.start * FENCE_STEP)
            .saturating_sub(FENCE_STEP - 1)
            .min(end)..end
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_number(&mut out, VERSION);
        put_list(&mut out, &self.nodes, |out, node| {
            put_number(out, node.depth as u64);
            put_bytes(out, &node.prefix);
            put_bytes(out, bytemuck::cast_slice(&node.heads));
            put_list(out, &node.groups, |out, group| {
                put_number(out, group.first as u64);
                put_number(out, group.child as u64);
            });
            put_bytes(
                out,
                &node
                    .model
                    .as_ref()
                    .map(|model| model.to_bytes())
                    .unwrap_or_default(),
            );
        });
        out
    }

    fn from_bytes(bytes: &[u8], key_count: usize) -> Option<Self> {
        let mut fields = Fields(bytes);
        fields.number().filter(|&version| version == VERSION)?;
        let nodes = fields.list(|fields| {
            let (depth, prefix) = (fields.narrow()?, fields.bytes()?.into());
            let heads: Box<[u64]> = bytemuck::pod_collect_to_vec(fields.bytes()?).into();
            let groups = fields.list(|f| {
                Some(Group {
                    first: f.narrow()?,
                    child: f.narrow()?,
                })
            })?;
            let model = match fields.bytes()? {
                [] => None,
                model => Some(Box::new(Model::from_bytes(model, heads.len())?)),
            };
            (groups.len() == heads.len() + 1).then(|| Node {
                depth,
                prefix,
                heads,
                groups: groups.into(),
                model,
            })
        })?;
        let leads_down = |(at, node): (usize, &Node)| {
            node.groups.iter().all(|group| {
                group.first <= key_count
                    && (group.child == NO_CHILD || (at + 1..nodes.len()).contains(&group.child))
            })
        };
        (nodes.first()?.model.is_some() && nodes.iter().enumerate().all(leads_down))
            .then_some(Self { nodes, key_count })
    }

    /// The root's report, with the atoms, leaves and bytes of all nodes.
    fn report(&self) -> IndexReport {
        let reports = self
            .nodes
            .iter()
            .filter_map(|node| Some(node.model.as_ref()?.report()));
        let mut total = reports
            .reduce(|mut total, report| {
                total.atoms += report.atoms;
                total.leaves += report.leaves;
                total.bytes += report.bytes;
                total
            })
            .unwrap_or_default();
        for node in &self.nodes {
            total.bytes += size_of::<Node>()
                + node.prefix.len()
                + size_of_val(&*node.heads)
                + size_of_val(&*node.groups);
        }
        total
    }
}
