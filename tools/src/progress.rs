//! Progress bars. They are drawn on standard error, only on a terminal, and vanish when dropped.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar over `total` bytes, or a running count where the total is unknown.
pub fn bytes(action: &str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left",
        None => "{msg} {bytes}, {bytes_per_sec}",
    };
    bar(action, total, template)
}

/// A bar over `total` things of any kind.
pub fn items(action: &str, total: u64) -> ProgressBar {
    let template = "{msg} {wide_bar} {human_pos}/{human_len}, {eta} left";
    bar(action, Some(total), template)
}

fn bar(action: &str, total: Option<u64>, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template);
    total
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(crate::text::printable(action))
        .with_finish(ProgressFinish::AndClear)
}
