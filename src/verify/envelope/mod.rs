//! `envelope`: each row is a longest interval on which nothing lies below its segment, the rows
//! ascend, and no segment spans any of a gap between them.

pub(crate) mod view;

use super::intervals::{Abscissa, VerticalOrder, XInterval, find_part};
use super::lists::{Carry, RepeatCounter};
use super::rtree::{
    BoundingVolume, DistributedRTree, Edge, RTreeItem, RangeQuery, break_if, stop_at,
};
use super::{Coverage, Verifier, ensure, float, ids_of, integer};
use crate::cgm::Blocks;
use crate::geometry::{BoundingBox, Segment, orientation};
use crate::io::Schema;
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;
use std::ops::ControlFlow;

const ROWS: Schema<3> = Schema::new([float("left"), float("right"), integer("segment")], 0..3);

/// What lies below a row's segment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BelowQuery {
    edge: Edge,
    ends: [f64; 2],
}

impl BelowQuery {
    /// Where `other` hides the row's segment.
    fn obstacle(&self, other: &Edge) -> Option<XInterval> {
        let has_width = other.line.a.x < other.line.b.x;
        let heights = has_width.then(|| VerticalOrder::of(&other.line, &self.edge.line))??;
        match heights.overlap() && other.id < self.edge.id {
            true => heights.on_or(Ordering::Less),
            false => heights.strictly(Ordering::Less),
        }
    }

    fn is_refuted_by(&self, [from, to]: &XInterval) -> bool {
        from.nearest < self.ends[1] && to.nearest > self.ends[0]
    }
}

impl RangeQuery<Edge> for BelowQuery {
    type Found = Edge;

    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::new(self.ends, [f64::NEG_INFINITY, self.edge.bounds().high.y])
    }

    fn may_meet(&self, bounds: &BoundingBox) -> bool {
        orientation(&self.edge.line, bounds.rightmost_of(&self.edge.line)).is_le()
    }

    fn visit(&self, other: &Edge, found: &mut Vec<Edge>) -> ControlFlow<()> {
        let Some(obstacle) = self.obstacle(other) else { return ControlFlow::Continue(()) };
        if obstacle[0].nearest <= self.ends[1] && obstacle[1].nearest >= self.ends[0] {
            found.push(*other);
        }
        break_if(self.is_refuted_by(&obstacle))
    }
}

/// Any segment in the open interval between two rows.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct GapQuery([f64; 2]);

impl RangeQuery<Edge> for GapQuery {
    type Found = u64;

    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::slab(self.0)
    }

    fn visit(&self, edge: &Edge, found: &mut Vec<u64>) -> ControlFlow<()> {
        let is_within = edge.line.a.x.max(self.0[0]) < edge.line.b.x.min(self.0[1]);
        stop_at(found, is_within.then_some(edge.id))
    }
}

/// Checks a lower envelope. For an upper one, mirror the segments.
pub(crate) fn check(verifier: &Verifier, segments: &[Segment]) -> Result<Coverage> {
    let comm = verifier.comm;
    let ids = Blocks::new(comm, segments.len());
    let tree = DistributedRTree::of_segments(comm, segments, ids.mine.start);
    let (mut repeats, mut carry) = (RepeatCounter::default(), Carry::new());
    let rows = verifier.each_block(&ROWS, |block| {
        verifier.check_ids(block, 2..3, 0.0, (ids.total(), "segment"))?;
        let claims = ids_of(block, [2]).into_flattened();
        let lines = ids.fetch(comm, &claims, |index| segments[index]);
        let repeats = repeats.count(comm, &block.rows, |row| (row[0] == row[1]).then_some(*row));
        let (mut intervals, mut queries, mut indices) = (Vec::new(), Vec::new(), Vec::new());
        for (((number, &[left, right, _]), id), line) in block.numbered().zip(claims).zip(lines) {
            if verifier.takes(number) {
                queries.push(BelowQuery { edge: Edge::new(&line, id), ends: [left, right] });
                indices.push(intervals.len());
            }
            intervals.push([left, right].map(Abscissa::from));
        }
        tree.answer(verifier, &queries, |index, others| {
            let (query, index) = (&queries[index], indices[index]);
            let (number, Edge { line, id }) = (block.first + index as u64, query.edge);
            ensure!(line.a.x < line.b.x, "row {number}: segment {id} has no width");
            let mut obstacles = Vec::new();
            for (other, obstacle) in others.iter().filter_map(|t| Some((t.id, query.obstacle(t)?)))
            {
                ensure!(
                    !query.is_refuted_by(&obstacle),
                    "row {number}: segment {other} hides some of segment {id} there"
                );
                obstacles.push(obstacle);
            }
            let span = [line.a.x.into(), line.b.x.into()];
            let part = find_part(span, &mut obstacles, query.ends, repeats[index])
                .map_err(|cause| format!("row {number}: on segment {id} {cause}"))?;
            if verifier.sample.is_none() {
                intervals[index] = part;
            }
            Ok(())
        })?;
        let before = carry.pass(comm, intervals.last().map(|last| last[1].packed()));
        check_gaps(verifier, &tree, before.map(Abscissa::from), block.first, &intervals)
    })?;
    let end = (comm.rank() == 0).then(|| [f64::INFINITY; 2].map(Abscissa::from));
    check_gaps(verifier, &tree, carry.last().map(Abscissa::from), rows, end.as_slice())?;
    Ok(Coverage { rows, sampled: Some(["rows", "the others only for their order and their gaps"]) })
}

/// `before` is the right end of the row before the one numbered `first`.
fn check_gaps(
    verifier: &Verifier,
    tree: &DistributedRTree<Edge>,
    before: Option<Abscissa>,
    first: u64,
    rows: &[XInterval],
) -> Result<()> {
    let start = before.unwrap_or(f64::NEG_INFINITY.into());
    let (mut reach, mut gaps) = (&start, Vec::new());
    verifier.check_each((first..).zip(rows), |(number, [left, right])| {
        let order = reach.order(left);
        let ascends = order.is_le() && left.nearest <= right.nearest;
        ensure!(ascends, "row {number} is repeated or out of order");
        if order.is_lt() {
            let ends = [reach.nearest, left.nearest];
            // At a crossing both segments go on.
            let may_be_empty = reach.crossing.is_none() && left.crossing.is_none();
            ensure!(may_be_empty, "a row is missing from x = {:?} to {:?}", ends[0], ends[1]);
            gaps.push(GapQuery(ends));
        }
        reach = right;
        Ok(())
    })?;
    tree.answer(verifier, &gaps, |index, found| {
        let [from, to] = gaps[index].0;
        ensure!(
            found.is_empty(),
            "a row is missing from x = {from:?} to {to:?}, where segment {} lies",
            found[0]
        );
        Ok(())
    })
}
