//! `envelope`: each row is a longest stretch on which nothing lies below its segment, the rows
//! ascend, and no segment spans any of a gap between them.

pub(crate) mod view;

use super::forest::{Edge, Forest, Probe};
use super::spread::Seam;
use super::stretch::{Abscissa, Heights, Stretch, Twins, find_part};
use super::tree::{Item, Region};
use super::{Passed, Trial, ensure};
use crate::cgm::Blocks;
use crate::geometry::{BoundingBox, Segment, orientation};
use crate::io::{Content, Schema};
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;
use std::ops::ControlFlow;

const ROWS: Schema<3> = Schema::new(
    [("left", Content::Number), ("right", Content::Number), ("segment", Content::Integer)],
    0..3,
);

/// What lies below a row's segment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Below {
    edge: Edge,
    ends: [f64; 2],
}

impl Below {
    /// Where `other` hides the row's segment.
    fn obstacle(&self, other: &Edge) -> Option<Stretch> {
        let has_width = other.line.a.x < other.line.b.x;
        let heights = has_width.then(|| Heights::of(&other.line, &self.edge.line))??;
        match heights.overlap() && other.id < self.edge.id {
            true => heights.on_or(Ordering::Less),
            false => heights.strictly(Ordering::Less),
        }
    }

    fn is_refuted_by(&self, [from, to]: &Stretch) -> bool {
        from.nearest < self.ends[1] && to.nearest > self.ends[0]
    }
}

impl Region for Below {
    fn bounds(&self) -> BoundingBox {
        BoundingBox::new(self.ends, [f64::NEG_INFINITY, self.edge.bounds().high.y])
    }

    fn reaches(&self, bounds: &BoundingBox) -> bool {
        orientation(&self.edge.line, bounds.rightmost_of(&self.edge.line)).is_le()
    }
}

impl Probe<Edge> for Below {
    type Found = Edge;

    fn visit(&self, other: &Edge, found: &mut Vec<Edge>) -> ControlFlow<()> {
        let Some(obstacle) = self.obstacle(other) else { return ControlFlow::Continue(()) };
        if obstacle[0].nearest <= self.ends[1] && obstacle[1].nearest >= self.ends[0] {
            found.push(*other);
        }
        if self.is_refuted_by(&obstacle) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// The open stretch between two rows.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Gap([f64; 2]);

impl Region for Gap {
    fn bounds(&self) -> BoundingBox {
        BoundingBox::new(self.0, [f64::NEG_INFINITY, f64::INFINITY])
    }
}

impl Probe<Edge> for Gap {
    type Found = u64;

    fn visit(&self, edge: &Edge, found: &mut Vec<u64>) -> ControlFlow<()> {
        if edge.line.a.x.max(self.0[0]) >= edge.line.b.x.min(self.0[1]) {
            return ControlFlow::Continue(());
        }
        found.push(edge.id);
        ControlFlow::Break(())
    }
}

/// Checks a lower envelope. For an upper one, mirror the segments.
pub(crate) fn check(trial: &Trial, segments: &[Segment]) -> Result<Passed> {
    let comm = trial.comm;
    let ids = Blocks::new(comm, segments.len());
    let forest = Forest::of_segments(comm, segments, ids.mine.start);
    let (mut twins, mut seam) = (Twins::default(), Seam::new());
    let rows = trial.each_block(&ROWS, |block| {
        trial.check_ids(block, 2..3, 0.0, (ids.total(), "segment"))?;
        let claims: Vec<_> = block.rows.iter().map(|row| row[2] as u64).collect();
        let lines = ids.fetch(comm, &claims, |place| segments[place]);
        let thin = block.rows.iter().filter(|row| row[0] == row[1]);
        let mut twins = twins.count(comm, thin.map(|row| row.map(f64::to_bits)).collect());
        let (mut stretches, mut probes, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for (((number, &[left, right, _]), id), line) in block.numbered().zip(claims).zip(lines) {
            let twins = if left == right { twins.next() } else { None };
            if trial.takes(number) {
                probes.push(Below { edge: Edge::new(&line, id), ends: [left, right] });
                places.push((stretches.len(), twins.unwrap_or(0)));
            }
            stretches.push([left, right].map(Abscissa::from));
        }
        forest.ask(trial, &probes, |place, others| {
            let (probe, (place, twins)) = (&probes[place], places[place]);
            let (number, Edge { line, id }) = (block.first + place as u64, probe.edge);
            ensure!(line.a.x < line.b.x, "row {number}: segment {id} has no width");
            let mut obstacles = Vec::new();
            for (other, obstacle) in others.iter().filter_map(|t| Some((t.id, probe.obstacle(t)?)))
            {
                ensure!(
                    !probe.is_refuted_by(&obstacle),
                    "row {number}: segment {other} hides some of segment {id} there"
                );
                obstacles.push(obstacle);
            }
            let part =
                find_part([line.a.x.into(), line.b.x.into()], &mut obstacles, probe.ends, twins);
            let part = part.map_err(|cause| format!("row {number}: on segment {id} {cause}"))?;
            if trial.sample.is_none() {
                stretches[place] = part;
            }
            Ok(())
        })?;
        let before = seam.pass(comm, stretches.last().map(|last| last[1].packed()));
        check_gaps(trial, &forest, before.map(Abscissa::from), block.first, &stretches)
    })?;
    let end = (comm.rank() == 0).then(|| [f64::INFINITY; 2].map(Abscissa::from));
    check_gaps(trial, &forest, seam.last().map(Abscissa::from), rows, end.as_slice())?;
    Ok(Passed { rows, sampled: Some(["rows", "the others only for their order and their gaps"]) })
}

/// `before` is the right end of the row before the one numbered `first`.
fn check_gaps(
    trial: &Trial,
    forest: &Forest<Edge>,
    before: Option<Abscissa>,
    first: u64,
    rows: &[Stretch],
) -> Result<()> {
    let start = before.unwrap_or(f64::NEG_INFINITY.into());
    let (mut reach, mut gaps) = (&start, Vec::new());
    trial.settle((first..).zip(rows).try_for_each(|(number, [left, right])| {
        let order = reach.order(left);
        ensure!(
            order.is_le() && left.nearest <= right.nearest,
            "row {number} is repeated or out of order"
        );
        if order.is_lt() {
            let ends = [reach.nearest, left.nearest];
            // At a crossing both segments go on.
            let is_bare = reach.crossing.is_none() && left.crossing.is_none();
            ensure!(is_bare, "a row is missing from x = {:?} to {:?}", ends[0], ends[1]);
            gaps.push(Gap(ends));
        }
        reach = right;
        Ok(())
    }))?;
    forest.ask(trial, &gaps, |place, found| {
        let [from, to] = gaps[place].0;
        ensure!(
            found.is_empty(),
            "a row is missing from x = {from:?} to {to:?}, where segment {} lies",
            found[0]
        );
        Ok(())
    })
}
