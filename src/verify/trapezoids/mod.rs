//! `trapezoids`: each row is a true cell, the rows ascend, and they cover the ground and the top of
//! every segment from end to end.

mod cell;
mod floors;

use super::forest::{Edge, Forest};
use super::spread::{Seam, Twins};
use super::stretch::{Abscissa, Heights, Packed, Stretch};
use super::tree::hilbert_order;
use super::{NONE, Passed, Trial, ensure, float, ids_of, integer};
use crate::cgm::Blocks;
use crate::geometry::Segment;
use crate::io::Schema;
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};
use cell::Cell;
use floors::Floors;

const ROWS: Schema<4> =
    Schema::new([integer("below"), integer("above"), float("left"), float("right")], 0..4);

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
        let pairs = ids_of(block, [0, 1]);
        let lines = ids.fetch(comm, pairs.as_flattened(), |place| segments[place]);
        let edge =
            |place: usize, side: usize| Edge::new(&lines[2 * place + side], pairs[place][side]);
        let thin = |&[below, above, left, right]: &[f64; 4]| {
            (left == right).then_some([below, above, left])
        };
        let twins = twins.count(comm, &block.rows, thin);
        let cell = |place: usize| {
            let [.., left, right] = block.rows[place];
            Cell { floor: edge(place, 0), ceiling: edge(place, 1), ends: [left, right] }
        };
        // So that cells which follow each other have the same segments round them.
        let mut order = hilbert_order(pairs.len(), |place| {
            lines[2 * place + usize::from(pairs[place][0] == NONE)].a
        });
        order.retain(|&place| trial.takes(block.first + place as u64));
        let cells: Vec<_> = order.iter().copied().map(cell).collect();

        // 2. Its exact walls, from the segments that come near it.
        let mut walls: Vec<Stretch> =
            block.rows.iter().map(|row| [row[2].into(), row[3].into()]).collect();
        forest.ask(trial, &cells, |place, found| {
            let (cell, place) = (&cells[place], order[place]);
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
        let corner =
            |[left, _]: &Stretch| Corner { left: left.packed(), floor: edge(walls.len() - 1, 0) };
        let before = seam.pass(comm, walls.last().map(corner));
        let before = before.map(|corner| (Abscissa::from(corner.left), corner.floor));
        let mut previous = before.as_ref().map(|(left, floor)| (left, *floor));
        trial.check_each(walls.iter().enumerate(), |(place, [left, _])| {
            let floor = edge(place, 0);
            let ascends = previous.replace((left, floor)).is_none_or(|(earlier, lower)| {
                let order = earlier.order(left);
                order.is_lt()
                    || order.is_eq() && (trial.sample.is_some() || lies_below(&lower, &floor, left))
            });
            ensure!(ascends, "row {} is repeated or out of order", block.first + place as u64);
            Ok(())
        })?;
        floors.cover(pairs.iter().map(|pair| pair[0]).zip(walls))
    })?;
    floors.finish()?;
    let rest = "the others only for covering their `below` without a gap";
    Ok(Passed { rows, sampled: Some(["rows", rest]) })
}

/// Whether one cell's floor is below another's, just to the right of their left wall.
#[inline]
fn lies_below(lower: &Edge, upper: &Edge, left: &Abscissa) -> bool {
    let is_below = |heights: Heights| heights.after(left).is_lt();
    upper.id != NONE
        && (lower.id == NONE || Heights::of(&lower.line, &upper.line).is_some_and(is_below))
}
