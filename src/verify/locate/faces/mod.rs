//! The faces of `locate --faces`, from the loops that bound them and with no trapezoids.
//!
//! A bounded face has one outer loop, whose least corner is where its first trapezoid begins. Any
//! other loop is a hole in the face that lies straight above its least corner.

mod sides;

use super::walk::Covers;
use crate::cgm::Blocks;
use crate::geometry::{BoundingBox, Frame, Point, Segment, Wall, orientation};
use crate::util::error::Result;
use crate::verify::contact::holds;
use crate::verify::forest::{BoundingVolume, Edge, Forest, Probe};
use crate::verify::tree::hilbert_order;
use crate::verify::{NONE, Trial};
use bytemuck::{Pod, Zeroable};
use sides::{Sides, Tip, Way};
use std::ops::ControlFlow;

/// Marks a face's number among the ids of sides.
const FACE: u64 = 1 << 62;

/// The lowest segment above a point and up to `top`, in the order of x and then y.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Lookout {
    point: Point,
    top: f64,
}

impl Lookout {
    fn is_lower(&self, s: &Edge, t: &Edge) -> bool {
        let height = Frame::UPRIGHT.order_at_wall(&s.line, &t.line, Wall::after(self.point));
        height.then(s.id.cmp(&t.id)).is_lt()
    }
}

/// Also keeps one segment that holds the point, with [`NONE`] as its id.
impl Probe<Edge> for Lookout {
    type Found = Edge;

    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::new([self.point.x; 2], [self.point.y, self.top])
    }

    fn visit(&self, edge: &Edge, found: &mut Vec<Edge>) -> ControlFlow<()> {
        let (line, Point { x, .. }) = (&edge.line, self.point);
        if holds(line, self.point) {
            if found.first().is_none_or(|first| first.id != NONE) {
                found.insert(0, Edge { id: NONE, ..*edge });
            }
        } else if line.a.x < x
            && orientation(line, self.point).is_lt()
            && orientation(line, Point::new(x, self.top)).is_ge()
        {
            match found.last_mut().filter(|last| last.id != NONE) {
                Some(last) if self.is_lower(edge, last) => *last = *edge,
                Some(_) => {}
                None => found.push(*edge),
            }
        }
        ControlFlow::Continue(())
    }
}

/// A side's state in pointer jumping round its loop.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Jump {
    to: u64,
    /// The lowest side from this one up to, but without, `to`.
    lowest: u64,
}

pub(super) struct Faces<'a> {
    trial: &'a Trial<'a>,
    forest: Forest<Edge>,
    sides: Sides<'a>,
    /// For each of this rank's sides.
    faces: Vec<u64>,
    pub count: u64,
}

impl<'a> Faces<'a> {
    pub fn new(trial: &'a Trial, segments: &[Segment]) -> Result<Self> {
        let (comm, segment_ids) = (trial.comm, Blocks::new(trial.comm, segments.len()));
        let forest = Forest::of_segments(comm, segments, segment_ids.mine.start);
        let sides = Sides::new(trial, &forest, segments, segment_ids)?;
        let (next, mut tips) = sides.link(&forest, segments)?;

        // 1. Each loop goes by its lowest side, whose owner finds its least tip.
        comm.step("find loops");
        let ids = sides.ids.clone();
        let first_jump = |(to, lowest)| Jump { to, lowest };
        let mut jumps: Vec<_> = next.into_iter().zip(ids.mine.clone()).map(first_jump).collect();
        loop {
            let targets: Vec<_> = jumps.iter().map(|jump| jump.to).collect();
            let ahead = ids.fetch(comm, &targets, |place| jumps[place]);
            if !comm.any(jumps.iter().zip(&ahead).any(|(jump, ahead)| ahead.lowest < jump.lowest)) {
                break;
            }
            for (jump, Jump { to, lowest }) in jumps.iter_mut().zip(ahead) {
                *jump = Jump { to, lowest: lowest.min(jump.lowest) };
            }
        }
        let keep_least = |tips: &mut Vec<Tip>| {
            tips.sort_by(|a, b| a.side.cmp(&b.side).then_with(|| a.order(b)));
            tips.dedup_by_key(|tip| tip.side);
        };
        tips.iter_mut().for_each(|tip| tip.side = jumps[ids.index(tip.side)].lowest);
        keep_least(&mut tips);
        let mut tips = ids.send(comm, tips, |tip| tip.side);
        keep_least(&mut tips);

        // 2. An outer loop gets its number, and a hole the side above it.
        let (holes, outer): (Vec<_>, Vec<_>) = tips.into_iter().partition(|tip| tip.is_reflex != 0);
        let (numbers, distinct) = comm.number_distinct(outer.clone(), Tip::order);
        let count = 1 + comm.sum(distinct.len() as u64);
        let mut faces = Self { trial, forest, sides, faces: Vec::new(), count };
        let mut links: Vec<_> = jumps.into_iter().map(|jump| jump.lowest).collect();
        for (tip, number) in outer.iter().zip(numbers) {
            links[ids.index(tip.side)] = FACE | (number + 1);
        }
        let above =
            faces.sides_above(&Vec::from_iter(holes.iter().map(|tip| tip.spot.nearest())))?;
        for (tip, (side, _)) in holes.iter().zip(above) {
            links[ids.index(tip.side)] = side.unwrap_or(FACE);
        }

        // 3. All follow those links. A hidden side has only itself.
        loop {
            let ahead = ids.fetch(comm, &links, |place| links[place]);
            let follow = |(link, ahead): (&mut u64, u64)| {
                *link < FACE && std::mem::replace(link, ahead) != ahead
            };
            if !comm.any(links.iter_mut().zip(ahead).map(follow).fold(false, |a, b| a | b)) {
                break;
            }
        }
        faces.faces = links.into_iter().map(|link| link & !FACE).collect();
        Ok(faces)
    }

    /// The side that each point sees above it, and whether a segment holds the point. It looks ever
    /// higher, so as not to see all that is above.
    fn sides_above(&self, points: &[Point]) -> Result<Vec<(Option<u64>, bool)>> {
        let BoundingBox { low, high } = self.forest.bounds();
        let mut found = vec![(None, false); points.len()];
        let mut open = hilbert_order(points.len(), |place| points[place]);
        for part in [1.0 / 4096.0, 1.0 / 256.0, 1.0 / 16.0, f64::INFINITY] {
            let lookout = |&place: &usize| {
                let point = points[place];
                Lookout { point, top: (point.y + part * (high.y - low.y)).min(high.y).max(point.y) }
            };
            let probes: Vec<_> = open.iter().map(lookout).collect();
            let (mut seeing, mut ways, mut blind) = (Vec::new(), Vec::new(), Vec::new());
            self.forest.ask(self.trial, &probes, |place, edges| {
                let (probe, place) = (&probes[place], open[place]);
                found[place].1 = edges.iter().any(|edge| edge.id == NONE);
                let above = edges.iter().filter(|edge| edge.id != NONE);
                match above.reduce(|s, t| if probe.is_lower(s, t) { s } else { t }) {
                    None => blind.push(place),
                    Some(edge) => {
                        seeing.push(place);
                        ways.push(Way { spot: probe.point.into(), segment: edge.id, is_back: 1 });
                    }
                }
                Ok(())
            })?;
            for (place, side) in seeing.into_iter().zip(self.sides.find(&ways)) {
                found[place].0 = Some(side);
            }
            open = blind;
        }
        Ok(found)
    }

    /// A point on a segment gets the face −1.
    pub fn covers(&self, points: &[Point]) -> Result<Covers> {
        let above = self.sides_above(points)?;
        // An id that is none fetches 0, the unbounded face.
        let sides: Vec<_> = above.iter().map(|(side, _)| side.unwrap_or(NONE)).collect();
        let faces = self.sides.ids.fetch(self.trial.comm, &sides, |place| self.faces[place]);
        let cover = |(face, (_, is_on))| (if is_on { NONE } else { face }, is_on);
        Ok(Covers::one_each(faces.into_iter().zip(above).map(cover).collect()))
    }
}
