//! Makes a row when a gap opens, and gives it its right wall when the gap closes.
//!
//! Gaps open in the order that the rows must have. The sweep's symbolic perturbation makes some
//! with no width, which are marked and passed over later.

use super::TrapezoidOptions;
use super::adjacency::{AdjacencyLog, CLOSES_AT, StepKind};
use super::stitch::{CLOSES, GapEnd};
use super::store::{NO_WIDTH, RowStore};
use crate::geometry::sweep::{At, Gap, NONE, Sweep, Vertex, Visitor};
use crate::geometry::{ExactPoint, Frame, Point, Wall, orientation};
use crate::partition::cells::{Cell, Partition, RowKeys, SegmentIds};

/// Stands for the row of a gap that came in through the cell's left wall.
const ENTERED: u64 = u64::MAX;
/// Stands for the row of a gap between a hub and the wall beside it. The cell behind that wall opens
/// or closes the gap, since only it has all the segments.
const AT_HUB: u64 = u64::MAX - 1;

/// The walls of a cell.
const LEFT: usize = 0;
const RIGHT: usize = 1;

/// The column that the sweep is in.
#[derive(Clone, Copy, Default)]
struct SweepColumn {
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
    /// How many of them have no width.
    pub dropped: u64,
    /// For each cell, where its rows end, and the ids of its segments.
    pub cell_ids: Vec<(u64, SegmentIds)>,
    pub ends: Vec<GapEnd>,
    /// The row that opens at each of `ends`, or [`CLOSES`].
    pub end_rows: Vec<u64>,
    /// Only for cells with fences.
    pub keys: Option<RowKeys>,
    pub log: Option<AdjacencyLog>,
    rounds_up: bool,
}

impl RowMaker {
    /// Sweeps this rank's cells. It gives up only when the disk fails, which the store reports.
    pub fn sweep(partition: Partition, options: &TrapezoidOptions) -> Self {
        let spill = options.spill().filter(|_| !partition.fenced);
        let segments = partition.cells.iter().map(|cell| cell.segments.len()).sum();
        let mut maker = Self {
            rows: RowStore::new(spill, segments),
            dropped: 0,
            cell_ids: Vec::new(),
            ends: Vec::new(),
            end_rows: Vec::new(),
            keys: partition.fenced.then(|| RowKeys::new(3 * segments + 1)),
            log: options.adjacency.then(AdjacencyLog::default),
            rounds_up: options.rounds_up,
        };
        let mut sweep = Sweep::new();
        for cell in partition.cells {
            let (x, first_row) = (f64::NEG_INFINITY, maker.rows.len());
            let column = SweepColumn { x, is_exact: true, first_row, ..SweepColumn::default() };
            let ends_before = maker.ends.len();
            let has_hub_or_log = options.adjacency || cell.hubs != [None; 2];
            let mut visitor = CellRows { maker: &mut maker, cell: &cell, column, has_hub_or_log };
            let _ = sweep.run(&cell.subproblem(Frame::UPRIGHT), &mut visitor);
            // In a loop of their own, the cache misses overlap.
            for end in &mut maker.ends[ends_before..] {
                end.sides = end.sides.map(|index| cell.ids.get(index as u32));
            }
            maker.cell_ids.push((maker.rows.len(), cell.ids));
        }
        maker
    }
}

struct CellRows<'a> {
    maker: &'a mut RowMaker,
    cell: &'a Cell<'a>,
    column: SweepColumn,
    /// Whether it has a hub, or the adjacency is wanted.
    has_hub_or_log: bool,
}

impl CellRows<'_> {
    #[inline(always)]
    fn reach(&mut self, at: At, tier: usize) {
        if let Some(keys) = &mut self.maker.keys {
            keys.reach(at, tier);
        }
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

    /// Its sides are indices until the cell is done.
    fn note_end(&mut self, gap: &Gap<u64>, row: Option<u64>, is_in_column: bool) {
        self.maker.ends.push(GapEnd {
            sides: [gap.below, gap.above].map(i64::from),
            x: self.column.x,
            wall: self.cell.walls[usize::from(row.is_some())],
            closes: row.is_none().into(),
            is_at_x: (is_in_column && self.column.is_exact).into(),
        });
        self.maker.end_rows.push(row.unwrap_or(CLOSES));
    }

    #[inline(always)]
    fn open(&mut self, gap: &mut Gap<u64>) {
        let is_first = !std::mem::replace(&mut self.column.has_opened, true);
        let left = is_first.then_some(self.column.x);
        gap.data = self.maker.rows.push([gap.below, gap.above], left, f64::INFINITY);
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
        self.maker.rows.set_right(gap.data, if is_flat { NO_WIDTH } else { self.column.x });
    }

    #[inline(never)]
    fn close_entered(&mut self, gap: &Gap<u64>) {
        self.note_end(gap, None, true);
    }

    /// What the adjacency calls the row of a gap that has just closed.
    fn closed_row(&self, gap: &Gap<u64>) -> u64 {
        if gap.data == ENTERED { CLOSES_AT | (self.maker.ends.len() - 1) as u64 } else { gap.data }
    }

    /// Closes the lowest gap at a vertex, the highest, both or neither, and logs it for the adjacency.
    fn close_and_log(&mut self, gap: &Gap<u64>, [is_lowest, is_highest]: [bool; 2]) {
        self.close(gap);
        let (row, RowMaker { log, keys, .. }) = (self.closed_row(gap), &mut *self.maker);
        let Some(log) = log else { return };
        if is_lowest {
            let incoming =
                self.cell.segments.get(if is_highest { NONE } else { gap.above } as usize);
            log.add(StepKind::LowestLeft, row, keys);
            log.add(StepKind::Stretch, incoming.is_some_and(|s| s.a.x == s.b.x).into(), keys);
        }
        if is_highest {
            log.add(StepKind::HighestLeft, row, keys);
        }
    }

    /// Likewise for a gap that opens.
    fn open_and_log(&mut self, gap: &mut Gap<u64>, [is_lowest, is_highest]: [bool; 2]) {
        self.open(gap);
        let RowMaker { log: Some(log), keys, .. } = &mut *self.maker else { return };
        if is_highest || is_lowest {
            log.add(if is_highest { StepKind::Top } else { StepKind::Right }, gap.data, keys);
        }
        let column =
            keys.as_ref().map_or(self.column.first_row + 1, |keys| keys.crossings() as u64);
        log.columns.push(if self.column.is_exact { 0 } else { column });
    }

    /// A vertex of a cell that has a hub, or must be logged.
    #[inline(never)]
    fn vertex_with_hub_or_log(&mut self, at: At, closing: &[Gap<u64>], opening: &mut [Gap<u64>]) {
        let (last_closing, last_opening) = (closing.len() - 1, opening.len() - 1);
        for (index, gap) in closing.iter().enumerate() {
            if gap.owned && gap.data != AT_HUB {
                self.close_and_log(gap, [index == 0, index == last_closing]);
            }
        }
        let is_hub =
            matches!(at, At::Endpoint(point) if self.cell.hubs[RIGHT] == Some(Wall::after(point)));
        for (index, gap) in opening.iter_mut().enumerate().filter(|(_, gap)| gap.owned) {
            match is_hub {
                true => gap.data = AT_HUB,
                false => self.open_and_log(gap, [index == 0, index == last_opening]),
            }
        }
    }

    /// For a gap at the wall beside `hub` that reaches the hub: whether it is the lowest such gap, and
    /// whether the highest.
    fn place_at(&self, hub: Point, gap: &Gap<u64>) -> Option<[bool; 2]> {
        let misses = |index: u32| {
            self.cell.segments.get(index as usize).is_none_or(|side| orientation(side, hub).is_ne())
        };
        Some([gap.below, gap.above].map(misses)).filter(|&misses| misses != [true; 2])
    }
}

impl Visitor for CellRows<'_> {
    type Data = u64;

    fn enter(&mut self, gap: &mut Gap<u64>) {
        gap.data = ENTERED;
        if self.cell.bounds.left.is_none() {
            self.open_and_log(gap, [false; 2]);
        } else if let Some(Wall { point, is_after }) = self.cell.hubs[LEFT]
            && let Some(place) = self.place_at(point, gap)
        {
            gap.data = AT_HUB;
            if is_after {
                self.reach(At::Endpoint(point), self.cell.number);
                self.open_and_log(gap, place);
            }
        }
    }

    #[inline(always)]
    fn vertex(&mut self, vertex: &Vertex, closing: &[Gap<u64>], opening: &mut [Gap<u64>]) {
        self.reach(vertex.at, usize::from(!closing[0].owned));
        if self.has_hub_or_log {
            return self.vertex_with_hub_or_log(vertex.at, closing, opening);
        }
        closing.iter().filter(|gap| gap.owned).for_each(|gap| self.close(gap));
        opening.iter_mut().filter(|gap| gap.owned).for_each(|gap| self.open(gap));
    }

    fn leave(&mut self, gap: &Gap<u64>) {
        if gap.data == AT_HUB {
            return;
        }
        if let Some(Wall { point, is_after: false }) = self.cell.hubs[RIGHT]
            && let Some(place) = self.place_at(point, gap)
        {
            self.reach(At::Endpoint(point), 0);
            self.close_and_log(gap, place);
        } else if gap.data != ENTERED && self.cell.bounds.right.is_some() {
            self.note_end(gap, Some(gap.data), gap.data >= self.column.first_row);
        }
    }

    fn gives_up(&self, _: u64) -> bool {
        self.maker.rows.has_failed()
    }
}
