//! The map as a graph. No geometry is needed here: the sweep's order tells who meets whom.

use super::Trapezoids;
use super::rows::{LocalRow, NO_WIDTH};
use super::stitch::Matches;
use crate::cgm::Comm;
use std::ops::RangeInclusive;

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

/// Two row numbers, and 1 if a segment lies between them.
type RowPair = [u64; 3];

/// A row of this rank, or else the number of the end at which another rank's row closes.
type RowRef = Result<u64, usize>;

/// What one finds going up the columns, one after another.
#[derive(Clone, Copy)]
enum ColumnStep {
    /// This row lies to the left from here on.
    Left(RowRef),
    /// A stretch between two vertices or segments, and whether a vertical segment covers it.
    Stretch(bool),
    /// This row lay to the right up to here.
    Right(u64),
    /// The same after a last stretch, unless the row has no width and the column goes on.
    Top(u64),
}

/// What the sweep notes for the adjacency.
#[derive(Default)]
pub(super) struct AdjacencyLog {
    steps: Vec<ColumnStep>,
    /// For each row whose left wall is not at a double, the first row of its column.
    columns: Vec<Option<u64>>,
}

impl AdjacencyLog {
    /// Takes the lowest and highest gap that close at a vertex, and the rows that open there.
    pub fn vertex(
        &mut self,
        [lowest, highest]: [RowRef; 2],
        has_upright_below: bool,
        rows: RangeInclusive<u64>,
    ) {
        self.steps.extend([ColumnStep::Left(lowest), ColumnStep::Stretch(has_upright_below)]);
        self.steps.extend((rows.start() != rows.end()).then_some(ColumnStep::Right(*rows.start())));
        self.steps.extend([ColumnStep::Left(highest), ColumnStep::Top(*rows.end())]);
    }

    pub fn column(&mut self, rows: usize, inexact: Option<u64>) {
        self.columns.extend(std::iter::repeat_n(inexact, rows));
    }
}

/// The number of a row with no width.
const NO_ROW: u64 = u64::MAX;

/// A constant number of rounds. The map's cells must have been slabs.
pub(super) fn neighbours(
    comm: &Comm,
    map: &Trapezoids,
    record: AdjacencyLog,
    matches: Matches,
) -> Vec<Neighbours> {
    comm.step("adjacency");
    let mut next = map.first..;
    let number = |row: LocalRow| {
        if row.right == NO_WIDTH { NO_ROW } else { next.next().unwrap_or(NO_ROW) }
    };
    let numbers: Vec<_> = map.rows.iter().map(number).collect();
    let theirs = matches.tell_closing_ends(comm, |row| numbers[row as usize]);
    let mut pairs = across_walls(comm, &record.steps, |name| {
        name.map_or_else(|end| theirs[end], |row| numbers[row as usize])
    });
    pairs.extend(across_segments(comm, map, &numbers, &record.columns));
    drop((record, numbers));

    // A pair may share many stretches, on several ranks. One that is a wall makes it a wall.
    let mut pairs = comm.sort_by(pairs, RowPair::cmp);
    let mut previous = comm.last_before(&pairs);
    pairs.retain(|pair| previous.replace(*pair).is_none_or(|last| last[..2] != pair[..2]));
    comm.count_items(pairs.len());
    let across = |is_segment| if is_segment == 1 { Across::Segment } else { Across::Wall };
    pairs
        .into_iter()
        .map(|[a, b, is_segment]| Neighbours { a, b, across: across(is_segment) })
        .collect()
}

/// Each stretch lies between the last `Left` before it and the first `Right` after it.
fn across_walls(comm: &Comm, steps: &[ColumnStep], number: impl Fn(RowRef) -> u64) -> Vec<RowPair> {
    let existing = |name| Some(number(name)).filter(|&row| row != NO_ROW);
    let left_of =
        |step: &ColumnStep| if let ColumnStep::Left(name) = *step { existing(name) } else { None };
    let right_of = |step: &ColumnStep| {
        if let ColumnStep::Right(row) | ColumnStep::Top(row) = *step {
            existing(Ok(row))
        } else {
            None
        }
    };
    let mut left =
        comm.last_before(steps.iter().rev().find_map(left_of).as_slice()).unwrap_or(NO_ROW);
    let last_right = comm.first_after(steps.iter().find_map(right_of).as_slice()).unwrap_or(NO_ROW);
    let (mut pairs, mut finished) = (Vec::<RowPair>::new(), 0);
    for step in steps {
        left = left_of(step).unwrap_or(left);
        let right = right_of(step);
        match *step {
            ColumnStep::Stretch(is_covered) => pairs.push([left, last_right, is_covered.into()]),
            ColumnStep::Top(_) if right.is_some() => pairs.push([left, last_right, 0]),
            _ => {}
        }
        if let Some(right) = right {
            pairs[finished..].iter_mut().for_each(|pair| pair[1] = right);
            finished = pairs.len();
        }
    }
    pairs.dedup();
    pairs
}

/// Along a segment, each row meets the latest row on the other side, unless the next one there
/// begins in the same column.
fn across_segments(
    comm: &Comm,
    map: &Trapezoids,
    numbers: &[u64],
    columns: &[Option<u64>],
) -> Vec<RowPair> {
    // The segment, the row, 1 if the row lies above it, and two words that name the row's column.
    type SegmentSide = [u64; 5];
    let (first_unsettled, _) = comm.prefix_sum(numbers.len() as u64);
    let kept = numbers.iter().zip(columns).filter(|&(&number, _)| number != NO_ROW);
    let mut sides = Vec::<SegmentSide>::new();
    for (cell, (&number, column)) in map.iter().zip(kept) {
        let column = column.map_or(0, |row| first_unsettled + row + 1);
        let bounds =
            [(cell.above, 0), (cell.below, 1)].into_iter().filter(|&(segment, _)| segment >= 0);
        sides
            .extend(bounds.map(|(segment, side)| {
                [segment as u64, number, side, cell.left.to_bits(), column]
            }));
    }
    let sides = comm.sort_by(sides, |a, b| a[..2].cmp(&b[..2]));
    let latest_on = |side| {
        comm.last_before(sides.iter().rev().find(|other| other[2] == side).copied().as_slice())
    };
    let (mut latest, after) = ([latest_on(0), latest_on(1)], comm.first_after(&sides));
    let mut pairs = Vec::new();
    for (index, &this) in sides.iter().enumerate() {
        let [segment, row, side, ..] = this;
        let next = sides.get(index + 1).or(after.as_ref());
        let is_superseded = next.is_some_and(|next| next[0] == segment && next[3..] == this[3..]);
        let opposite =
            latest[1 - side as usize].filter(|other| other[0] == segment && !is_superseded);
        pairs.extend(opposite.map(|other| [other[1], row, 1]));
        latest[side as usize] = Some(this);
    }
    pairs
}
