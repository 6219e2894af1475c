//! From an IP address to its country, with one `pred`.
//!
//! Each block of addresses is stored under its first one. The block that may hold an address is
//! then the one with the greatest key at or below it.

use std::error::Error;
use std::net::Ipv4Addr;

use rankstore::{Db, Table};

/// The first and last address of each block, from the ranges set aside for documentation.
const BLOCKS: [(&str, &str, &str); 4] = [
    ("192.0.2.0", "192.0.2.127", "NZ"),
    ("192.0.2.128", "192.0.2.255", "PT"),
    ("198.51.100.0", "198.51.100.255", "KE"),
    ("203.0.113.0", "203.0.113.63", "JP"),
];

/// A value is the block's last address, and then its country.
fn country(blocks: &Table<u32>, address: Ipv4Addr) -> rankstore::Result<Option<String>> {
    let Some((_, value)) = blocks.pred(address.to_bits())? else {
        return Ok(None);
    };
    // Blocks have gaps between them, so the nearest one may end below the address.
    let inside = value
        .split_first_chunk()
        .filter(|(last, _)| address <= Ipv4Addr::from(**last));
    Ok(inside.map(|(_, country)| String::from_utf8_lossy(country).into()))
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let db = Db::open(folder.path())?;
    let blocks = db.table::<u32>("blocks")?;

    // Sorted input goes straight into a run, however much of it there is.
    let mut loader = blocks.loader()?;
    for (first, last, country) in BLOCKS {
        let (first, last): (Ipv4Addr, Ipv4Addr) = (first.parse()?, last.parse()?);
        loader.push(
            first.to_bits(),
            [&last.octets(), country.as_bytes()].concat(),
        )?;
    }
    loader.finish()?;

    let cases = [
        ("192.0.2.0", Some("NZ")),
        ("192.0.2.127", Some("NZ")),
        ("192.0.2.128", Some("PT")),
        ("198.51.100.42", Some("KE")),
        ("203.0.113.64", None),
        ("10.0.0.1", None),
    ];
    for (address, expected) in cases {
        let found = country(&blocks, address.parse()?)?;
        println!(
            "{address:<14} {}",
            found.as_deref().unwrap_or("in no block")
        );
        assert_eq!(found.as_deref(), expected);
    }
    Ok(())
}

#[test]
fn answers_are_as_asserted() -> Result<(), Box<dyn Error>> {
    main()
}
