//! A column whose keys all look like numbers.
//!
//! It is one of numbers if a program could have printed it from them, for then each key has its own
//! number and says nothing more. Otherwise its spelling may be part of the key, as in a postcode or a
//! version.

use rankstore::dynamic::KeyType;

use super::verdict::{AS_TEXT, MEND, Question, Verdict, Witness, first};
use crate::import::row::Place;
use crate::key::number::{self, DecimalMark, Integer};

/// The first part of a version is less than this.
const MAJORS: usize = 10_000;

/// What has been seen of the numbers so far.
#[derive(Default)]
pub struct Numbers {
    greatest: u128,
    most_negative: u128,
    has_negative: bool,
    has_float: bool,
    has_fraction: bool,
    /// A bit for each number of decimals that a key has.
    decimals: u64,
    /// Whether a key is written in a way that its number of decimals does not tell, like `.5` or `5e-1`.
    is_irregular: bool,
    /// By whole part, a bit for each digit D that comes as `.D`, and one for each that comes as `.D0`.
    minors: Vec<[u16; 2]>,
    /// Whether one is like `9.05`, which no version is.
    has_cents: bool,
    unit: Option<char>,
    /// Like `$5` or `1,234`, with the flag that would read it.
    dressed: Option<Witness>,
    mark_advice: Option<String>,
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
    /// Like `7.0`.
    zeroed: Option<Witness>,
}

impl Numbers {
    /// Counts one more key. With a `mark`, the user has said that these are numbers, however spelled.
    pub fn add(&mut self, place: Place, key: &[u8], typed: &str, mark: Option<DecimalMark>) {
        let plain = mark.map(|mark| mark.plain(typed));
        match &plain {
            Some(Some(plain)) => {
                let unit = number::unit_of(typed);
                self.unit = self.unit.or(unit);
                if unit.is_some() && unit != self.unit {
                    first(&mut self.other_unit, place, key);
                }
                self.add_value(plain, plain.contains('.'));
            }
            None if number::is_infinite(typed) => {
                (self.has_float, self.has_fraction, self.is_irregular) = (true, true, true)
            }
            None if number::is_plain(typed) => {
                self.add_spelling(place, typed);
                self.is_irregular |= key.len() != typed.len();
            }
            _ if self.dressed.is_none() => {
                first(&mut self.dressed, place, key);
                self.mark_advice = number::mark_advice(typed);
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

    /// Counts a key that is bare digits.
    pub fn add_integer(&mut self, integer: u64) {
        self.greatest = self.greatest.max(integer.into());
        self.decimals |= 1;
    }

    fn add_spelling(&mut self, place: Place, typed: &str) {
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
            (
                fraction.len() > 1 && fraction.ends_with('0'),
                &mut self.padded,
            ),
            (fraction == "0", &mut self.zeroed),
        ];
        for (_, witness) in findings.into_iter().filter(|(is_found, _)| *is_found) {
            first(witness, place, key);
        }
        let is_doubtful = is_lettered || is_rounded || is_pointed || whole == unsigned;
        self.add_value(typed, !is_integer && !is_doubtful);
        self.decimals |= 1 << fraction.len().min(63);
        self.is_irregular |= has_prefix
            || mantissa != unsigned
            || whole.is_empty()
            || mantissa.ends_with('.')
            || !is_integer && mantissa.len() > 15;
        self.has_cents |= fraction.len() > 1 && fraction.starts_with('0');
        if let [digit @ b'1'..=b'9'] | [digit @ b'1'..=b'9', b'0'] = fraction.as_bytes()
            && let Ok(major @ ..MAJORS) = whole.parse()
        {
            self.minors.resize(self.minors.len().max(major + 1), [0; 2]);
            self.minors[major][fraction.len() - 1] |= 1 << (digit - b'0');
        }
    }

    /// Whether two keys could be one number.
    pub fn may_have_twins(&self) -> bool {
        self.is_irregular
            || self.decimals.count_ones() > 1 && (self.padded.is_some() || self.zeroed.is_some())
    }

    /// The type of the column. `decimal_commas` says that the file comes from where those are used.
    pub fn verdict(&self, decimal_commas: bool) -> Verdict {
        let own = self.own_type();
        let as_numbers = (own.clone(), "to read them as numbers");
        let ask = |witness: &Witness, cause: &str, remedy: Option<&str>, answers: &[_]| {
            Err(Question {
                cause: format!("{}: the key {} {cause}", witness.place, witness.key),
                remedy: remedy.map(String::from),
                answers: answers.into(),
            })
        };
        let are_whole = !self.has_fraction;
        if let Some(witness) = &self.dressed {
            let remedy = self
                .mark_advice
                .as_ref()
                .map_or(MEND.into(), |it| format!("pass {it}"));
            return ask(witness, "is not a plain number", Some(&remedy), &[AS_TEXT]);
        }
        if let Some(witness) = &self.other_unit {
            let cause = "has another unit than the keys before it";
            let answers = [AS_TEXT, (own, "to leave the units out")];
            return ask(witness, cause, Some(MEND), &answers);
        }
        if are_whole && let Some(witness) = &self.rounded {
            let cause = "looks like an integer that a spreadsheet has rounded";
            let remedy = "save it with all its digits";
            return ask(witness, cause, Some(remedy), &[as_numbers]);
        }
        if are_whole
            && decimal_commas
            && let Some(witness) = &self.pointed
        {
            let cause = "has a point that could mark decimals or thousands";
            let remedy = "pass --decimal-mark comma for thousands";
            return ask(witness, cause, Some(remedy), &[(own, "for decimals")]);
        }
        // Names have no minus sign, and of names only versions have a point.
        let could_be_names = !self.has_negative;
        let lettered = self.lettered.as_ref().filter(|_| are_whole);
        let code = self.code.as_ref().or(lettered);
        // Versions have `1.10` beside `1.9`, and may have it beside `1.1`.
        let are_versions = self
            .minors
            .iter()
            .any(|&[short, long]| short != 0 && long != 0);
        let version =
            (self.padded.as_ref()).filter(|_| could_be_names && are_versions && !self.has_cents);
        let has_twins = self.minors.iter().any(|[short, long]| short & long != 0);
        let name = (code.filter(|_| could_be_names && are_whole)).or(version.filter(|_| has_twins));
        if let Some(Witness { place, key }) = name {
            let note = format!(
                "keys are text, and sort as text, since {key} on {place} would not print as it came"
            );
            return Ok((KeyType::Str, Some((note, Some(as_numbers)))));
        }
        if let Some(witness) = code.or(version) {
            let cause =
                "could be a number or a name, and as a number it would not print as it came";
            return ask(witness, cause, None, &[as_numbers, AS_TEXT]);
        }
        let shortened = self.padded.as_ref().or(self.zeroed.as_ref());
        let note = shortened.map(|it| {
            format!(
                "keys are numbers, so {} prints without its last zero",
                it.key
            )
        });
        Ok((own, note.map(|note| (note, Some(AS_TEXT)))))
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
