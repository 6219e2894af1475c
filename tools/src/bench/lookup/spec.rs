//! The names of the indexes that `--indexes` takes.

use std::fmt;
use std::str::FromStr;

use crate::text::parse_count;

/// The peers take their error bound as a key, which may be a `u32`.
const MAX_EPSILON: u64 = 1 << 30;

/// A kind of index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Rankstore,
    RankstoreAvx2,
    RankstorePortable,
    Radius,
    ShadowOrdered,
    ShadowRadix,
    Untrained,
    OneRadius,
    Binary,
    STree,
    Pgm,
    RadixSpline,
}

/// Each family with its name, and that of its parameter.
const NAMES: [(Family, &str, Option<&str>); 12] = [
    (Family::Rankstore, "rankstore", None),
    (Family::RankstoreAvx2, "rankstore-avx2", None),
    (Family::RankstorePortable, "rankstore-portable", None),
    (Family::Radius, "radius", Some("RADIUS")),
    (Family::ShadowOrdered, "shadow-o", Some("ATOMS")),
    (Family::ShadowRadix, "shadow-r", Some("ATOMS")),
    (Family::Untrained, "untrained", Some("ATOMS")),
    (Family::OneRadius, "one-radius", Some("ATOMS")),
    (Family::Binary, "binary", None),
    (Family::STree, "s-tree", None),
    (Family::Pgm, "pgm", Some("EPS")),
    (Family::RadixSpline, "radix-spline", Some("EPS")),
];

impl Family {
    pub fn name(self) -> &'static str {
        let found = NAMES.iter().find(|(family, ..)| *family == self);
        found.map_or("", |(_, name, _)| name)
    }

    /// Whether it is built anew for each workload.
    pub fn is_trained(self) -> bool {
        matches!(self, Self::ShadowOrdered | Self::ShadowRadix)
    }

    pub fn is_learned_peer(self) -> bool {
        matches!(self, Self::Pgm | Self::RadixSpline)
    }

    /// Whether it is this project's index, whose wrong answer fails the command.
    pub fn is_ours(self) -> bool {
        !self.is_learned_peer() && !matches!(self, Self::Binary | Self::STree)
    }
}

/// One index to measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spec {
    pub family: Family,
    pub parameter: Option<usize>,
}

impl FromStr for Spec {
    type Err = String;

    fn from_str(typed: &str) -> Result<Self, String> {
        let (name, number) = match typed.split_once(':') {
            Some((name, number)) => (name, Some(parse_count(number)?)),
            None => (typed, None),
        };
        let Some(&(family, _, expected)) = NAMES.iter().find(|known| known.1 == name) else {
            let usages = NAMES.map(|(_, name, parameter)| match parameter {
                Some(parameter) => format!("{name}:{parameter}"),
                None => name.to_owned(),
            });
            return Err(format!("the indexes are {}", usages.join(", ")));
        };
        match (expected, number) {
            (Some(expected), None) => Err(format!("write it as {name}:{expected}")),
            (None, Some(_)) => Err(format!("{name} takes no number")),
            (_, Some(n)) if family.is_learned_peer() && !(1..=MAX_EPSILON).contains(&n) => {
                Err(format!("EPS runs from 1 to {MAX_EPSILON}"))
            }
            _ => Ok(Self {
                family,
                parameter: number.map(|n| usize::try_from(n).unwrap_or(usize::MAX)),
            }),
        }
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.family.name())?;
        self.parameter.map_or(Ok(()), |n| write!(f, ":{n}"))
    }
}
