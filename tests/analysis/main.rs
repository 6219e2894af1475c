//! The entropy accounting, against the paper's figures and against brute force.

#![allow(clippy::unwrap_used)]

mod exact;
mod formulas;

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "found {found}, expected {expected} ± {tolerance}"
    );
}
