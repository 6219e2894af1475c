//! A SOSD or GRE key file. It does not say whether its eight bytes are integers or doubles.

use anyhow::{Context, Result, ensure};
use rankstore::dynamic::{AnyKey, KeyType};

use super::format::Format;
use super::row::{Outline, Pass, Row, Visit};
use super::settings::Settings;
use crate::key::Notation;
use crate::keyfile::{KeyFile, Width};
use crate::source::Source;
use crate::text::grouped;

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
            // The sizes of the doubles that people measure. Few sets of integers have such bits throughout.
            let is_everyday = matches!(size, 1e-12..1e19);
            survey.has_small |= key > 0 && key < 1 << 52;
            survey.has_everyday |= is_everyday;
            survey.has_outlandish |= size != 0.0 && !is_everyday;
            (position, previous) = (position + 1, key);
            Ok(())
        })?;
        Ok(survey)
    }
}

/// Works out how the keys are read. Their values are empty.
pub fn open(source: Source, settings: &Settings, outline: &mut Outline) -> Result<Pass> {
    settings.refuse_columns(Format::Sosd)?;
    (outline.format, outline.has_value_type) = (Format::Sosd, true);
    let value_type = outline.values.value_type();
    ensure!(
        value_type.check(&[]).is_ok(),
        "a key file has no values, and one of type {value_type} cannot be empty"
    );
    let mut file = KeyFile::new(source)?;
    let own_type = match file.width() {
        Width::U32 => KeyType::U32,
        Width::U64 => KeyType::U64,
    };
    let key_type = settings.key_type.clone().unwrap_or(own_type.clone());
    let survey = Survey::of(&mut file)?;
    let are_doubles = key_type == KeyType::F64 && !survey.has_small;
    let found = [
        are_doubles.then(|| "the keys were read as doubles".to_owned()),
        (settings.key_type.is_none() && survey.has_everyday && !survey.has_outlandish).then(|| {
            "the keys were read as integers, though their bits look like doubles; \
             --key-type f64 reads those into a new table"
                .to_owned()
        }),
        (survey.first_unsorted.filter(|_| !are_doubles))
            .map(|at| format!("the keys were unsorted, first at position {}", grouped(at))),
    ];
    outline.notes.extend(found.into_iter().flatten());
    let is_as_stored = key_type == own_type || key_type == KeyType::U64;
    outline.sorted_rows = (is_as_stored && survey.first_unsorted.is_none()).then(|| file.count());
    outline.key_type = Some(key_type.clone());
    let unused = if key_type == KeyType::U32 { 4 } else { 0 };
    let notation = Notation::new(key_type.clone());
    Ok(Box::new(move |action: &str, visit: &mut Visit| {
        let mut number = 0;
        file.for_each(action, |key| {
            number += 1;
            if is_as_stored {
                return visit(number, Ok(Row::new(&[&key.to_be_bytes()[unused..]], &[])));
            }
            let packed = match are_doubles {
                true => notation.pack(&AnyKey::F64(f64::from_bits(key))),
                false => notation.parse(key.to_string().as_bytes()),
            };
            let misfit = || format!("the key {key} does not fit a table of {key_type}");
            match packed.with_context(misfit) {
                Ok(packed) => visit(number, Ok(Row::new(&[&packed], &[]))),
                Err(error) => visit(number, Err(error)),
            }
        })?;
        Ok(Vec::new())
    }))
}
