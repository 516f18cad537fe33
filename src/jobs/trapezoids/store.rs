//! A rank's rows, in 16 bytes each and 8 for each left wall, which the rows of a vertex share.

use super::rows::LocalRow;
use crate::partition::cells::SegmentIds;
use crate::util::error::Result;
use crate::util::spill::{Spill, SpillVec};

/// Marks the first row at a left wall. The place below it is stored plus one, so that it leaves this
/// bit free even if it is `NONE`.
const NEW_WALL: u64 = 1 << 63;
const ONE_BELOW: u64 = 1 << 32;

#[derive(Debug)]
pub(super) struct RowStore {
    /// The places of the segments below and above, and the right wall.
    rows: SpillVec<[u64; 2]>,
    lefts: SpillVec<[u64; 1]>,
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

    /// The reverse of [`LocalRow::with_ids`].
    pub fn of_whole(rows: Vec<[u64; 4]>) -> (Self, SegmentIds) {
        let (mut store, count) = (Self::new(None, rows.len() / 3), rows.len() as u32);
        let mut last = None;
        for (index, &[.., left, right]) in (0..).zip(&rows) {
            let is_new = last.replace(left) != Some(left);
            store.push([index, count + index], is_new.then_some(left), right);
        }
        let ids = [0, 1].into_iter().flat_map(|side| rows.iter().map(move |row| row[side]));
        let mut listed = Vec::with_capacity(2 * rows.len());
        listed.extend(ids);
        (store, SegmentIds::Listed(listed))
    }

    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.rows.len()
    }

    /// Adds a row, with the last one's left wall if it has none, and returns its number.
    #[inline(always)]
    pub fn push(&mut self, [below, above]: [u32; 2], left: Option<u64>, right: u64) -> u64 {
        let mut indices = (u64::from(below) << 32 | u64::from(above)).wrapping_add(ONE_BELOW);
        if let Some(left) = left {
            self.lefts.push([left]);
            indices |= NEW_WALL;
        }
        self.rows.push([indices, right])
    }

    #[inline(always)]
    pub fn set_right(&mut self, row: u64, right: u64) {
        self.rows.set_field(row, 8, right);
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
        let (mut block, mut lefts, mut done) = (Vec::new(), vec![[0]], 0);
        self.rows.read(0..self.rows.len(), |rows| {
            let new = rows.iter().filter(|row| row[0] & NEW_WALL != 0).count() as u64;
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
fn unpack([indices, right]: [u64; 2], walls: &mut usize, lefts: &[[u64; 1]]) -> LocalRow {
    *walls += usize::from(indices & NEW_WALL != 0);
    LocalRow {
        indices: (indices & !NEW_WALL).wrapping_sub(ONE_BELOW),
        left: lefts[*walls - 1][0],
        right,
    }
}
