//! A column whose keys all look like numbers.
//!
//! It is one of numbers if a program could have printed it from them, for then each key has its own
//! number and says nothing more. Otherwise its spelling may be part of the key, as in a postcode or a
//! version.

use std::collections::HashMap;

use rankstore::dynamic::KeyType;

use super::verdict::{AS_TEXT, Question, Verdict, Witness, first};
use crate::key::number::{self, DecimalMark, Integer};
use crate::text::quoted;

/// Two spellings of one number are looked for among this many. Missing them leads only to a question.
const COMPARED: usize = 1 << 16;

/// What has been seen of the numbers so far.
#[derive(Default)]
pub struct Numbers {
    greatest: u128,
    most_negative: u128,
    has_negative: bool,
    has_float: bool,
    has_fraction: bool,
    style: Style,
    /// The number of decimals in the first spelling of each number.
    spellings: HashMap<u64, usize>,
    unit: Option<char>,
    /// Like `$5` or `1,234`, with the flag that would read it.
    dressed: Option<(Witness, Option<String>)>,
    /// Like `€5` after `$5`.
    other_unit: Option<Witness>,
    /// Like `1.23457E+11`, which is what a spreadsheet makes of a long integer.
    rounded: Option<Witness>,
    /// Like `1.234`, which is an integer where commas mark decimals.
    pointed: Option<Witness>,
    /// Like `007` or `+47`, or with more digits than its type would hold.
    code: Option<Witness>,
    /// Like `12E3`.
    lettered: Option<Witness>,
    /// Like `1.10`.
    padded: Option<Witness>,
    /// Like `1.10` after `1.1`.
    twin: Option<Witness>,
}

/// Which of the three ways that programs write decimals the keys have ruled out.
#[derive(Default)]
struct Style {
    /// `2`, `2.5`
    is_not_shortest: bool,
    /// `2.0`, `2.5`
    is_not_pointed: bool,
    /// `2.00`, `2.50`
    is_not_fixed: bool,
    decimals: Option<usize>,
}

impl Numbers {
    /// Counts one more key. With a `mark`, the user has said that these are numbers, however spelled.
    pub fn add(&mut self, line: u64, typed: &str, mark: Option<DecimalMark>) {
        let key = typed.as_bytes();
        let plain = mark.map(|mark| mark.plain(typed));
        let is_infinite = matches!(typed.trim_start_matches('-'), "inf" | "Infinity");
        match &plain {
            Some(Some(plain)) => {
                let unit = number::unit_of(typed);
                self.unit = self.unit.or(unit);
                if unit.is_some() && unit != self.unit {
                    first(&mut self.other_unit, line, key);
                }
                self.add_value(plain, plain.contains('.'));
            }
            None if is_infinite => (self.has_float, self.has_fraction) = (true, true),
            None if number::is_plain(typed) => self.add_spelling(line, typed),
            _ if self.dressed.is_none() => {
                let witness = Witness {
                    line,
                    key: quoted(key),
                };
                self.dressed = Some((witness, number::mark_advice(typed)));
            }
            _ => {}
        }
    }

    fn add_value(&mut self, plain: &str, is_fraction: bool) {
        self.has_negative |= plain.starts_with('-');
        self.has_fraction |= is_fraction;
        match Integer::parse(plain) {
            Some(Integer {
                negative: true,
                magnitude,
            }) => self.most_negative = self.most_negative.max(magnitude),
            Some(Integer { magnitude, .. }) => self.greatest = self.greatest.max(magnitude),
            None => self.has_float = true,
        }
    }

    fn add_spelling(&mut self, line: u64, typed: &str) {
        let (key, unsigned) = (typed.as_bytes(), typed.trim_start_matches('-'));
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, ""));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let (is_integer, float) = (
            Integer::parse(typed).is_some(),
            typed.parse().unwrap_or(f64::NAN),
        );
        // No integer type tells −0 from 0.
        self.has_float |= float == 0.0 && float.is_sign_negative();
        let has_prefix = whole.starts_with('+') || (whole.len() > 1 && whole.starts_with('0'));
        let is_lettered = number::all_digits(exponent) && whole == mantissa;
        let is_rounded = typed.contains("E+") && float.fract() == 0.0;
        let is_pointed = number::could_be_thousands(typed);
        let is_too_long = !is_integer && !is_lettered && !is_held(float.abs(), mantissa);
        let findings = [
            (has_prefix || is_too_long, &mut self.code),
            (is_lettered, &mut self.lettered),
            (is_rounded, &mut self.rounded),
            (is_pointed, &mut self.pointed),
            (fraction.ends_with('0'), &mut self.padded),
        ];
        for (_, witness) in findings.into_iter().filter(|(is_found, _)| *is_found) {
            first(witness, line, key);
        }
        let is_doubtful = is_lettered || is_rounded || is_pointed || whole == unsigned;
        self.add_value(typed, !is_integer && !is_doubtful);

        let style = &mut self.style;
        style.is_not_shortest |= fraction.ends_with('0');
        style.is_not_pointed |= whole == unsigned || (fraction.ends_with('0') && fraction != "0");
        style.is_not_fixed |= *style.decimals.get_or_insert(fraction.len()) != fraction.len();
        if self.spellings.len() < COMPARED
            && exponent.is_empty()
            && mantissa.len() <= 15
            && *self
                .spellings
                .entry(float.to_bits())
                .or_insert(fraction.len())
                != fraction.len()
        {
            first(&mut self.twin, line, key);
        }
    }

    /// The type of the column. `decimal_commas` says that the file comes from where those are used.
    pub fn verdict(&self, decimal_commas: bool) -> Verdict {
        let own = self.own_type();
        let as_numbers = (own.clone(), "to read them as numbers");
        let ask = |Witness { line, key }: &Witness, cause: &str, answers: &[_]| {
            let cause = format!("line {line}: the key {key} {cause}");
            Err(Question {
                cause,
                answers: answers.into(),
            })
        };
        if let Some((witness, advice)) = &self.dressed {
            let remedy = advice
                .as_ref()
                .map_or("mend the row".into(), |it| format!("pass {it}"));
            return ask(
                witness,
                &format!("is not a plain number; {remedy}"),
                &[AS_TEXT],
            );
        }
        if let Some(witness) = &self.other_unit {
            let cause = "has another unit than the keys before it; mend the row";
            return ask(witness, cause, &[AS_TEXT, (own, "to leave the units out")]);
        }
        if let Some(witness) = self.rounded.as_ref().filter(|_| !self.has_fraction) {
            let cause = "looks like an integer that a spreadsheet has rounded; \
                save it with all its digits";
            return ask(witness, cause, &[as_numbers]);
        }
        if let Some(witness) = self
            .pointed
            .as_ref()
            .filter(|_| decimal_commas && !self.has_fraction)
        {
            let cause = "has a point that could mark decimals or thousands; \
                pass --decimal-mark comma for thousands";
            return ask(witness, cause, &[(own, "for decimals")]);
        }
        let Style {
            is_not_shortest,
            is_not_pointed,
            is_not_fixed,
            ..
        } = self.style;
        let is_mixed = is_not_shortest && is_not_pointed && is_not_fixed;
        let lettered = self.lettered.as_ref().filter(|_| !self.has_fraction);
        let code = self.code.as_ref().or(lettered);
        // Names have no minus sign, and of names only versions have a point.
        let name = code.filter(|_| !self.has_fraction).or(self.twin.as_ref());
        if let Some(Witness { line, key }) = name.filter(|_| !self.has_negative) {
            let note = format!(
                "keys are text, and sort as text, since {key} on line {line} would not print as it came"
            );
            return Ok((KeyType::Bytes, Some((note, Some(as_numbers)))));
        }
        if let Some(witness) = code.or(self.padded.as_ref().filter(|_| is_mixed)) {
            let cause =
                "could be a number or a name, and as a number it would not print as it came";
            return ask(witness, cause, &[as_numbers, AS_TEXT]);
        }
        let note = self.padded.as_ref().map(|Witness { key, .. }| {
            (
                format!("keys are numbers, so {key} prints without its last zero"),
                Some(AS_TEXT),
            )
        });
        Ok((own, note))
    }

    /// The first type that holds every number.
    fn own_type(&self) -> KeyType {
        match self.most_negative {
            _ if self.has_float => KeyType::F64,
            0 if self.greatest <= u64::MAX.into() => KeyType::U64,
            0 => KeyType::U128,
            least if least <= 1 << 63 && self.greatest < 1 << 63 => KeyType::I64,
            _ => KeyType::I128,
        }
    }
}

/// Whether `float` gives back every digit of the `mantissa` that it was read from.
fn is_held(float: f64, mantissa: &str) -> bool {
    let digits = |text: &str| text.replace('.', "").trim_matches('0').to_owned();
    if mantissa.len() <= 15 && float.is_normal() {
        return true;
    }
    let given = digits(mantissa);
    // No double has more significant digits than this.
    let decimals = given.len().clamp(1, 800) - 1;
    let gives = |printed: String| printed.split('e').next().map(digits).as_ref() == Some(&given);
    let is_integer = number::all_digits(mantissa) && mantissa.len() > 15;
    !is_integer && (gives(format!("{float:e}")) || gives(format!("{float:.decimals$e}")))
}
