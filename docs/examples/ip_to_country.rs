//! From an IP address to its country, with one `pred`.
//!
//! Each block of addresses is stored under its first one. The block that may hold an address is
//! then the one with the greatest key at or below it.

use std::error::Error;
use std::net::Ipv4Addr;

use rankstore::Db;
use rankstore::collections::{Codec, CodecError, TypedTable};

/// The first and last address of each block, from the ranges set aside for documentation.
const BLOCKS: [([u8; 4], [u8; 4], &str); 4] = [
    ([192, 0, 2, 0], [192, 0, 2, 127], "NZ"),
    ([192, 0, 2, 128], [192, 0, 2, 255], "PT"),
    ([198, 51, 100, 0], [198, 51, 100, 255], "KE"),
    ([203, 0, 113, 0], [203, 0, 113, 63], "JP"),
];

struct Block {
    last: Ipv4Addr,
    country: String,
}

/// With the feature `serde`, the codec `Json<Block>` would do instead.
impl Codec for Block {
    type In = Self;
    type Out = Self;

    fn encode(block: &Self, out: &mut Vec<u8>) -> Result<(), CodecError> {
        out.extend(block.last.octets());
        String::encode(&block.country, out)
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        let (&last, country) = bytes.split_first_chunk().ok_or("it has no address")?;
        Ok(Self {
            last: Ipv4Addr::from(last),
            country: String::decode(country)?,
        })
    }
}

fn country(
    blocks: &TypedTable<Ipv4Addr, Block>,
    address: Ipv4Addr,
) -> rankstore::Result<Option<String>> {
    // Blocks have gaps between them, so the nearest one may end below the address.
    let inside = blocks
        .pred(address)?
        .filter(|(_, block)| address <= block.last);
    Ok(inside.map(|(_, block)| block.country))
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let db = Db::open(folder.path())?;
    let blocks = TypedTable::<Ipv4Addr, Block>::open(&db, "blocks")?;

    // Sorted input goes straight into a run, however much of it there is.
    blocks.bulk_load(BLOCKS.map(|(first, last, country)| {
        let (last, country) = (last.into(), country.into());
        (Ipv4Addr::from(first), Block { last, country })
    }))?;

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
