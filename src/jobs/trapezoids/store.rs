//! A rank's rows, in 16 bytes each and 8 for each left wall, which the rows of a vertex share.

use crate::cgm::Wire;
use crate::partition::cells::{RowRange, SegmentIds};
use crate::util::error::Result;
use crate::util::spill::{Spill, SpillVec};
use crate::util::vector::prefetch;
use bytemuck::{Pod, Zeroable};

/// The right wall of a row that has no width. Test for it with `is_nan`.
pub(super) const NO_WIDTH: f64 = f64::NAN;
/// Marks the first row at a left wall.
const NEW_WALL: u32 = 1 << 31;

/// A trapezoid, with the indices of its segments.
#[derive(Clone, Copy)]
pub(super) struct LocalRow {
    below: u32,
    above: u32,
    left: f64,
    right: f64,
}

/// The same with their ids.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GlobalRow {
    pub below: i64,
    pub above: i64,
    pub left: f64,
    pub right: f64,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct StoredRow {
    /// One more than the index, which leaves the bit [`NEW_WALL`] free even for `NONE`.
    below: u32,
    above: u32,
    right: f64,
}

impl LocalRow {
    #[inline(always)]
    pub fn has_width(self) -> bool {
        !self.right.is_nan()
    }

    /// None if it has no width.
    #[inline(always)]
    pub fn with_ids(self, ids: &SegmentIds) -> Option<GlobalRow> {
        let (below, above) = (ids.get(self.below), ids.get(self.above));
        self.has_width().then_some(GlobalRow { below, above, left: self.left, right: self.right })
    }

    #[inline(always)]
    pub fn prefetch_ids(self, ids: &SegmentIds) {
        if let SegmentIds::Listed(ids) = ids {
            prefetch(ids.as_ptr().wrapping_add(self.below as usize));
            prefetch(ids.as_ptr().wrapping_add(self.above as usize));
        }
    }
}

#[derive(Debug)]
pub(super) struct RowStore {
    rows: SpillVec<StoredRow>,
    lefts: SpillVec<f64>,
}

impl RowStore {
    /// With room for the rows of this many segments, if they do not cross.
    pub fn new(spill: Option<&Spill>, segments: usize) -> Self {
        let thirds =
            |count| spill.map(|all| Spill { memory: all.memory / 3 * count, ..all.clone() });
        Self {
            rows: SpillVec::new(thirds(2).as_ref(), 3 * segments + 1),
            lefts: SpillVec::new(thirds(1).as_ref(), 2 * segments + 1),
        }
    }

    /// Sorts the rows, and is the reverse of [`LocalRow::with_ids`].
    pub fn of_global<T: Wire>(
        rows: RowRange<T>,
        mut unpack: impl FnMut(T) -> GlobalRow,
    ) -> (Self, SegmentIds) {
        let (mut store, count) = (Self::new(None, rows.len().div_ceil(3)), rows.len());
        let (mut ids, mut last) = (vec![0; 2 * count], None);
        rows.in_order(|row| {
            let GlobalRow { below, above, left, right } = unpack(row);
            let (index, is_new) = (store.len() as usize, last.replace(left) != Some(left));
            store.push([index as u32, (count + index) as u32], is_new.then_some(left), right);
            (ids[index], ids[count + index]) = (below as u64, above as u64);
        });
        (store, SegmentIds::Listed(ids))
    }

    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.rows.len()
    }

    /// Adds a row, with the last one's left wall if it has none, and returns its number.
    #[inline(always)]
    pub fn push(&mut self, [below, above]: [u32; 2], left: Option<f64>, right: f64) -> u64 {
        let mut below = below.wrapping_add(1);
        if let Some(left) = left {
            self.lefts.push(left);
            below |= NEW_WALL;
        }
        self.rows.push(StoredRow { below, above, right })
    }

    #[inline(always)]
    pub fn set_right(&mut self, row: u64, right: f64) {
        self.rows.set_field(row, std::mem::offset_of!(StoredRow, right), right);
    }

    pub fn has_failed(&self) -> bool {
        self.rows.has_failed() || self.lefts.has_failed()
    }

    /// To be called after the last change and before reading.
    pub fn finish(&mut self) -> Result<()> {
        self.rows.finish().and(self.lefts.finish())
    }

    /// All rows, of a store that cannot spill.
    pub fn iter(&self) -> impl Iterator<Item = LocalRow> + '_ {
        let mut walls = 0;
        self.rows.window().iter().map(move |&row| unpack(row, &mut walls, self.lefts.window()))
    }

    /// Likewise, giving the memory back after the last.
    pub fn into_rows(self) -> impl Iterator<Item = LocalRow> {
        let (lefts, mut walls) = (self.lefts.into_window(), 0);
        self.rows.into_window().into_iter().map(move |row| unpack(row, &mut walls, &lefts))
    }

    /// Calls `take` with all rows, a block at a time.
    pub fn read(&self, mut take: impl FnMut(&[LocalRow]) -> Result<()>) -> Result<()> {
        let (mut block, mut lefts, mut done) = (Vec::new(), vec![0.0], 0);
        self.rows.read(0..self.rows.len(), |rows| {
            let new = rows.iter().filter(|row| row.below & NEW_WALL != 0).count() as u64;
            // The last wall of the block before may go on.
            lefts.drain(..lefts.len() - 1);
            self.lefts.read(done..done + new, |more| {
                lefts.extend_from_slice(more);
                Ok(())
            })?;
            done += new;
            let mut walls = 1;
            block.clear();
            block.extend(rows.iter().map(|&row| unpack(row, &mut walls, &lefts)));
            take(&block)
        })
    }
}

/// `walls` counts those of `lefts` that have begun.
#[inline(always)]
fn unpack(row: StoredRow, walls: &mut usize, lefts: &[f64]) -> LocalRow {
    let StoredRow { below, above, right } = row;
    *walls += usize::from(below & NEW_WALL != 0);
    LocalRow { below: (below & !NEW_WALL).wrapping_sub(1), above, left: lefts[*walls - 1], right }
}
