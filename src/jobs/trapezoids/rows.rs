//! Makes a row when a gap opens, and gives it its right wall when the gap closes.
//!
//! Gaps open in the order that the rows must have. The sweep's shear makes some with no width,
//! which are marked and passed over later.

use super::adjacency::AdjacencyLog;
use super::stitch::GapEnds;
use super::store::RowStore;
use crate::geometry::sweep::{At, Gap, NONE, Vertex, Visitor};
use crate::geometry::{ExactPoint, Frame};
use crate::partition::cells::{Cell, RowKeys, SegmentIds};
use crate::util::vector::prefetch;

#[derive(Clone, Copy)]
pub(super) struct LocalRow {
    /// Of the segment below, in the high half, and of the one above.
    pub indices: u64,
    /// The bits of the walls.
    pub left: u64,
    pub right: u64,
}

/// The right wall of a row that has no width.
pub(super) const NO_WIDTH: u64 = u64::MAX;
/// In place of a row, for a gap that came in through the cell's left wall.
const ENTERED: u64 = u64::MAX;

impl LocalRow {
    /// The row with a word for each id, if it has width.
    #[inline(always)]
    pub fn with_ids(self, ids: &SegmentIds) -> Option<[u64; 4]> {
        let Self { indices, left, right } = self;
        let (below, above) = (ids.get((indices >> 32) as u32), ids.get(indices as u32));
        (right != NO_WIDTH).then_some([below as u64, above as u64, left, right])
    }

    #[inline(always)]
    pub fn prefetch_ids(self, ids: &SegmentIds) {
        if let SegmentIds::Listed(ids) = ids {
            prefetch(ids.as_ptr().wrapping_add((self.indices >> 32) as usize));
            prefetch(ids.as_ptr().wrapping_add(self.indices as u32 as usize));
        }
    }
}

/// The vertical line that the sweep is on.
#[derive(Clone, Copy, Default)]
struct SweepLine {
    x: f64,
    /// Whether `x` is the exact value. If not, `crossing` lies in the column.
    is_exact: bool,
    crossing: ExactPoint,
    first_row: u64,
    /// Whether the current vertex has opened a row.
    has_opened: bool,
}

/// A rank's rows, and what is still to be done about them.
pub(super) struct RowMaker {
    pub rows: RowStore,
    pub dropped: u64,
    pub ends: GapEnds,
    pub keys: Option<RowKeys>,
    pub record: Option<AdjacencyLog>,
    pub rounds_up: bool,
}

impl RowMaker {
    pub fn new(rows: RowStore, fenced: bool, adjacency: bool) -> Self {
        Self {
            rows,
            dropped: 0,
            ends: GapEnds::default(),
            keys: fenced.then(RowKeys::default),
            record: adjacency.then(AdjacencyLog::default),
            rounds_up: false,
        }
    }

    pub fn visitor<'a>(&'a mut self, cell: &'a Cell) -> impl Visitor<Data = u64> {
        let column = SweepLine {
            x: f64::NEG_INFINITY,
            is_exact: true,
            first_row: self.rows.len(),
            ..SweepLine::default()
        };
        CellRows { maker: self, cell, column }
    }
}

struct CellRows<'a> {
    maker: &'a mut RowMaker,
    cell: &'a Cell<'a>,
    column: SweepLine,
}

impl CellRows<'_> {
    #[inline(always)]
    fn reach(&mut self, at: At) {
        let (column, rows) = (&mut self.column, self.maker.rows.len());
        let (x, is_exact) = match at {
            At::Endpoint(point) => (point.x + 0.0, true),
            At::Crossing(crossing) => {
                let x = crossing.rounded(0);
                let goes_up = self.maker.rounds_up && x.excess.is_gt();
                (if goes_up { x.nearest.next_up() } else { x.nearest }, x.excess.is_eq())
            }
        };
        let mut is_same = (x == column.x) & (is_exact == column.is_exact);
        if let At::Crossing(crossing) = at {
            is_same &= is_exact
                || !is_same
                || Frame::UPRIGHT.across_exact(crossing, &column.crossing).is_eq();
            column.crossing = *crossing;
        }
        (column.x, column.is_exact, column.has_opened) = (x, is_exact, false);
        column.first_row = std::hint::select_unpredictable(is_same, column.first_row, rows);
    }

    fn note_end(&mut self, gap: &Gap<u64>, row: Option<u64>, is_in_column: bool) {
        let sides = [gap.below, gap.above].map(|index| self.cell.ids.get(index));
        self.maker.ends.push(
            sides,
            self.cell.walls[usize::from(row.is_some())],
            row,
            self.column.x,
            is_in_column && self.column.is_exact,
        );
    }

    #[inline(always)]
    fn open(&mut self, gap: &mut Gap<u64>) {
        let is_first = !std::mem::replace(&mut self.column.has_opened, true);
        let left = is_first.then_some(self.column.x.to_bits());
        gap.data = self.maker.rows.push([gap.below, gap.above], left, f64::INFINITY.to_bits());
        if let Some(keys) = &mut self.maker.keys {
            keys.add_row();
        }
    }

    #[inline(always)]
    fn close(&mut self, gap: &Gap<u64>) {
        if gap.data == ENTERED {
            return self.close_entered(gap);
        }
        let is_flat = gap.data >= self.column.first_row;
        self.maker.dropped += u64::from(is_flat);
        self.maker
            .rows
            .set_right(gap.data, if is_flat { NO_WIDTH } else { self.column.x.to_bits() });
    }

    #[inline(never)]
    fn close_entered(&mut self, gap: &Gap<u64>) {
        self.note_end(gap, None, true);
    }

    /// Notes a vertex for the adjacency, after its gaps have closed and opened.
    #[inline(never)]
    fn record(&mut self, closing: &[Gap<u64>], opening: &[Gap<u64>]) {
        let Some(record) = &mut self.maker.record else { return };
        let entered = closing.iter().filter(|gap| gap.data == ENTERED).count();
        let name =
            |gap: &Gap<u64>, end: usize| if gap.data == ENTERED { Err(end) } else { Ok(gap.data) };
        let (lowest, highest, ends) =
            (&closing[0], &closing[closing.len() - 1], self.maker.ends.len());
        let left = [name(lowest, ends - entered), name(highest, ends.wrapping_sub(1))];
        let incoming = if closing.len() > 1 { lowest.above } else { NONE };
        let upright = self.cell.segments.get(incoming as usize).is_some_and(|s| s.a.x == s.b.x);
        record.vertex(left, upright, opening[0].data..=opening[opening.len() - 1].data);
        record.column(opening.len(), (!self.column.is_exact).then_some(self.column.first_row));
    }
}

impl Visitor for CellRows<'_> {
    type Data = u64;

    fn enter(&mut self, gap: &mut Gap<u64>) {
        gap.data = ENTERED;
        if self.cell.bounds.left.is_none() {
            self.open(gap);
            self.maker.record.iter_mut().for_each(|record| record.column(1, None));
        }
    }

    #[inline(always)]
    fn vertex(&mut self, vertex: &Vertex, closing: &[Gap<u64>], opening: &mut [Gap<u64>]) {
        self.reach(vertex.at);
        if let Some(keys) = &mut self.maker.keys {
            keys.reach(vertex.at, !closing[0].owned);
        }
        closing.iter().filter(|gap| gap.owned).for_each(|gap| self.close(gap));
        opening.iter_mut().filter(|gap| gap.owned).for_each(|gap| self.open(gap));
        if self.maker.record.is_some() {
            self.record(closing, opening);
        }
    }

    fn leave(&mut self, gap: &Gap<u64>) {
        if gap.data != ENTERED && self.cell.bounds.right.is_some() {
            self.note_end(gap, Some(gap.data), gap.data >= self.column.first_row);
        }
    }

    fn gives_up(&self, _: u64) -> bool {
        self.maker.rows.has_failed()
    }
}
