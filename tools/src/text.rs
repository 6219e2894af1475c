//! Text for people: bytes made safe for a terminal, and counts with their units.

use std::borrow::Cow;
use std::fmt::Write;

/// Shows any bytes on one line, such that [`unescape`] gives them back.
///
/// A backslash, tab, line feed and carriage return become `\\`, `\t`, `\n` and `\r`. Other control
/// characters, and bytes that are not UTF-8, become `\xNN`.
pub fn escape(bytes: &[u8]) -> String {
    let mut shown = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        if is_printable_ascii(chunk.valid()) && !chunk.valid().contains('\\') {
            shown.push_str(chunk.valid());
        } else {
            for c in chunk.valid().chars() {
                match c {
                    '\\' => shown.push_str("\\\\"),
                    c => push_printable(&mut shown, c),
                }
            }
        }
        push_hex(&mut shown, chunk.invalid());
    }
    shown
}

/// The bytes that [`escape`] shows as `shown`. `None` if a backslash starts no known escape.
pub fn unescape(shown: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity(shown.len());
    let mut rest = shown.iter().copied();
    while let Some(byte) = rest.next() {
        if byte != b'\\' {
            bytes.push(byte);
            continue;
        }
        bytes.push(match rest.next()? {
            b'\\' => b'\\',
            b't' => b'\t',
            b'n' => b'\n',
            b'r' => b'\r',
            b'x' => {
                let mut digit = || char::from(rest.next()?).to_digit(16);
                (digit()? * 16 + digit()?) as u8
            }
            _ => return None,
        });
    }
    Some(bytes)
}

/// A message with its control characters escaped. Backslashes stay, as in a Windows path.
pub fn printable(message: &str) -> String {
    let mut shown = String::with_capacity(message.len());
    message.chars().for_each(|c| push_printable(&mut shown, c));
    shown
}

/// The start of a user's text in quotes, short enough for an error message.
pub fn quoted(bytes: &[u8]) -> String {
    const LONGEST: usize = 60;
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST)]);
    let cut = if bytes.len() > LONGEST { "..." } else { "" };
    format!("\"{}{cut}\"", printable(&start))
}

/// Text in double quotes, with its own quotes doubled as in CSV.
pub fn in_quotes(text: &[u8]) -> Vec<u8> {
    let pieces = Vec::from_iter(text.split(|&byte| byte == b'"'));
    [b"\"", &pieces.join(&b"\"\""[..])[..], b"\""].concat()
}

/// A field without its quotes, and what follows the comma after it, if there is one.
type Field<'t> = (Cow<'t, [u8]>, Option<&'t [u8]>);

/// The first of some fields between commas. `None` if it starts with a quote and does not end with one.
pub fn first_field(text: &[u8]) -> Option<Field<'_>> {
    let Some(mut inside) = text.strip_prefix(b"\"") else {
        return Some(match memchr::memchr(b',', text) {
            Some(comma) => (text[..comma].into(), Some(&text[comma + 1..])),
            None => (text.into(), None),
        });
    };
    let mut field = Vec::new();
    loop {
        inside = match inside {
            [b'"'] => return Some((field.into(), None)),
            [b'"', b',', rest @ ..] => return Some((field.into(), Some(rest))),
            [b'"', byte @ b'"', rest @ ..] | [byte @ (..b'"' | b'#'..), rest @ ..] => {
                field.push(*byte);
                rest
            }
            _ => return None,
        };
    }
}

/// A user's text as one word of a command, for advice that can be pasted into a shell.
pub fn shell_word(word: &str) -> String {
    let is_bare = |c: char| c.is_alphanumeric() || ",._/-".contains(c);
    match word.chars().all(is_bare) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

/// Whether a terminal shows `c` and does nothing else.
pub fn is_printable(c: char) -> bool {
    // Line separators and direction overrides rearrange a line as surely as controls do.
    !c.is_control() && !matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// One line of JSON with escapes for the unprintable characters that JSON itself allows.
pub fn terminal_safe_json(json: String) -> String {
    if is_printable_ascii(&json) || json.chars().all(is_printable) {
        return json;
    }
    let shown = |c| match is_printable(c) {
        true => String::from(c),
        false => format!("\\u{:04x}", u32::from(c)),
    };
    json.chars().map(shown).collect()
}

/// It has no early exit, so that it takes many bytes a step.
fn is_printable_ascii(text: &str) -> bool {
    (text.bytes()).fold(true, |all, byte| all & matches!(byte, b' '..=b'~'))
}

fn push_printable(shown: &mut String, c: char) {
    match c {
        '\t' => shown.push_str("\\t"),
        '\n' => shown.push_str("\\n"),
        '\r' => shown.push_str("\\r"),
        c if !is_printable(c) => push_hex(shown, c.encode_utf8(&mut [0; 4]).as_bytes()),
        c => shown.push(c),
    }
}

fn push_hex(shown: &mut String, bytes: &[u8]) {
    for byte in bytes {
        let _ = write!(shown, "\\x{byte:02x}");
    }
}

/// A count with its thousands set apart: `1,234,567`.
pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// A count and its noun: `1 key`, `2,000 keys`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(count))
}

/// Parses a count as people type one: `5000`, `5_000`, `5,000`, `5K`, `200M` or `1G`.
pub fn parse_count(typed: &str) -> Result<u64, String> {
    let scaled = |(suffix, scale): ([char; 2], u64)| Some((typed.strip_suffix(suffix)?, scale));
    let (digits, scale) = [
        (['k', 'K'], 1_000),
        (['m', 'M'], 1_000_000),
        (['g', 'G'], 1_000_000_000),
    ]
    .into_iter()
    .find_map(scaled)
    .unwrap_or((typed, 1));
    // "1,5M" is a million and a half to many people; it must not become 15M.
    let in_threes = digits.split([',', '_']).skip(1).all(|part| part.len() == 3);
    let count = digits.replace([',', '_'], "").parse::<u64>().ok();
    count
        .and_then(|count| count.checked_mul(scale))
        .filter(|_| in_threes)
        .ok_or_else(|| "expected a whole number such as 5000, 20K or 200M".to_owned())
}

/// The lines of a text that are not empty, however it was saved.
pub fn lines_of(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    (text.split(|byte| b"\r\n".contains(byte))).filter(|line| !line.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escaping_hides_controls_and_is_reversible() {
        let bytes = b"a\\b\t\n\r\x1b[2J\xff caf\xc3\xa9 \xc2\x9b\xe2\x80\xae";
        let shown = escape(bytes);
        assert_eq!(shown, r"a\\b\t\n\r\x1b[2J\xff café \xc2\x9b\xe2\x80\xae");
        assert_eq!(unescape(shown.as_bytes()).unwrap(), bytes);
        assert_eq!(unescape(br"\q"), None);
        assert_eq!(unescape(br"\x4"), None);
    }

    #[test]
    fn counts_take_suffixes() {
        assert_eq!(parse_count("200M"), Ok(200_000_000));
        assert_eq!(parse_count("1,000k"), Ok(1_000_000));
        for bad in ["", "M", "1.5M", "1,5M", "-1", "99999999999G"] {
            assert!(parse_count(bad).is_err(), "{bad}");
        }
    }
}
