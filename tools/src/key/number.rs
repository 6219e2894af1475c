//! Numbers as people write them. An integer is read from its digits, never through a float.

use std::net::Ipv4Addr;

use anyhow::{Context, Result, bail, ensure};

use crate::text::counted;

const UNITS: [char; 6] = ['$', '€', '£', '¥', '₹', '%'];
/// What sets thousands apart, besides a point or a comma.
const GROUPERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\'', '’', '_'];

/// Any value of any integer key type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integer {
    /// Whether a minus sign stood before it.
    pub negative: bool,
    /// Its distance from zero.
    pub magnitude: u128,
}

impl Integer {
    /// Reads digits, with any sign, leading zeros or `.0`.
    pub fn parse(typed: &str) -> Option<Self> {
        if let Ok(usual) = typed.parse::<u64>() {
            let (negative, magnitude) = (false, usual.into());
            return Some(Self {
                negative,
                magnitude,
            });
        }
        let unsigned = typed.strip_prefix(['-', '+']).unwrap_or(typed);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        // "25.000" is twenty-five thousand in much of the world.
        let is_whole = fraction.bytes().all(|digit| digit == b'0') && !could_be_thousands(typed);
        Some(Self {
            negative: typed.starts_with('-'),
            magnitude: whole
                .parse()
                .ok()
                .filter(|_| is_whole && all_digits(whole))?,
        })
    }
}

/// The sign that stands between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// As in $1,234.50
    Point,
    /// As in 1.234,50 €
    Comma,
}

impl DecimalMark {
    /// `typed` in plain digits, without its grouping and its [unit](unit_of), if it is such a number.
    pub fn plain(self, typed: &str) -> Option<String> {
        let (mark, other) = match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        };
        let bare = typed.replace(UNITS, "");
        let bare = bare.trim();
        // Accountants put a debt in brackets.
        let debt = bare.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
        let (sign, digits) = match debt.or_else(|| bare.strip_prefix(['-', '−'])) {
            Some(digits) => ("-", digits.trim()),
            None => ("", bare.strip_prefix('+').unwrap_or(bare)),
        };
        let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, "0"));
        let groups = Vec::from_iter(whole.split(|c| c == other || GROUPERS.contains(&c)));
        // In India, all groups but the last have two digits.
        let is_grouped = match groups[..] {
            [first, ref middle @ .., last] => {
                first.len() <= 3
                    && last.len() == 3
                    && middle.iter().all(|group| matches!(group.len(), 2 | 3))
            }
            _ => true,
        };
        let is_number = is_grouped && groups.iter().chain([&fraction]).all(|it| all_digits(it));
        let whole = groups.concat();
        is_number.then(|| match fraction.trim_end_matches('0') {
            "" => format!("{sign}{whole}"),
            fraction => format!("{sign}{whole}.{fraction}"),
        })
    }
}

/// The currency or percent sign in `typed`.
pub fn unit_of(typed: &str) -> Option<char> {
    typed.chars().find(|c| UNITS.contains(c))
}

/// The flag that makes a file's `typed` a number, as advice, if there is one.
pub fn mark_advice(typed: &str) -> Option<String> {
    match [DecimalMark::Point, DecimalMark::Comma].map(|mark| mark.plain(typed)) {
        [Some(point), Some(comma)] if point != comma => Some(format!(
            "--decimal-mark point if it is {point}, or --decimal-mark comma if it is {comma}"
        )),
        [Some(plain), _] => Some(format!("--decimal-mark point to read it as {plain}")),
        [_, Some(plain)] => Some(format!("--decimal-mark comma to read it as {plain}")),
        [None, None] => None,
    }
}

/// A field without its padding; empty if it is not UTF-8, and so no number.
pub fn trimmed(field: &[u8]) -> &str {
    str::from_utf8(field).unwrap_or_default().trim()
}

/// Why [`Integer::parse`] refused `typed`.
pub fn why_no_integer(typed: &str) -> &'static str {
    match typed.parse::<f64>() {
        _ if all_digits(typed.trim_start_matches('-')) => "it has too many digits",
        Ok(_) if typed.contains(['e', 'E']) => "it has an exponent, which may hide lost digits",
        Ok(_) => "it is not a whole number",
        Err(_) => why_no_number(typed),
    }
}

fn why_no_number(typed: &str) -> &'static str {
    if looks_numeric(typed) {
        "write it in plain digits, with no grouping, decimal comma or unit"
    } else {
        "it is not a number"
    }
}

/// Reads a float, refusing an integer that it would round.
pub fn parse_float(typed: &str) -> Result<f64> {
    if let Some(bits) = typed.strip_prefix("NaN:") {
        let float = u64::from_str_radix(bits, 16).map(f64::from_bits).ok();
        return float
            .filter(|f| f.is_nan())
            .ok_or_else(|| anyhow::anyhow!("these are not the bits of a NaN"));
    }
    let Ok(float) = typed.parse::<f64>() else {
        bail!(why_no_number(typed));
    };
    let has_digits = typed.contains(|c: char| c.is_ascii_digit());
    ensure!(float.is_finite() || !has_digits, "it is too large");
    let digits = typed.trim_start_matches(['-', '+']).trim_start_matches('0');
    if all_digits(digits) && digits.len() > 15 {
        let exact = format!("{:.0}", float.abs()) == digits;
        ensure!(exact, "an f64 cannot hold this integer exactly");
    }
    Ok(float)
}

/// The units of a decimal. They are read from its digits, never through a float.
pub fn parse_units(typed: &str, scale: u8, mark: Option<DecimalMark>) -> Result<i64> {
    let plain = match mark {
        Some(mark) => (mark.plain(typed)).context("it is not a number with that decimal mark")?,
        None => typed.into(),
    };
    let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
    let digits = whole.strip_prefix(['-', '+']).unwrap_or(whole);
    ensure!(
        all_digits(&format!("{digits}{fraction}")),
        "write it in plain digits, such as 13.35"
    );
    ensure!(
        scale > 0 || !could_be_thousands(&plain),
        "its point could mark decimals or thousands"
    );
    let (fraction, scale) = (fraction.trim_end_matches('0'), usize::from(scale));
    ensure!(
        fraction.len() <= scale,
        "it has {}, and the type has {scale}",
        counted(fraction.len() as u64, "decimal")
    );
    let sign = if whole.starts_with('-') { "-" } else { "" };
    let units = format!("{sign}0{digits}{fraction:0<scale$}").parse();
    units.ok().context("it is too large")
}

/// The shortest text that [`parse_float`] reads as the same bits.
pub fn show_float(float: f64) -> String {
    const QUIET_NAN: u64 = 0x7ff8 << 48;
    const NEGATIVE_QUIET_NAN: u64 = 0xfff8 << 48;
    match float.to_bits() {
        QUIET_NAN => "NaN".to_owned(),
        NEGATIVE_QUIET_NAN => "-NaN".to_owned(),
        bits if float.is_nan() => format!("NaN:{bits:016x}"),
        _ => format!("{float:?}").trim_end_matches(".0").to_owned(),
    }
}

/// Whether `typed` is a number in plain decimal or exponent form.
pub fn is_plain(typed: &str) -> bool {
    all_digits(typed)
        || typed.parse::<f64>().is_ok() && typed.contains(|c: char| c.is_ascii_digit())
}

/// Whether `typed` is an infinity, as programs print one.
pub fn is_infinite(typed: &str) -> bool {
    matches!(typed, "inf" | "-inf" | "Infinity" | "-Infinity")
}

/// Whether a person would call `typed` a number, however it is dressed: `1,234`, `12,5`, `$7`.
///
/// Dates, versions and addresses are not numbers.
pub fn looks_numeric(typed: &str) -> bool {
    if is_plain(typed) {
        return true;
    }
    if let Some(hex) = typed.strip_prefix("0x") {
        return u128::from_str_radix(hex, 16).is_ok();
    }
    let is_dress = |c: char| c.is_whitespace() || UNITS.contains(&c) || "+-−()='\"".contains(c);
    let bare = typed.trim_matches(is_dress);
    let is_digit = |c: char| c.is_ascii_digit() || ('０'..='９').contains(&c);
    let is_group = |part: &str| !part.is_empty() && part.chars().all(is_digit);
    let whole = match bare.rsplit_once(['.', ',']) {
        Some((whole, fraction)) if is_group(fraction) => whole,
        _ => bare,
    };
    let mut groups = whole.split(|c| c == ',' || c == '.' || GROUPERS.contains(&c));
    groups.next().is_some_and(is_group)
        && groups.all(|group| is_group(group) && group.len() == 3)
        && typed.parse::<Ipv4Addr>().is_err()
}

/// Whether the one point in `typed` could as well set thousands apart, as in `1.234`.
pub fn could_be_thousands(typed: &str) -> bool {
    let parts = typed.trim_start_matches('-').split_once('.');
    parts.is_some_and(|(whole, fraction)| {
        whole.len() <= 3
            && fraction.len() == 3
            && all_digits(whole)
            && all_digits(fraction)
            && !whole.starts_with('0')
    })
}

/// Whether there are digits, and nothing else.
pub fn all_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
