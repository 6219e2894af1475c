//! Where a report came from: the machine, the build and the command line.

use std::fs;
use std::path::Path;

/// The facts that every page carries.
pub(super) fn facts() -> Vec<(String, String)> {
    let arguments = std::env::args_os().skip(1);
    let command = command(arguments.map(|word| word.to_string_lossy().into_owned()));
    let profile = if cfg!(debug_assertions) {
        "debug build, unfit for timing"
    } else {
        "release build"
    };
    let build = format!("rankstore {}, {profile}", env!("CARGO_PKG_VERSION"));
    let facts = [
        ("Command", command),
        ("Machine", machine()),
        ("Build", build),
    ];
    facts.map(|(name, value)| (name.to_owned(), value)).into()
}

/// The command line with every path cut down to its last part, so that it can be published.
fn command(arguments: impl Iterator<Item = String>) -> String {
    let mut line = "rankstore".to_owned();
    for word in arguments {
        let word = match word.split_once('=') {
            Some((flag, value)) if flag.starts_with("--") => format!("{flag}={}", last_part(value)),
            _ => last_part(&word),
        };
        let is_plain = |c: char| c.is_alphanumeric() || "-_.,:=".contains(c);
        line.push(' ');
        match shlex::try_quote(&word) {
            Ok(quoted) if !word.chars().all(is_plain) => line.push_str(&quoted),
            _ => line.push_str(&word),
        }
    }
    line
}

fn last_part(word: &str) -> String {
    let name = Path::new(word).file_name();
    name.map_or(".".into(), |name| name.to_string_lossy().into_owned())
}

fn machine() -> String {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let memory = field("/proc/meminfo", "MemTotal")
        .and_then(|size| size.trim_end_matches(" kB").parse::<f64>().ok())
        .map(|kib| format!("{:.0} GiB of memory", kib / f64::from(1 << 20)));
    let cache = fs::read_to_string("/sys/devices/system/cpu/cpu0/cache/index3/size")
        .ok()
        .and_then(|size| size.trim().trim_end_matches('K').parse::<u64>().ok())
        .map(|kib| format!("{} MiB of L3", kib / 1024));
    let system = format!("{} on {}", std::env::consts::OS, std::env::consts::ARCH);
    let processor = field("/proc/cpuinfo", "model name");
    let parts = [
        processor,
        Some(format!("{cores} cores")),
        cache,
        memory,
        Some(system),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// The value of a `name: value` line, on systems that have the file.
fn field(file: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let line = text.lines().find(|line| line.starts_with(name))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_names_no_folder() {
        let words = [
            "bench",
            "/home/ann/my keys",
            "--html=/srv/a.html",
            "a:1,b",
            "/",
        ];
        assert_eq!(
            command(words.into_iter().map(String::from)),
            "rankstore bench 'my keys' --html=a.html a:1,b ."
        );
    }
}
