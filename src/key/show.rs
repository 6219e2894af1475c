//! A key as text, for reports that know its type only by name.

use super::KeyPart;

/// Shows a key of the type `type_name`, from the bytes that it sorts as.
pub fn show(type_name: &str, mut bytes: &[u8]) -> String {
    match type_name {
        "str" => format!("{:?}", String::from_utf8_lossy(bytes)),
        "bytes" => quoted(bytes),
        tuple if tuple.starts_with('(') => {
            let parts = tuple.trim_matches(['(', ')']).split(", ");
            let parts: Vec<String> = parts.map(|part| show_part(part, &mut bytes)).collect();
            format!("({})", parts.join(", "))
        }
        number => show_part(number, &mut bytes),
    }
}

fn show_part(type_name: &str, bytes: &mut &[u8]) -> String {
    macro_rules! among {
        ($($number:ty),*) => {
            match type_name {
                $(stringify!($number) => format!("{:?}", <$number>::unpack(bytes)),)*
                "str" => format!("{:?}", String::unpack(bytes)),
                _ => quoted(&Vec::unpack(bytes)),
            }
        };
    }
    among!(u8, u16, u32, u64, u128, i8, i16, i32, i64, i128, f64)
}

fn quoted(bytes: &[u8]) -> String {
    format!("\"{}\"", bytes.escape_ascii())
}

#[cfg(test)]
mod tests {
    use super::show;

    #[test]
    fn keys_show_as_they_are_written() {
        assert_eq!(show("i16", &[0, 0, 0x7f, 0xff]), "-1");
        assert_eq!(show("f64", &[0xbf, 0xf8, 0, 0, 0, 0, 0, 0]), "1.5");
        assert_eq!(show("bytes", b"a\x1b\xff"), r#""a\x1b\xff""#);
        assert_eq!(show("(str, u8)", b"a\0\x01\0\0\0\0\0\x07"), r#"("a\0", 7)"#);
    }
}
