//! How much the newer runs hold in the key range of each part of an older one.
//!
//! A part's *zone* reaches from the last key of the part before it to its own. The first and the last
//! zone are open at their ends, so every key lies in one.

use super::Shape;
use super::rules::FILE_BYTES;

/// What lies above one part.
#[derive(Clone, Copy, Debug, Default)]
pub struct Zone {
    pub bytes: f64,
    /// The same, raised for the files and the hidden bytes that taking them would help to delete.
    pub burden: f64,
    /// The burden, times the runs that it would pass.
    pub descent: f64,
    pub frees: f64,
    /// Whether an entry is known to be there. The rest is estimated.
    pub is_entered: bool,
}

impl Zone {
    fn add(&mut self, other: &Self, times: f64) {
        self.bytes += other.bytes * times;
        self.burden += other.burden * times;
        self.descent += other.descent * times;
        self.frees += other.frees * times;
    }
}

/// The zones of the run `target`. A piece that spans several is shared out by their parts' sizes.
pub fn zones<T: Ord>(shape: &Shape<T>, target: usize) -> Vec<Zone> {
    let parts = &shape.runs[target].parts;
    // Most pieces lie in the same zone as the next one, which is `most`.
    let zone_of = |key: &T, most: usize| match parts[..most].last() {
        Some(before) if *key <= before.last => {
            parts[..most].partition_point(|part| part.last < *key)
        }
        _ => most,
    };
    let mut before = vec![0.0];
    for part in parts {
        before.push(before[before.len() - 1] + part.bytes.max(1) as f64);
    }
    // First each holds by how much the density changes at its start.
    let mut zones = vec![Zone::default(); parts.len() + 1];
    for (source, run) in shape.runs[..target].iter().enumerate() {
        for part in &run.parts {
            let hidden = part.hidden_bytes.min(part.bytes);
            let raise = (part.bytes + hidden + FILE_BYTES) as f64 / part.bytes.max(1) as f64;
            let mut end = zone_of(&part.last, parts.len() - 1);
            for piece in part.pieces.iter().rev() {
                let (start, burden) = (zone_of(&piece.key, end), piece.bytes as f64 * raise);
                let whole = Zone {
                    bytes: piece.bytes as f64,
                    burden,
                    descent: burden * (target - source) as f64,
                    frees: piece.frees as f64,
                    is_entered: true,
                };
                let density = 1.0 / (before[end + 1] - before[start]);
                zones[start].add(&whole, density);
                zones[end + 1].add(&whole, -density);
                (zones[start].is_entered, end) = (true, start);
            }
        }
    }
    zones.pop();
    let mut density = Zone::default();
    for (at, zone) in zones.iter_mut().enumerate() {
        density.add(zone, 1.0);
        *zone = Zone {
            is_entered: zone.is_entered,
            ..Zone::default()
        };
        zone.add(&density, before[at + 1] - before[at]);
    }
    zones
}
