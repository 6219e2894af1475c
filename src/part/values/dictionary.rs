//! Up to 255 symbols of 1 to 8 bytes, in which short values are packed one by one (FSST).
//!
//! ```text
//! dictionary = symbol: bytes, for each code from 0
//! packed     = (code | 255 and a literal byte)*
//! ```

use fsst::{Compressor, CompressorBuilder, Decompressor, ESCAPE_CODE, Symbol};
use rankstore_storage::codec::{Fields, put_bytes};
use xxhash_rust::xxh3::xxh3_128;

const CODES: usize = ESCAPE_CODE as usize;
const LONGEST: usize = size_of::<Symbol>();

#[derive(Debug)]
pub struct Dictionary {
    /// Tells it from any other.
    pub hash: u128,
    symbols: [Symbol; CODES],
    /// A code that is not in use stands for nothing.
    lengths: [u8; CODES],
    len: usize,
}

impl Dictionary {
    pub fn learn(values: &[&[u8]]) -> Option<Self> {
        let learned = Compressor::train(&values.to_vec());
        Self::parse(&encode(learned.symbol_table(), learned.symbol_lengths()))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        encode(&self.symbols[..self.len], &self.lengths)
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (mut symbols, mut lengths) = ([Symbol::ZERO; CODES], [0; CODES]);
        let (mut fields, mut len) = (Fields(bytes), 0);
        while !fields.is_empty() {
            let (symbol, mut padded) = (fields.bytes()?, [0; LONGEST]);
            padded.get_mut(..symbol.len())?.copy_from_slice(symbol);
            *symbols.get_mut(len)? = Symbol::from_slice(&padded);
            lengths[len] = symbol.len() as u8;
            len += 1;
        }
        Some(Self {
            hash: xxh3_128(bytes),
            symbols,
            lengths,
            len,
        })
    }

    /// What packs in these symbols, unless they are in no order that [`learn`](Self::learn) gives.
    pub fn compressor(&self) -> Option<Compressor> {
        let (symbols, lengths) = (&self.symbols[..self.len], &self.lengths[..self.len]);
        // The crate panics on what its own builder would refuse.
        let mut builder = CompressorBuilder::new();
        let mut pairs = symbols.iter().zip(lengths);
        let is_sound = lengths.is_sorted_by_key(|&len| len.wrapping_sub(2))
            && pairs.all(|(&symbol, &len)| {
                symbol.len() == usize::from(len) && builder.insert(symbol, len.into())
            });
        is_sound.then(|| Compressor::rebuild_from(symbols, lengths))
    }

    /// Replaces `out` with the value, if `packed` is one.
    #[inline]
    pub fn unpack(&self, packed: &[u8], out: &mut Vec<u8>) -> Option<()> {
        let escapes = packed.iter().rev().take_while(|&&code| code == ESCAPE_CODE);
        // The crate would panic on a last escape that has no literal.
        escapes.count().is_multiple_of(2).then_some(())?;
        let decompressor = Decompressor::new(&self.symbols, &self.lengths);
        out.clear();
        out.reserve(decompressor.max_decompression_capacity(packed));
        let len = decompressor.decompress_into(packed, out.spare_capacity_mut());
        #[allow(unsafe_code)]
        // SAFETY: that call has written the first `len` bytes of the spare room. It stores all 8 bytes of
        // each symbol, and no length in the table is greater.
        unsafe {
            out.set_len(len);
        }
        Some(())
    }
}

fn encode(symbols: &[Symbol], lengths: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    for (symbol, &len) in symbols.iter().zip(lengths) {
        put_bytes(&mut out, &symbol.to_u64().to_le_bytes()[..len.into()]);
    }
    out
}
