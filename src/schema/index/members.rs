//! Finding members in the text of a JSON object, and reading no further than the last of them.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

/// A member's path, and its text once that is found.
pub type Wanted<'p, 'j> = (&'p str, Option<&'j str>);

/// Fills in the members that `json` has. Any value but an object has none.
pub fn find<'j>(json: &'j [u8], wanted: &mut [Wanted<'_, 'j>]) -> serde_json::Result<()> {
    let read = serde_json::Deserializer::from_slice(json).deserialize_map(Search(wanted));
    match read {
        // The parser objects to an object that is left unfinished.
        Err(error) if !error.is_data() && wanted.iter().any(|it| it.1.is_none()) => Err(error),
        _ => Ok(()),
    }
}

struct Search<'w, 'p, 'j>(&'w mut [Wanted<'p, 'j>]);

impl<'j> Visitor<'j> for Search<'_, '_, 'j> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'j>>(self, mut members: M) -> Result<(), M::Error> {
        while self.0.iter().any(|it| it.1.is_none())
            && let Some((matches, len)) = members.next_key_seed(Name(self.0))?
        {
            if matches == 0 {
                members.next_value::<IgnoredAny>()?;
                continue;
            }
            let text = members.next_value::<&RawValue>()?.get();
            let matched = (self.0.iter_mut().enumerate()).filter(|(at, _)| matches >> at & 1 == 1);
            for (_, (path, found)) in matched {
                *found = path.get(len + 1..).map_or(Some(text), |rest| {
                    let mut inner = [(rest, None)];
                    find(text.as_bytes(), &mut inner).ok().and(inner[0].1)
                });
            }
        }
        Ok(())
    }
}

/// Reads a member's name. It gives a bit for each path that is still wanted and starts with that name, and the name's length.
struct Name<'w, 'p, 'j>(&'w [Wanted<'p, 'j>]);

impl<'de> DeserializeSeed<'de> for Name<'_, '_, '_> {
    type Value = (u32, usize);

    fn deserialize<D: Deserializer<'de>>(self, name: D) -> Result<Self::Value, D::Error> {
        name.deserialize_bytes(self)
    }
}

impl Visitor<'_> for Name<'_, '_, '_> {
    type Value = (u32, usize);

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a name")
    }

    fn visit_bytes<E>(self, name: &[u8]) -> Result<Self::Value, E> {
        let is_match = |(path, found): &Wanted<'_, '_>| {
            found.is_none() && matches!(path.as_bytes().strip_prefix(name), Some([] | [b'.', ..]))
        };
        let matches = (self.0.iter().rev()).fold(0, |bits, it| bits << 1 | u32::from(is_match(it)));
        Ok((matches, name.len()))
    }
}
