//! A SOSD or GRE key file. It does not say whether its eight bytes are integers or doubles.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use rankstore::dynamic::{AnyKey, KeyType};

use super::format::Format;
use super::settings::Settings;
use super::staged::Staged;
use crate::key::Notation;
use crate::keyfile::{KeyFile, Width};
use crate::source::Source;
use crate::text::grouped;

/// The sizes of the doubles that people measure. Few sets of integers have such bits throughout.
const EVERYDAY: Range<f64> = 1e-12..1e19;

/// What one pass over the keys finds.
#[derive(Default)]
struct Survey {
    first_unsorted: Option<u64>,
    /// Whether one is from 1 to 2^52. As a double it would be subnormal, which no data is.
    has_small: bool,
    has_outlandish: bool,
    has_everyday: bool,
}

impl Survey {
    fn of(file: &mut KeyFile) -> Result<Self> {
        let (mut survey, mut position, mut previous) = (Self::default(), 0, 0);
        file.for_each("checking", |key| {
            if key < previous {
                survey.first_unsorted.get_or_insert(position);
            }
            let size = f64::from_bits(key).abs();
            survey.has_small |= (1..1 << 52).contains(&key);
            survey.has_everyday |= EVERYDAY.contains(&size);
            survey.has_outlandish |= size != 0.0 && !EVERYDAY.contains(&size);
            (position, previous) = (position + 1, key);
            Ok(())
        })?;
        Ok(survey)
    }
}

/// Reads the keys, with empty values.
pub fn read(source: Source, settings: &Settings) -> Result<Staged> {
    settings.refuse_columns(Format::Sosd)?;
    let values = settings.values(None)?;
    ensure!(
        values.value_type().check(&[]).is_ok(),
        "a key file has no values, and one of type {} cannot be empty",
        values.value_type()
    );
    let scratch = source.scratch().to_owned();
    let mut file = KeyFile::new(source)?;
    let own_type = match file.width() {
        Width::U32 => KeyType::U32,
        Width::U64 => KeyType::U64,
    };
    let key_type = settings.key_type.as_ref().unwrap_or(&own_type);
    let notation = Notation::new(key_type.clone());
    let mut staged = Staged::new(Format::Sosd, notation.clone(), values, settings, &scratch);
    let survey = Survey::of(&mut file)?;
    let are_doubles = *key_type == KeyType::F64 && !survey.has_small;
    let notes = [
        are_doubles.then(|| "the keys were read as doubles".to_owned()),
        (settings.key_type.is_none() && survey.has_everyday && !survey.has_outlandish).then(|| {
            "the keys were read as integers, though their bits look like doubles; \
             --key-type f64 reads those into a new table"
                .to_owned()
        }),
        (survey.first_unsorted.filter(|_| !are_doubles))
            .map(|at| format!("the keys were unsorted, first at position {}", grouped(at))),
    ];
    staged.notes.extend(notes.into_iter().flatten());
    if survey.first_unsorted.is_none() && [&own_type, &KeyType::U64].contains(&key_type) {
        let unused = if *key_type == KeyType::U32 { 4 } else { 0 };
        let (on_repeat, mut previous) = (settings.on_repeat, None);
        staged.rows = file.count();
        staged.in_order = Some(Box::new(move |sink| {
            file.for_each("loading", |key| match &key.to_be_bytes()[unused..] {
                packed if previous.replace(key) == Some(key) => on_repeat.allow(packed),
                packed => sink(packed, &[]),
            })
        }));
        return Ok(staged);
    }
    file.for_each("sorting", |key| {
        let packed = match key_type {
            _ if are_doubles => notation.pack(&AnyKey::F64(f64::from_bits(key))),
            KeyType::U32 | KeyType::U64 => notation.pack(&AnyKey::Unsigned(key.into())),
            _ => notation.parse(key.to_string().as_bytes()),
        };
        let misfit = || format!("the key {key} does not fit a table of {key_type}");
        staged.push(&packed.with_context(misfit)?, &[])
    })?;
    Ok(staged)
}
