//! Tables whose key type is known only at run time.

use super::table::NamedTable;
use super::{Db, Table, Transaction};
use crate::schema::key::dynamic::KeyType;
use crate::schema::key::{Packable, take};
use crate::schema::{Kind, TableInfo};
use crate::{Key, Result};

/// A table of any key type, by its keys as they are stored.
///
/// [`StoredKey`] turns those into the bytes that they sort as, and [`KeyType`] says what the bytes mean.
/// Nothing stops a write of bytes that are no key of the table's type, and typed reads then misread or
/// refuse that entry.
///
/// ```
/// use rankstore::dynamic::{AnyTable, KeyType, StoredKey};
///
/// # let folder = tempfile::tempdir()?;
/// # let db = rankstore::Db::open(&folder)?;
/// db.table::<(u8, bool)>("flags")?.insert((7, true), "")?;
///
/// let AnyTable::U64(table) = AnyTable::existing(&db, "flags")? else { panic!() };
/// let key_type: KeyType = table.info().key_type.parse()?;
/// let key = key_type.decode(&table.first()?.unwrap().0.into_bytes());
/// assert_eq!(key.unwrap().to_string(), "(7, true)");
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub enum AnyTable {
    /// Its keys are numbers of up to 32 bits, truth values or IPv4 addresses.
    U32(Table<u32>),
    /// Its keys are numbers of 64 bits, or pairs of the above.
    U64(Table<u64>),
    /// All others. There will be no fourth form.
    Bytes(Table<Vec<u8>>),
}

/// One of the three types that keys are stored as. This trait is sealed.
pub trait StoredKey: Key + sealed::Sealed {
    /// The key that sorts as `bytes`. A number takes zeros for those that are missing.
    fn from_bytes(bytes: &[u8]) -> Self::Ref<'_>;

    /// The bytes that it sorts as.
    fn into_bytes(self) -> Vec<u8>;
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for u32 {}
    impl Sealed for u64 {}
    impl Sealed for Vec<u8> {}
}

macro_rules! stored_numbers {
    ($($number:ty),*) => {$(
        impl StoredKey for $number {
            #[inline]
            fn from_bytes(mut bytes: &[u8]) -> Self {
                Self::from_be_bytes(take(&mut bytes))
            }

            #[inline]
            fn into_bytes(self) -> Vec<u8> {
                self.to_packed().as_ref().into()
            }
        }
    )*};
}

stored_numbers!(u32, u64);

impl StoredKey for Vec<u8> {
    #[inline]
    fn from_bytes(bytes: &[u8]) -> &[u8] {
        bytes
    }

    #[inline]
    fn into_bytes(self) -> Vec<u8> {
        self
    }
}

fn kind(key_type: &KeyType, is_summed: bool) -> Result<Kind> {
    let name = key_type.to_string();
    // A value can be built that is no type, such as a tuple of one part.
    name.parse::<KeyType>()?;
    Ok(Kind {
        key_type: name,
        key_width: key_type.width(),
        is_summed,
    })
}

impl AnyTable {
    /// Opens the table `name`, which must exist.
    pub fn existing(db: &Db, name: &str) -> Result<Self> {
        db.find(name, None).map(Self::from_stored)
    }

    /// Opens the table `name`, creating it if there is none, as [`Db::table`] or [`Db::summed_table`] does.
    pub fn open(db: &Db, name: &str, key_type: &KeyType, is_summed: bool) -> Result<Self> {
        (db.find_or_create(name, &kind(key_type, is_summed)?)).map(Self::from_stored)
    }

    /// The same in a transaction.
    pub fn open_in(
        tx: &mut Transaction<'_>,
        name: &str,
        key_type: &KeyType,
        is_summed: bool,
    ) -> Result<Self> {
        (tx.find_or_create(name, &kind(key_type, is_summed)?)).map(Self::from_stored)
    }

    fn from_stored(found: NamedTable) -> Self {
        match found.info.key_width {
            Some(4) => Self::U32(found.keyed_by()),
            Some(_) => Self::U64(found.keyed_by()),
            None => Self::Bytes(found.keyed_by()),
        }
    }

    /// What the table is known by.
    pub fn info(&self) -> &TableInfo {
        match self {
            Self::U32(table) => table.info(),
            Self::U64(table) => table.info(),
            Self::Bytes(table) => table.info(),
        }
    }
}
