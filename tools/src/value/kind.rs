//! The kinds of table.

use std::fmt;

use rankstore::TableInfo;
use rankstore::dynamic::ValueType;

/// What a table is, beyond its types.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// Values mean nothing to the store.
    #[default]
    Plain,
    /// Values start with an amount.
    Summed,
    /// Keys are members, and values are scores of this type.
    Set(ValueType),
    /// Values start with a deadline.
    Expiring,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Plain => f.write_str("plain"),
            Self::Summed => f.write_str("summed"),
            Self::Set(score) => write!(f, "sorted set of {score}"),
            Self::Expiring => f.write_str("expiring"),
        }
    }
}

impl Kind {
    /// Every kind.
    pub const ALL: [Self; 6] = [
        Self::Plain,
        Self::Summed,
        Self::Set(ValueType::F64),
        Self::Set(ValueType::I64),
        Self::Set(ValueType::U64),
        Self::Expiring,
    ];

    /// That of a stored table.
    pub fn of(table: &TableInfo) -> Self {
        match table {
            _ if table.is_sorted_set() => Self::Set(table.value_type.clone()),
            _ if table.is_expiring() => Self::Expiring,
            _ if table.is_summed => Self::Summed,
            _ => Self::Plain,
        }
    }

    /// What the number that its values start with is called, in messages and as a column.
    pub fn head_name(&self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Summed => Some("amount"),
            Self::Set(_) => Some("score"),
            Self::Expiring => Some("deadline"),
        }
    }

    /// The name of the index that makes a table this kind of collection.
    pub fn companion(&self) -> Option<&'static str> {
        match self {
            Self::Plain | Self::Summed => None,
            Self::Set(_) => Some("order"),
            Self::Expiring => Some("deadlines"),
        }
    }

    /// The value type of a table that states no more than this kind needs.
    pub fn least_type(&self) -> ValueType {
        match self {
            Self::Plain | Self::Summed => ValueType::Bytes,
            Self::Set(score) => score.clone(),
            Self::Expiring => ValueType::Tuple(vec![ValueType::Deadline, ValueType::Bytes]),
        }
    }
}
