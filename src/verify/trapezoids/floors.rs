//! That no row is missing: the rows that stand on a segment must follow each other from one of its
//! ends to the other, except where a lower id overlaps it.

use crate::cgm::Blocks;
use crate::geometry::{BoundingBox, ExactPoint, Segment};
use crate::util::error::Result;
use crate::verify::contact::cuts;
use crate::verify::intervals::{Abscissa, VerticalOrder, XInterval};
use crate::verify::lists::waves;
use crate::verify::rtree::{
    BoundingVolume, DistributedRTree, Edge, RTreeItem, RangeQuery, break_if,
};
use crate::verify::{NONE, Verdict, Verifier, ensure};
use bytemuck::{Pod, Zeroable};
use std::collections::HashMap;
use std::ops::ControlFlow;

/// Some rows in a run on one floor. The crossings of its ends travel beside it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct CoveredRun {
    floor: u64,
    ends: [f64; 2],
    has_crossing: [u32; 2],
}

/// The lower ids that overlap a segment, in an interval where no row stands on it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct OverlapQuery {
    edge: Edge,
    ends: [f64; 2],
}

impl RangeQuery<Edge> for OverlapQuery {
    type Found = [f64; 2];

    fn volume(&self) -> impl BoundingVolume {
        let BoundingBox { low, high } = self.edge.bounds();
        BoundingBox::new(self.ends, [low.y, high.y])
    }

    fn may_meet(&self, bounds: &BoundingBox) -> bool {
        cuts(&self.edge.line, bounds)
    }

    fn visit(&self, Edge { line, id }: &Edge, found: &mut Vec<[f64; 2]>) -> ControlFlow<()> {
        if *id < self.edge.id
            && VerticalOrder::of(line, &self.edge.line).is_some_and(|h| h.overlap())
        {
            found.push([line.a.x, line.b.x]);
            return break_if(line.a.x <= self.ends[0] && line.b.x >= self.ends[1]);
        }
        ControlFlow::Continue(())
    }
}

pub(super) struct FloorCover<'a> {
    verifier: &'a Verifier<'a>,
    tree: &'a DistributedRTree<Edge>,
    ids: &'a Blocks,
    segments: &'a [Segment],
    /// How far the rows have come on each of this rank's segments, and last on the ground.
    reach: Vec<f64>,
    /// The exact reach where that is no double.
    crossings: HashMap<usize, Box<ExactPoint>>,
}

impl<'a> FloorCover<'a> {
    pub fn new(
        verifier: &'a Verifier,
        tree: &'a DistributedRTree<Edge>,
        ids: &'a Blocks,
        segments: &'a [Segment],
    ) -> Self {
        let reach = segments.iter().map(|s| s.a.x.min(s.b.x)).chain([f64::NEG_INFINITY]).collect();
        Self { verifier, tree, ids, segments, reach, crossings: HashMap::new() }
    }

    /// Takes the floor and the walls of each of a block's rows.
    pub fn cover(&mut self, rows: impl Iterator<Item = (u64, XInterval)>) -> Result<()> {
        let (comm, mut uncovered) = (self.verifier.comm, Vec::new());
        let checked = if comm.size() == 1 {
            rows.into_iter()
                .try_for_each(|(floor, walls)| self.advance(floor, walls, &mut uncovered))
        } else {
            let (mut runs, mut points) = (comm.buckets(), comm.buckets());
            for (floor, walls) in joined(rows) {
                let rank = if floor == NONE { 0 } else { self.ids.owner(floor) };
                let has_crossing = walls.each_ref().map(|wall| wall.crossing.is_some().into());
                let ends = walls.each_ref().map(|wall| wall.nearest);
                runs[rank].push(CoveredRun { floor, ends, has_crossing });
                points[rank]
                    .extend(walls.iter().filter_map(|wall| wall.crossing.as_deref().copied()));
            }
            let (runs, mut points) =
                (comm.exchange(runs).items, comm.exchange(points).items.into_iter());
            runs.into_iter().try_for_each(|CoveredRun { floor, ends, has_crossing }| {
                let wall = |end: usize| {
                    let crossing = (has_crossing[end] != 0).then(|| points.next()).flatten();
                    Abscissa { nearest: ends[end], crossing: crossing.map(Box::new) }
                };
                self.advance(floor, [0, 1].map(wall), &mut uncovered)
            })
        };
        self.verifier.agree(checked)?;
        self.check_overlapped(&uncovered)
    }

    pub fn finish(mut self) -> Result<()> {
        let comm = self.verifier.comm;
        let ground = (comm.rank() == 0).then(|| [f64::INFINITY; 2].map(Abscissa::from));
        self.verifier.check_each(ground, |end| self.advance(NONE, end, &mut Vec::new()))?;
        for wave in waves(comm, self.segments.len()) {
            let mut uncovered = Vec::new();
            self.verifier.check_each(wave, |index| {
                let Segment { a, b } = self.segments[index];
                let end = [a.x.max(b.x); 2].map(Abscissa::from);
                self.advance(self.ids.mine.start + index as u64, end, &mut uncovered)
            })?;
            self.check_overlapped(&uncovered)?;
        }
        Ok(())
    }

    #[inline]
    fn advance(
        &mut self,
        floor: u64,
        [left, right]: XInterval,
        uncovered: &mut Vec<OverlapQuery>,
    ) -> Verdict {
        let index = if floor == NONE { self.segments.len() } else { self.ids.index(floor) };
        let nearest = std::mem::replace(&mut self.reach[index], right.nearest);
        let crossing = match right.crossing {
            Some(point) => self.crossings.insert(index, point),
            None if self.crossings.is_empty() => None,
            None => self.crossings.remove(&index),
        };
        let (reach, ends) = (Abscissa { nearest, crossing }, [nearest, left.nearest]);
        let order = reach.order(&left);
        if order.is_ne() {
            ensure!(
                order.is_lt(),
                "the rows with {} below them overlap or pass its end at x = {:?}",
                floor as i64,
                ends[1]
            );
            // An overlap begins and ends at doubles.
            let may_be_hidden =
                floor != NONE && reach.crossing.is_none() && left.crossing.is_none();
            if !may_be_hidden {
                return Err(missing(floor, ends));
            }
            uncovered.push(OverlapQuery { edge: Edge::new(&self.segments[index], floor), ends });
        }
        Ok(())
    }

    /// Checks that lower ids overlap all of each interval.
    fn check_overlapped(&self, uncovered: &[OverlapQuery]) -> Result<()> {
        self.tree.answer(self.verifier, uncovered, |index, overlaps| {
            let OverlapQuery { edge, ends: [mut from, to] } = uncovered[index];
            overlaps.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
            for &[start, end] in overlaps.iter().chain([&[to; 2]]) {
                if start > from && from < to {
                    return Err(missing(edge.id, [from, start]));
                }
                from = from.max(end);
            }
            Ok(())
        })
    }
}

fn missing(floor: u64, [from, to]: [f64; 2]) -> String {
    format!("a row with {} below it is missing from x = {from:?} to {to:?}", floor as i64)
}

/// Joins most rows that follow each other on a floor, so that a long one does not swamp its owner.
fn joined(rows: impl Iterator<Item = (u64, XInterval)>) -> Vec<(u64, XInterval)> {
    let (mut runs, mut recent) = (Vec::<(u64, XInterval)>::new(), [usize::MAX; 1024]);
    for (floor, [left, right]) in rows {
        let latest = &mut recent[floor as usize % 1024];
        match runs.get_mut(*latest) {
            Some((id, [_, reach])) if *id == floor && reach.order(&left).is_eq() => *reach = right,
            _ => {
                *latest = runs.len();
                runs.push((floor, [left, right]));
            }
        }
    }
    runs
}
