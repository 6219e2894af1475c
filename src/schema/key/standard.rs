//! Truth values, sizes, addresses, times and UUIDs as keys, each by a mapping to a simpler key; and any key
//! in descending order, or as an option.

use std::cmp::Reverse;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::packing::{Form, Packed, take};
use super::sealed::Sealed;
use super::{Key, Takes, takes_itself};

const NANOS: u32 = 1_000_000_000;

macro_rules! mapped_key {
    ($key:ty, $name:literal, $base:ty, $to:expr, $from:expr) => {
        impl Sealed for $key {}
        takes_itself!($key);

        impl Key for $key {
            type Ref<'a> = Self;
            const FORM: Form = <$base>::FORM;

            #[inline]
            fn as_key(&self) -> Self {
                *self
            }

            fn type_name() -> String {
                $name.into()
            }

            #[inline]
            fn pack_into(key: Self, out: &mut Packed) {
                <$base>::pack_into($to(key), out);
            }

            #[inline]
            fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
                $from(<$base>::unpack_from(bytes)?)
            }
        }
    };
}

fn converted<From, To: TryFrom<From>>(base: From) -> Option<To> {
    base.try_into().ok()
}

mapped_key!(bool, "bool", u32, u32::from, |base| (base < 2)
    .then_some(base == 1));
mapped_key!(usize, "u64", u64, |key| key as u64, converted);
mapped_key!(isize, "i64", i64, |key| key as i64, converted);
mapped_key!(Duration, "duration", (u64, u32), in_seconds, duration_of);
mapped_key!(Ipv4Addr, "ipv4", u32, u32::from, converted);
mapped_key!(Ipv6Addr, "ipv6", u128, u128::from, converted);
mapped_key!(IpAddr, "ip", ([u8; 1], u128), tagged, untagged);
mapped_key!(SystemTime, "time", (i64, u32), since_epoch, time_at);
#[cfg(feature = "uuid")]
mapped_key!(
    uuid::Uuid,
    "uuid",
    [u8; 16],
    uuid::Uuid::into_bytes,
    |bytes| Some(uuid::Uuid::from_bytes(bytes))
);

/// All addresses have one length, so a part needs no offsets.
fn tagged(address: IpAddr) -> ([u8; 1], u128) {
    match address {
        IpAddr::V4(address) => ([4], address.to_bits().into()),
        IpAddr::V6(address) => ([6], address.to_bits()),
    }
}

fn untagged(([version], bits): ([u8; 1], u128)) -> Option<IpAddr> {
    match version {
        4 => Some(Ipv4Addr::from_bits(bits.try_into().ok()?).into()),
        6 => Some(Ipv6Addr::from_bits(bits).into()),
        _ => None,
    }
}

fn in_seconds(duration: Duration) -> (u64, u32) {
    (duration.as_secs(), duration.subsec_nanos())
}

fn duration_of((seconds, nanos): (u64, u32)) -> Option<Duration> {
    (nanos < NANOS).then(|| Duration::new(seconds, nanos))
}

/// Whole seconds, rounded down, and the nanoseconds after them.
fn since_epoch(time: SystemTime) -> (i64, u32) {
    let nanos = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    let second = i128::from(NANOS);
    (
        nanos.div_euclid(second) as i64,
        nanos.rem_euclid(second) as u32,
    )
}

fn time_at((seconds, nanos): (i64, u32)) -> Option<SystemTime> {
    let whole = Duration::from_secs(seconds.unsigned_abs());
    let whole = match seconds {
        0.. => UNIX_EPOCH.checked_add(whole)?,
        _ => UNIX_EPOCH.checked_sub(whole)?,
    };
    let rest = Duration::from_nanos(nanos.into());
    // Windows rounds to 100 ns, which would make one key of two.
    (whole.checked_add(rest))
        .filter(|time| nanos < NANOS && time.duration_since(whole).ok() == Some(rest))
}

/// No packed key is the start of another, so inverting their bits reverses their order.
pub fn pack_inverted<T>(out: &mut Packed, pack: impl FnOnce(&mut Packed) -> T) -> T {
    let start = out.len();
    let result = pack(out);
    out[start..].iter_mut().for_each(|byte| *byte = !*byte);
    result
}

pub fn unpack_inverted<T>(bytes: &mut &[u8], unpack: impl FnOnce(&mut &[u8]) -> T) -> T {
    let inverted = Packed::from_iter(bytes.iter().map(|byte| !byte));
    let mut rest = inverted.as_slice();
    let result = unpack(&mut rest);
    *bytes = &bytes[bytes.len() - rest.len()..];
    result
}

impl<K: Key> Sealed for Reverse<K> {}

impl<K: Key> Key for Reverse<K> {
    type Ref<'a> = Reverse<K::Ref<'a>>;
    const FORM: Form = match K::FORM {
        Form::Any => Form::Bytes,
        form => form,
    };

    #[inline]
    fn as_key(&self) -> Self::Ref<'_> {
        Reverse(self.0.as_key())
    }

    fn type_name() -> String {
        format!("reverse({})", K::type_name())
    }

    #[inline]
    fn pack_into(key: Self::Ref<'_>, out: &mut Packed) {
        pack_inverted(out, |out| K::pack_into(key.0, out));
    }

    #[inline]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
        unpack_inverted(bytes, K::unpack_from).map(Reverse)
    }
}

impl<K: Key + Takes<Q>, Q> Takes<Reverse<Q>> for Reverse<K> {
    #[inline]
    fn borrow_key(key: &Reverse<Q>) -> Reverse<K::Ref<'_>> {
        Reverse(<K as Takes<Q>>::borrow_key(&key.0))
    }
}

impl<'k, K: Key> Takes<&'k Self> for Reverse<K> {
    #[inline]
    fn borrow_key<'a>(key: &'a &'k Self) -> Reverse<K::Ref<'a>> {
        key.as_key()
    }
}

impl<K: Key> Sealed for Option<K> {}

impl<K: Key> Key for Option<K> {
    type Ref<'a> = Option<K::Ref<'a>>;
    const FORM: Form = Form::Bytes;

    #[inline]
    fn as_key(&self) -> Self::Ref<'_> {
        self.as_ref().map(K::as_key)
    }

    fn type_name() -> String {
        format!("option({})", K::type_name())
    }

    #[inline]
    fn pack_into(key: Self::Ref<'_>, out: &mut Packed) {
        out.push(key.is_some().into());
        key.into_iter().for_each(|key| K::pack_into(key, out));
    }

    #[inline]
    fn unpack_from(bytes: &mut &[u8]) -> Option<Self> {
        match take(bytes) {
            [0] => Some(None),
            _ => K::unpack_from(bytes).map(Some),
        }
    }
}

/// It takes one form of `K` alone, so that `None` needs no type.
impl<'k, K: Key> Takes<Option<K::Ref<'k>>> for Option<K> {
    #[inline]
    fn borrow_key<'a>(key: &'a Option<K::Ref<'k>>) -> Option<K::Ref<'a>> {
        key.as_ref().map(<K as Takes<K::Ref<'k>>>::borrow_key)
    }
}

impl<'k, K: Key> Takes<&'k Self> for Option<K> {
    #[inline]
    fn borrow_key<'a>(key: &'a &'k Self) -> Option<K::Ref<'a>> {
        key.as_key()
    }
}
