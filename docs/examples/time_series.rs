//! A time series: counts of events per window, and expiry of old ones.
//!
//! `count` and `remove_range` cost the same for ten events as for ten million, so there are no
//! counters to keep up and no slow sweep.

use std::error::Error;

use rankstore::{Db, Table};

const MINUTE: u64 = 60_000;
const HOUR: u64 = 60 * MINUTE;

/// The number of events in each of the first `windows` hours.
fn hourly(events: &Table<u64>, windows: u64) -> rankstore::Result<Vec<u64>> {
    (0..windows)
        .map(|hour| events.count(hour * HOUR..(hour + 1) * HOUR))
        .collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let db = Db::open(folder.path())?;
    // Keys are milliseconds. Where two events may share one, key them by `(u64, u32)` instead.
    let events = db.table::<u64>("events")?;

    // An event a second in the first hour, two in the second, four in the third, eight in the last.
    for hour in 0..4 {
        let mut batch = db.batch();
        for time in (hour * HOUR..(hour + 1) * HOUR).step_by(1_000 >> hour) {
            batch.insert(&events, time, format!("reading at {time}"));
        }
        batch.commit()?;
    }
    let counts = hourly(&events, 4)?;
    println!("events in each hour: {counts:?}");
    assert_eq!(counts, [3_600, 7_200, 14_400, 28_800]);

    let latest = events.pred(10 * MINUTE + 999)?.map(|(time, _)| time);
    println!("the last event by 00:10:00.999 came at {latest:?} ms");
    assert_eq!(latest, Some(10 * MINUTE));

    // Keep two and a half hours.
    let cutoff = 4 * HOUR - 150 * MINUTE;
    let expired = events.remove_range(..cutoff)?;
    let counts = hourly(&events, 4)?;
    println!("after {expired} expired: {counts:?}");
    assert_eq!((expired, counts), (7_200, vec![0, 3_600, 14_400, 28_800]));
    assert_eq!(events.first()?.map(|(time, _)| time), Some(cutoff));
    Ok(())
}

#[test]
fn answers_are_as_asserted() -> Result<(), Box<dyn Error>> {
    main()
}
