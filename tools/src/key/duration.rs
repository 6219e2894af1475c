//! Lengths of time. They print in seconds, and are typed in those or with units.

use std::time::Duration;

use anyhow::{Context, Result};
use jiff::SignedDuration;

use super::number::all_digits;

/// Reads `90`, `1.5s`, `250ms`, `1h 30m` or `PT1H30M`.
pub fn parse(typed: &str) -> Result<Duration> {
    let with_units = || typed.parse::<SignedDuration>().ok()?.try_into().ok();
    (seconds(typed.strip_suffix('s').unwrap_or(typed)).or_else(with_units))
        .context("write it as 90, 1.5s, 250ms or 1h30m, with no unit above hours and no minus sign")
}

fn seconds(typed: &str) -> Option<Duration> {
    let (whole, fraction) = typed.split_once('.').unwrap_or((typed, "0"));
    (all_digits(whole) && all_digits(fraction) && fraction.len() <= 9).then_some(())?;
    let nanos = format!("{fraction:0<9}").parse().ok()?;
    Some(Duration::new(whole.parse().ok()?, nanos))
}

/// Its seconds, such as `1.5s`.
pub fn spell(duration: Duration) -> String {
    let seconds = format!("{}.{:09}", duration.as_secs(), duration.subsec_nanos());
    format!("{}s", seconds.trim_end_matches('0').trim_end_matches('.'))
}
