//! `trapezoids`: each row is a true trapezoid, the rows ascend, and they cover the ground and the top
//! of every segment from end to end.
//!
//! A row's *floor* and *ceiling* are the segments below and above it, and its *walls* are its
//! vertical sides. The *ground* is the floor −1.

mod floors;
mod walls;

use super::intervals::{Abscissa, PackedAbscissa, VerticalOrder, XInterval};
use super::lists::{Carry, RepeatCounter};
use super::rtree::{DistributedRTree, Edge, hilbert_order};
use super::{Coverage, NONE, Verifier, ensure, float, ids_of, integer};
use crate::cgm::Blocks;
use crate::geometry::Segment;
use crate::io::Schema;
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};
use floors::FloorCover;
use walls::TrapezoidQuery;

const ROWS: Schema<4> =
    Schema::new([integer("below"), integer("above"), float("left"), float("right")], 0..4);

/// A trapezoid's lower left corner, by which the rows ascend.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct LowerLeft {
    left: PackedAbscissa,
    floor: Edge,
}

pub(crate) fn check(verifier: &Verifier, segments: &[Segment]) -> Result<Coverage> {
    let comm = verifier.comm;
    let ids = Blocks::new(comm, segments.len());
    let tree = DistributedRTree::of_segments(comm, segments, ids.mine.start);
    let mut floors = FloorCover::new(verifier, &tree, &ids, segments);
    let (mut repeats, mut carry, mut obstacles) =
        (RepeatCounter::default(), Carry::new(), Vec::new());
    let rows = verifier.each_block(&ROWS, |block| {
        // 1. Each row with its two segments.
        verifier.check_ids(block, 0..2, -1.0, (ids.total(), "segment"))?;
        let pairs = ids_of(block, [0, 1]);
        let lines = ids.fetch(comm, pairs.as_flattened(), |index| segments[index]);
        let edge =
            |index: usize, side: usize| Edge::new(&lines[2 * index + side], pairs[index][side]);
        let thin = |&[below, above, left, right]: &[f64; 4]| {
            (left == right).then_some([below, above, left])
        };
        let repeats = repeats.count(comm, &block.rows, thin);
        let query = |index: usize| {
            let [.., left, right] = block.rows[index];
            TrapezoidQuery { floor: edge(index, 0), ceiling: edge(index, 1), ends: [left, right] }
        };
        // So that trapezoids which follow each other have the same segments round them.
        let mut order = hilbert_order(pairs.len(), |index| {
            lines[2 * index + usize::from(pairs[index][0] == NONE)].a
        });
        order.retain(|&index| verifier.takes(block.first + index as u64));
        let queries: Vec<_> = order.iter().copied().map(query).collect();

        // 2. Its exact walls, from the segments that come near it.
        let mut walls: Vec<XInterval> =
            block.rows.iter().map(|row| [row[2].into(), row[3].into()]).collect();
        tree.answer(verifier, &queries, |index, found| {
            let (query, index) = (&queries[index], order[index]);
            let exact = query.walls(found, repeats[index], &mut obstacles);
            let exact =
                exact.map_err(|cause| format!("row {}: {cause}", block.first + index as u64))?;
            if verifier.sample.is_none() {
                walls[index] = exact;
            }
            Ok(())
        })?;

        // 3. The order, and the part of its floor that it covers.
        comm.step("check rows");
        let corner = |[left, _]: &XInterval| LowerLeft {
            left: left.packed(),
            floor: edge(walls.len() - 1, 0),
        };
        let before = carry.pass(comm, walls.last().map(corner));
        let before = before.map(|corner| (Abscissa::from(corner.left), corner.floor));
        let mut previous = before.as_ref().map(|(left, floor)| (left, *floor));
        verifier.check_each(walls.iter().enumerate(), |(index, [left, _])| {
            let floor = edge(index, 0);
            let ascends = previous.replace((left, floor)).is_none_or(|(earlier, lower)| {
                let order = earlier.order(left);
                order.is_lt()
                    || order.is_eq()
                        && (verifier.sample.is_some() || lies_below(&lower, &floor, left))
            });
            ensure!(ascends, "row {} is repeated or out of order", block.first + index as u64);
            Ok(())
        })?;
        floors.cover(pairs.iter().map(|pair| pair[0]).zip(walls))
    })?;
    floors.finish()?;
    let rest = "the others only for covering their `below` without a gap";
    Ok(Coverage { rows, sampled: Some(["rows", rest]) })
}

/// Whether one trapezoid's floor is below another's, just to the right of their left wall.
#[inline]
fn lies_below(lower: &Edge, upper: &Edge, left: &Abscissa) -> bool {
    let is_below = |heights: VerticalOrder| heights.after(left).is_lt();
    upper.id != NONE
        && (lower.id == NONE || VerticalOrder::of(&lower.line, &upper.line).is_some_and(is_below))
}
