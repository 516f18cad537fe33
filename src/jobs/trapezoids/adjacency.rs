//! The map as a graph. No geometry is needed here: the sweep's order tells who meets whom.

use super::stitch::Matches;
use super::{Trapezoid, Trapezoids};
use crate::cgm::Comm;
use crate::partition::cells::{RowKeys, SweepKey};
use bytemuck::{Pod, Zeroable};

/// What lies between two neighbouring trapezoids.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Across {
    /// A wall, at least in part: the two are in one face.
    Wall,
    /// Segments, which may be vertical, all along their common stretch.
    Segment,
}

/// Two rows of a map that share a stretch of positive length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Neighbours {
    /// The lower row number.
    pub a: u64,
    /// The higher one.
    pub b: u64,
    /// What lies between them.
    pub across: Across,
}

/// [`Neighbours`] as they travel. Of equal rows, a wall sorts before a segment.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct RowPair {
    a: u64,
    b: u64,
    is_segment: u64,
}

/// A row that lies along a segment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SegmentSide {
    segment: i64,
    row: u64,
    is_above: u64,
    left: f64,
    /// Tells apart the columns that round to `left`: 0 for the one that is exactly there.
    column: u64,
}

impl SegmentSide {
    const NONE: Self = Self { segment: -1, row: 0, is_above: 0, left: 0.0, column: 0 };
}

/// Marks another cell's row, which goes by the index of the end at which it closes here.
pub(super) const CLOSES_AT: u64 = 1 << 63;
/// The number of a row with no width.
pub(super) const NO_ROW: u64 = u64::MAX;

/// What one finds at a vertex, in this order, going up the columns one after another.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StepKind {
    /// The lowest row that closes here lies to the left from here on.
    LowestLeft,
    /// A stretch between two vertices or segments. Its value is 1 if a vertical segment covers it.
    Stretch,
    /// The highest row that closes here lies to the left from here on.
    HighestLeft,
    /// The lowest of several rows that open here lay to the right up to here.
    Right,
    /// The same for the highest after a last stretch, unless it has no width and the column goes on.
    Top,
}

/// A [`StepKind`] with its row or value.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ColumnStep {
    kind: u64,
    value: u64,
}

impl ColumnStep {
    fn is(&self, kind: StepKind) -> bool {
        self.kind == kind as u64
    }

    /// Its row, if it is of one of these kinds, and the row has width.
    fn row(&self, kinds: [StepKind; 2]) -> Option<u64> {
        Some(self.value).filter(|&row| row != NO_ROW && kinds.iter().any(|&kind| self.is(kind)))
    }
}

/// What the sweep notes for the adjacency.
#[derive(Default)]
pub(super) struct AdjacencyLog {
    pub steps: Vec<ColumnStep>,
    /// Of the steps, where cells have fences.
    pub keys: Vec<SweepKey>,
    /// For each row, 0 if its left wall is at a double. Else that column's first row, or where cells
    /// have fences the row's crossing, both counted from 1.
    pub columns: Vec<u64>,
}

impl AdjacencyLog {
    /// At the vertex that the sweep has reached.
    pub fn add(&mut self, kind: StepKind, value: u64, keys: &Option<RowKeys>) {
        self.steps.push(ColumnStep { kind: kind as u64, value });
        self.keys.extend(keys.as_ref().map(|keys| keys.key(kind as usize)));
    }
}

/// The log once the rows are in order.
pub(super) struct NumberedLog {
    pub steps: Vec<ColumnStep>,
    /// None if the steps are in order.
    pub keys: Option<RowKeys>,
    /// Of the rows that this rank made.
    pub numbers: Vec<u64>,
    /// For each of the rows that it has now, as in [`SegmentSide`].
    pub columns: Vec<u64>,
}

/// A constant number of rounds.
pub(super) fn neighbours(
    comm: &Comm,
    map: &Trapezoids,
    NumberedLog { mut steps, keys, numbers, columns }: NumberedLog,
    matches: Matches,
) -> Vec<Neighbours> {
    comm.step("adjacency");
    let theirs = matches.tell_closing_ends(comm, |row| numbers[row as usize]);
    for step in steps.iter_mut().filter(|step| !step.is(StepKind::Stretch)) {
        let table = if step.value & CLOSES_AT == 0 { &numbers } else { &theirs };
        step.value = table[(step.value & !CLOSES_AT) as usize];
    }
    drop((numbers, theirs));
    if let Some(keys) = keys {
        let range = keys.deal(comm, std::mem::take(&mut steps).into_iter().map(Some));
        range.in_order(|step| steps.push(step));
    }
    let mut pairs = across_walls(comm, steps);
    pairs.extend(across_segments(comm, map, columns));

    // A pair may share many stretches, on several ranks. One that is a wall makes it a wall.
    let mut pairs = comm.sort_by(pairs, RowPair::cmp);
    let mut previous = comm.last_before(&pairs);
    pairs.retain(|&pair| previous.replace(pair).is_none_or(|p| (p.a, p.b) != (pair.a, pair.b)));
    comm.count_items(pairs.len());
    let across = |is_segment| if is_segment == 1 { Across::Segment } else { Across::Wall };
    let public = |RowPair { a, b, is_segment }| Neighbours { a, b, across: across(is_segment) };
    pairs.into_iter().map(public).collect()
}

/// Each stretch lies between the last row to the left before it and the first to the right after it.
fn across_walls(comm: &Comm, steps: Vec<ColumnStep>) -> Vec<RowPair> {
    let left_of = |step: &ColumnStep| step.row([StepKind::LowestLeft, StepKind::HighestLeft]);
    let right_of = |step: &ColumnStep| step.row([StepKind::Right, StepKind::Top]);
    let mut left =
        comm.last_before(steps.iter().rev().find_map(left_of).as_slice()).unwrap_or(NO_ROW);
    let last_right = comm.first_after(steps.iter().find_map(right_of).as_slice()).unwrap_or(NO_ROW);
    let (mut pairs, mut finished) = (Vec::<RowPair>::new(), 0);
    for step in &steps {
        left = left_of(step).unwrap_or(left);
        let right = right_of(step);
        let pair =
            |is_segment: bool| RowPair { a: left, b: last_right, is_segment: is_segment.into() };
        if step.is(StepKind::Stretch) {
            pairs.push(pair(step.value == 1));
        } else if step.is(StepKind::Top) && right.is_some() {
            pairs.push(pair(false));
        }
        if let Some(right) = right {
            pairs[finished..].iter_mut().for_each(|pair| pair.b = right);
            finished = pairs.len();
        }
    }
    pairs.dedup();
    pairs
}

/// Along a segment, each row meets the latest row on the other side, unless the next one there
/// begins in the same column.
fn across_segments(comm: &Comm, map: &Trapezoids, columns: Vec<u64>) -> Vec<RowPair> {
    let mut sides = Vec::with_capacity(2 * map.len());
    for ((Trapezoid { below, above, left, .. }, row), column) in
        map.iter().zip(map.first..).zip(columns)
    {
        let side = |(segment, is_above)| SegmentSide { segment, row, is_above, left, column };
        sides.extend([(above, 0), (below, 1)].map(side).into_iter().filter(|s| s.segment >= 0));
    }
    let sides = comm.sort_by(sides, |a, b| (a.segment, a.row).cmp(&(b.segment, b.row)));
    let latest_on = |is_above| {
        sides.iter().rfind(|side| side.is_above == is_above).copied().unwrap_or(SegmentSide::NONE)
    };
    let later = |a: [SegmentSide; 2], b: [SegmentSide; 2]| {
        [0, 1].map(|side| if b[side].segment < 0 { a[side] } else { b[side] })
    };
    let latest = comm.exclusive_scan([0, 1].map(latest_on), later);
    let (mut latest, after) = (latest.unwrap_or([SegmentSide::NONE; 2]), comm.first_after(&sides));
    let start = |side: &SegmentSide| (side.segment, side.left, side.column);
    let mut pairs = Vec::new();
    for (index, this) in sides.iter().enumerate() {
        let is_superseded = sides.get(index + 1).or(after.as_ref()).map(start) == Some(start(this));
        let opposite = Some(latest[1 - this.is_above as usize])
            .filter(|other| other.segment == this.segment && !is_superseded);
        pairs.extend(opposite.map(|other| RowPair { a: other.row, b: this.row, is_segment: 1 }));
        latest[this.is_above as usize] = *this;
    }
    pairs
}
