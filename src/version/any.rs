//! A table's version, whichever of the three stored key types it has.

use std::sync::Arc;

use super::Version;
use crate::part::RawKey;

#[derive(Clone)]
pub enum AnyVersion {
    U32(Arc<Version<u32>>),
    U64(Arc<Version<u64>>),
    Bytes(Arc<Version<[u8]>>),
}

/// Evaluates an expression on the typed version inside an [`AnyVersion`].
macro_rules! typed {
    ($any:expr, $version:ident => $body:expr) => {
        match $any {
            $crate::version::any::AnyVersion::U32($version) => $body,
            $crate::version::any::AnyVersion::U64($version) => $body,
            $crate::version::any::AnyVersion::Bytes($version) => $body,
        }
    };
}

pub(crate) use typed;

/// A stored key type, as a variant of the enum above.
pub trait TableKey: RawKey {
    fn wrap(version: Version<Self>) -> AnyVersion;
    fn version(any: &AnyVersion) -> Option<&Arc<Version<Self>>>;
    fn version_mut(any: &mut AnyVersion) -> Option<&mut Version<Self>>;
}

macro_rules! table_key {
    ($key:ty, $variant:ident) => {
        impl TableKey for $key {
            fn wrap(version: Version<Self>) -> AnyVersion {
                AnyVersion::$variant(Arc::new(version))
            }

            #[inline]
            fn version(any: &AnyVersion) -> Option<&Arc<Version<Self>>> {
                if let AnyVersion::$variant(version) = any {
                    Some(version)
                } else {
                    None
                }
            }

            #[inline]
            fn version_mut(any: &mut AnyVersion) -> Option<&mut Version<Self>> {
                if let AnyVersion::$variant(version) = any {
                    Some(Arc::make_mut(version))
                } else {
                    None
                }
            }
        }
    };
}

table_key!(u32, U32);
table_key!(u64, U64);
table_key!([u8], Bytes);
