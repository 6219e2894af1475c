//! A table's version, whichever of the three stored key types it has.

use std::sync::Arc;

use super::Version;
use crate::part::RawKey;

/// One of three things, by the type that a table's keys are stored as.
#[derive(Clone)]
pub enum ByForm<A, B, C> {
    U32(A),
    U64(B),
    Bytes(C),
}

pub type AnyVersion = ByForm<Arc<Version<u32>>, Arc<Version<u64>>, Arc<Version<[u8]>>>;

/// Evaluates an expression on what a [`ByForm`] holds. It can name the stored key type, and with `map` it
/// gives a `ByForm` again.
macro_rules! typed {
    ($any:expr, $own:ident => $body:expr) => {
        $crate::version::any::typed!($any, $own: _Stored => $body)
    };
    ($any:expr, $own:ident: $stored:ident => $body:expr) => {
        match $any {
            $crate::version::any::ByForm::U32($own) => {
                type $stored = u32;
                $body
            }
            $crate::version::any::ByForm::U64($own) => {
                type $stored = u64;
                $body
            }
            $crate::version::any::ByForm::Bytes($own) => {
                type $stored = [u8];
                $body
            }
        }
    };
    ($any:expr, map $own:ident => $body:expr) => {{
        use $crate::version::any::ByForm;
        match $any {
            ByForm::U32($own) => ByForm::U32($body),
            ByForm::U64($own) => ByForm::U64($body),
            ByForm::Bytes($own) => ByForm::Bytes($body),
        }
    }};
}

pub(crate) use typed;

/// A stored key type, as a variant of [`AnyVersion`].
pub trait TableKey: RawKey {
    fn wrap(version: Version<Self>) -> AnyVersion;
    fn version(any: &AnyVersion) -> Option<&Arc<Version<Self>>>;
}

macro_rules! table_key {
    ($key:ty, $variant:ident) => {
        impl TableKey for $key {
            fn wrap(version: Version<Self>) -> AnyVersion {
                ByForm::$variant(Arc::new(version))
            }

            #[inline]
            fn version(any: &AnyVersion) -> Option<&Arc<Version<Self>>> {
                if let ByForm::$variant(version) = any {
                    Some(version)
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
