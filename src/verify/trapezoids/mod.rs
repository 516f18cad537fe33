//! `trapezoids`: each row is a true cell, the rows ascend, and they cover the ground and the top of
//! every segment from end to end.

mod cell;
mod floors;

use super::forest::{Edge, Forest};
use super::spread::Seam;
use super::stretch::{Abscissa, Heights, Packed, Stretch, Twins};
use super::tree::along_curve;
use super::{Passed, Trial, ensure};
use crate::cgm::Blocks;
use crate::geometry::Segment;
use crate::io::{Content, Schema};
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};
use cell::Cell;
use floors::Floors;

const ROWS: Schema<4> = Schema::new(
    [
        ("below", Content::Integer),
        ("above", Content::Integer),
        ("left", Content::Number),
        ("right", Content::Number),
    ],
    0..4,
);

/// The id −1.
const NONE: u64 = u64::MAX;

/// What places a row in the order.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Corner {
    left: Packed,
    floor: Edge,
}

pub(crate) fn check(trial: &Trial, segments: &[Segment]) -> Result<Passed> {
    let comm = trial.comm;
    let ids = Blocks::new(comm, segments.len());
    let forest = Forest::of_segments(comm, segments, ids.mine.start);
    let mut floors = Floors::new(trial, &forest, &ids, segments);
    let (mut twins, mut seam, mut obstacles) = (Twins::default(), Seam::new(), Vec::new());
    let rows = trial.each_block(&ROWS, |block| {
        // 1. Each row with its two segments.
        trial.check_ids(block, 0..2, -1.0, (ids.total(), "segment"))?;
        let pairs: Vec<_> =
            block.rows.iter().map(|row| [row[0], row[1]].map(|id| id as i64 as u64)).collect();
        let lines = ids.fetch(comm, pairs.as_flattened(), |place| segments[place]);
        let edge =
            |place: usize, side: usize| Edge::new(&lines[2 * place + side], pairs[place][side]);
        let thin = block.rows.iter().filter(|row| row[2] == row[3]);
        let mut twins =
            twins.count(comm, thin.map(|row| [row[0], row[1], row[2]].map(f64::to_bits)).collect());
        let twins: Vec<_> = block
            .rows
            .iter()
            .map(|row| if row[2] == row[3] { twins.next().unwrap_or(0) } else { 0 })
            .collect();
        let cell = |place: u32| {
            let (place, [.., left, right]) = (place as usize, block.rows[place as usize]);
            Cell { floor: edge(place, 0), ceiling: edge(place, 1), ends: [left, right] }
        };
        // So that cells which follow each other have the same segments round them.
        let mut order = along_curve(pairs.len(), |place| {
            lines[2 * place + usize::from(pairs[place][0] == NONE)].a
        });
        order.retain(|&place| trial.takes(block.first + u64::from(place)));
        let cells: Vec<_> = order.iter().copied().map(cell).collect();

        // 2. Its exact walls, from the segments that come near it.
        let mut walls: Vec<Stretch> =
            block.rows.iter().map(|row| [row[2].into(), row[3].into()]).collect();
        forest.ask(trial, &cells, |place, found| {
            let (cell, place) = (&cells[place], order[place] as usize);
            let exact = cell.walls(found, twins[place], &mut obstacles);
            let exact =
                exact.map_err(|cause| format!("row {}: {cause}", block.first + place as u64))?;
            if trial.sample.is_none() {
                walls[place] = exact;
            }
            Ok(())
        })?;

        // 3. The order, and the part of its floor that it covers.
        comm.step("check rows");
        let last = walls
            .last()
            .map(|[left, _]| Corner { left: left.packed(), floor: edge(walls.len() - 1, 0) });
        let before =
            seam.pass(comm, last).map(|corner| (Abscissa::from(corner.left), corner.floor));
        let mut previous = before.as_ref().map(|(left, floor)| (left, *floor));
        trial.settle(walls.iter().enumerate().try_for_each(|(place, [left, _])| {
            let floor = edge(place, 0);
            let ascends = previous.replace((left, floor)).is_none_or(|(earlier, lower)| {
                let order = earlier.order(left);
                order.is_lt()
                    || order.is_eq() && (trial.sample.is_some() || lies_below(&lower, &floor, left))
            });
            ensure!(ascends, "row {} is repeated or out of order", block.first + place as u64);
            Ok(())
        }))?;
        floors.cover(pairs.iter().map(|pair| pair[0]).zip(walls))
    })?;
    floors.finish()?;
    Ok(Passed {
        rows,
        sampled: Some(["rows", "the others only for covering their `below` without a gap"]),
    })
}

/// Whether one cell's floor is below another's, just to the right of their left wall.
#[inline]
fn lies_below(lower: &Edge, upper: &Edge, left: &Abscissa) -> bool {
    let is_below = |heights: Heights| heights.after(left).is_lt();
    upper.id != NONE
        && (lower.id == NONE || Heights::of(&lower.line, &upper.line).is_some_and(is_below))
}
