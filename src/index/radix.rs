//! The radix directory: from a query to a group of neighbouring leaves.
//!
//! A table cuts a key span into equal cells, and its first and last cells also take everything
//! outside the span. A cell names the first leaf that meets it, if at most [`GROUP`] more start
//! inside it; otherwise it names a sub-table over the span of just those starts. A sub-table
//! always has fewer starts in each cell than in all, so routing ends.

use super::key::IndexKey;

/// How many leaf starts the closing vector compare takes.
pub(super) const GROUP: usize = 16;
/// Set in a cell that names a sub-table.
const OPENS_TABLE: u32 = 1 << 31;
/// The root is read by every lookup and so stays cached; it can afford more cells.
const STARTS_PER_ROOT_CELL: usize = 4;
const STARTS_PER_CELL: usize = 4;

#[derive(Clone, Copy, Default)]
struct Table {
    base: u64,
    last_cell: u64,
    shift: u32,
    /// Where its cells begin among all cells.
    offset: u32,
}

impl Table {
    #[inline(always)]
    fn cell(&self, q: u64) -> usize {
        (q.saturating_sub(self.base) >> self.shift).min(self.last_cell) as usize
    }
}

/// The tables of a radix directory. The model keeps the cells, beside its other large arrays.
#[derive(Default)]
pub(super) struct Radix {
    root: Table,
    tables: Vec<Table>,
}

impl Radix {
    /// Returns the tables and their cells, for leaves with these strictly ascending starts.
    pub fn build(starts: &[u64]) -> (Self, Vec<u32>) {
        let mut radix = Self::default();
        let mut cells = Vec::new();
        let cuts = starts.get(1..).unwrap_or_default();
        radix.root = radix.add_table(cuts, 0, STARTS_PER_ROOT_CELL, &mut cells);
        radix.tables.shrink_to_fit();
        (radix, cells)
    }

    /// Adds the table that tells apart leaf `leaf` and the leaves that begin at `cuts` after it.
    fn add_table(
        &mut self,
        cuts: &[u64],
        mut leaf: usize,
        per_cell: usize,
        cells: &mut Vec<u32>,
    ) -> Table {
        let table = Table {
            offset: cells.len() as u32,
            ..span(cuts, per_cell)
        };
        cells.resize(cells.len() + table.last_cell as usize + 1, 0);
        let mut rest = cuts;
        for cell in 0..=table.last_cell as usize {
            let count = rest.iter().take_while(|&&cut| table.cell(cut) == cell);
            let inside;
            (inside, rest) = rest.split_at(count.count());
            cells[table.offset as usize + cell] = if inside.len() <= GROUP {
                leaf as u32
            } else {
                let child = self.add_table(inside, leaf, STARTS_PER_CELL, cells);
                self.tables.push(child);
                OPENS_TABLE | (self.tables.len() - 1) as u32
            };
            leaf += inside.len();
        }
        table
    }

    /// The first leaf of the group that holds `q`. `visit` is called once for each table read.
    #[inline(always)]
    pub fn group<K: IndexKey>(&self, cells: &[u32], q: K, mut visit: impl FnMut()) -> usize {
        visit();
        let mut cell = cells[self.root.cell(q.into())];
        while cell & OPENS_TABLE != 0 {
            visit();
            let table = &self.tables[(cell ^ OPENS_TABLE) as usize];
            cell = cells[table.offset as usize + table.cell(q.into())];
        }
        cell as usize
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.tables)
    }
}

/// Lays about one cell for every `per_cell` cuts over their span. A few cuts at each end are left
/// outside it: the end cells hold them for free, and so outliers do not stretch the table.
fn span(cuts: &[u64], per_cell: usize) -> Table {
    if cuts.len() <= GROUP {
        return Table::default();
    }
    let outside = GROUP / 4;
    let base = cuts[outside];
    let length = cuts[cuts.len() - 1 - outside] - base;
    let cell_bits = (cuts.len() / per_cell).next_power_of_two().ilog2();
    let shift = (length.ilog2() + 1).saturating_sub(cell_bits);
    Table {
        base,
        last_cell: length >> shift,
        shift,
        offset: 0,
    }
}
