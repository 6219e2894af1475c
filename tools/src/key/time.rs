//! Dates and times as people write them. One with no zone is in UTC, whatever the machine's zone is.

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;

/// Dates that spell their month.
const WORDY_DATES: [&str; 9] = [
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%d/%b/%Y",
    "%b %d, %Y",
    "%B %d, %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%a, %d %b %Y",
];
const MONTHS_AND_DAYS: &[u8] = b"jan feb mar apr may jun jul aug sep oct nov dec \
    mon tue wed thu fri sat sun";
/// The longest that a time is written.
const LONGEST: usize = 64;

/// The order of the numbers in a date such as 01/02/03.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
}

/// What a text means under each [`DateOrder`].
pub struct Readings {
    by_order: [Option<Timestamp>; 3],
    has_short_year: bool,
    /// Whether it states an offset or UTC.
    pub has_zone: bool,
}

impl Readings {
    /// `None` unless `typed` is a time under some order.
    pub fn of(typed: &str) -> Option<Self> {
        if typed.len() > LONGEST {
            return None;
        }
        let (dates, length, has_short_year) =
            numeric_dates(typed).or_else(|| wordy_dates(typed))?;
        let (time, zone) = clock(&typed[length..])?;
        let offset = zone.unwrap_or(Offset::UTC);
        let by_order = dates.map(|date| offset.to_timestamp(date?.to_datetime(time)).ok());
        by_order.iter().any(Option::is_some).then_some(Self {
            by_order,
            has_short_year,
            has_zone: zone.is_some(),
        })
    }

    /// The order that this date proves, as 31/12/2025 does.
    pub fn proven_order(&self) -> Option<DateOrder> {
        match self.by_order {
            _ if self.has_short_year => None,
            [Some(_), None, None] => Some(DateOrder::Dmy),
            [None, Some(_), None] => Some(DateOrder::Mdy),
            _ => None,
        }
    }

    pub fn under(&self, order: Option<DateOrder>) -> Result<Timestamp> {
        const FLAGS: &str = "--date-order dmy or --date-order mdy";
        match (order, self.by_order) {
            (Some(order), _) => self.by_order[order as usize].context(
                "it has its day and month in another order than the other dates or --date-order",
            ),
            _ if self.has_short_year => bail!(
                "its year has two digits; write it as YYYY-MM-DD, or import it with {FLAGS}, \
                 which take years from 1969 to 2068"
            ),
            (_, [Some(one), Some(other), _]) if one != other => bail!(
                "the day or the month could come first; write it as YYYY-MM-DD, \
                 or import it with {FLAGS}"
            ),
            (_, [one, other, _]) => one.or(other).context("there is no such day"),
        }
    }
}

/// The date under each order, the length of its text, and whether its year has two digits.
type Dates = ([Option<Date>; 3], usize, bool);

fn numeric_dates(typed: &str) -> Option<Dates> {
    let separator = typed.chars().find(|c| !c.is_ascii_digit())?;
    let end = typed.find(|c: char| !c.is_ascii_digit() && c != separator);
    let text = &typed[..end.unwrap_or(typed.len())];
    let mut lengths = text.split(separator).map(str::len);
    let lengths: [_; 4] = std::array::from_fn(|_| lengths.next());
    let date = |[a, b, c]: [char; 3]| {
        Date::strptime(format!("%{a}{separator}%{b}{separator}%{c}"), text).ok()
    };
    // What could be a version, such as 2024.1.5 or 1.2.10, is no date.
    let (dates, has_short_year) = match (separator, lengths) {
        ('-' | '/', [Some(4), Some(1 | 2), Some(1 | 2), None]) => {
            ([date(['Y', 'm', 'd']); 3], false)
        }
        ('-' | '/' | '.', [Some(1 | 2), Some(1 | 2), Some(4), None]) => {
            ([date(['d', 'm', 'Y']), date(['m', 'd', 'Y']), None], false)
        }
        ('/', [Some(1 | 2), Some(1 | 2), Some(2), None])
        | ('-' | '.', [Some(2), Some(2), Some(2), None]) => {
            let orders = [['d', 'm', 'y'], ['m', 'd', 'y'], ['y', 'm', 'd']];
            (orders.map(date), true)
        }
        _ => return None,
    };
    Some((dates, text.len(), has_short_year))
}

fn wordy_dates(typed: &str) -> Option<Dates> {
    // Nearly all text fails this, which is far quicker than to try each layout.
    let word = typed.trim_start_matches(|c: char| c.is_ascii_digit() || " -/".contains(c));
    let word = word
        .as_bytes()
        .first_chunk::<3>()?
        .map(|it| it.to_ascii_lowercase());
    MONTHS_AND_DAYS.chunks(4).find(|name| name[..3] == word)?;
    WORDY_DATES.iter().find_map(|layout| {
        let (fields, length) = BrokenDownTime::parse_prefix(layout, typed).ok()?;
        let date = fields.to_date().ok().filter(|date| date.year() >= 1000)?;
        Some(([Some(date); 3], length, false))
    })
}

/// Reads what follows a date: the time of day, and the zone if there is one.
fn clock(rest: &str) -> Option<(Time, Option<Offset>)> {
    if rest.is_empty() {
        return Some((Time::midnight(), None));
    }
    let rest = rest.strip_prefix(['T', 't', ' ', ',', ':'])?.trim_start();
    let digits = rest.split(['+', '-']).next()?;
    let seconds = digits.split(':').nth(2);
    // A leap second would be read as the second before it.
    if seconds.is_some_and(|it| it.starts_with("60")) {
        return None;
    }
    let has_half = ["AM", "PM", "am", "pm"].iter().any(|it| rest.contains(it));
    let layout = match (has_half, seconds.is_some()) {
        (false, false) => "%H:%M",
        (false, true) => "%H:%M:%S%.f",
        (true, false) => "%I:%M %p",
        (true, true) => "%I:%M:%S%.f %p",
    };
    let (fields, length) = BrokenDownTime::parse_prefix(layout, rest).ok()?;
    let offset = |layout, zone| BrokenDownTime::parse(layout, zone).ok()?.offset();
    let zone = match rest[length..].trim_start() {
        "" => None,
        "Z" | "z" | "UTC" | "GMT" => Some(Offset::UTC),
        zone => Some(offset("%:::z", zone).or_else(|| offset("%z", zone))?),
    };
    Some((fields.to_time().ok()?, zone))
}

/// Reads a time as whole seconds since 1970, rounded down, and the nanoseconds after them.
pub fn parse(typed: &str, order: Option<DateOrder>) -> Result<(i64, u32)> {
    const EXPECTED: &str = "write it as 2025-12-31, 2025-12-31T23:59:00+01:00 or @SECONDS";
    if let Some(counted) = typed.strip_prefix('@') {
        let (seconds, nanos) = counted.split_once(':').unwrap_or((counted, "0"));
        let nanos = nanos.parse().ok().filter(|&nanos| nanos < 1_000_000_000);
        return seconds.parse().ok().zip(nanos).context(EXPECTED);
    }
    let time = Readings::of(typed).context(EXPECTED)?.under(order)?;
    let (nanos, second) = (time.as_nanosecond(), 1_000_000_000);
    Ok((
        nanos.div_euclid(second) as i64,
        nanos.rem_euclid(second) as u32,
    ))
}

/// RFC 3339 in UTC, or `@SECONDS:NANOSECONDS` outside the years that it has.
pub fn spell(seconds: i64, nanos: u32) -> String {
    let time = Timestamp::new(seconds, nanos as i32).map(|time| time.to_string());
    (time.ok().filter(|text| !text.starts_with('-')))
        .unwrap_or_else(|| format!("@{seconds}:{nanos}"))
}
