//! The half-edges of an arrangement of segments.
//!
//! Segments are cut into pieces where others meet them. A piece has two half-edges, one forwards and
//! one back, and each is followed by another round the face to its left. Where segments overlap, the
//! half-edges of all but the lowest id are *hidden*.

use crate::cgm::Blocks;
use crate::geometry::{ExactPoint, Frame, Point, Segment, cross};
use crate::util::error::Result;
use crate::verify::Verifier;
use crate::verify::contact::{contact, holds};
use crate::verify::lists::waves;
use crate::verify::rtree::{BoundingVolume, DistributedRTree, Edge, RTreeItem, RangeQuery};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;
use std::ops::ControlFlow;

const UPRIGHT: Frame = Frame::UPRIGHT;

/// The segments with length that meet this one, itself among them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ContactQuery(Edge);

impl RangeQuery<Edge> for ContactQuery {
    type Found = Edge;

    fn volume(&self) -> impl BoundingVolume {
        self.0.bounds()
    }

    fn visit(&self, other: &Edge, found: &mut Vec<Edge>) -> ControlFlow<()> {
        if other.line.a != other.line.b && contact(&self.0.line, &other.line).is_some() {
            found.push(*other);
        }
        ControlFlow::Continue(())
    }
}

/// Names the half-edge that leaves `point` along a segment, forwards or back.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Departure {
    pub point: ExactPoint,
    pub segment: u64,
    pub is_back: u64,
}

/// A corner of a face from which both half-edges run to the right.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LeftCorner {
    pub point: ExactPoint,
    /// Of the half-edge that leaves it.
    pub line: Segment,
    /// The half-edge that comes to it.
    pub half_edge: u64,
    /// Whether the face goes on to the left of it.
    pub is_reflex: u64,
}

impl LeftCorner {
    /// The least of a loop's left corners is reflex just if the loop is a hole.
    pub fn order(&self, other: &Self) -> Ordering {
        let slope = || cross(other.line.a, other.line.b, self.line.a, self.line.b);
        let order = UPRIGHT.order_exact(&self.point, &other.point);
        order.then(other.is_reflex.cmp(&self.is_reflex)).then_with(slope)
    }
}

pub(super) struct HalfEdges<'a> {
    verifier: &'a Verifier<'a>,
    segment_ids: Blocks,
    pub ids: Blocks,
    /// The points at which this rank's segments are cut inside. Segment i's begin at `starts[i]`.
    cuts: Vec<ExactPoint>,
    starts: Vec<usize>,
}

/// The ends of `line` and the points between at which it is cut, in order, each with the segments
/// that pass it.
fn vertices_on(line: &Segment, others: &[Edge]) -> Vec<(ExactPoint, Vec<Edge>)> {
    let mut visits = Vec::new();
    for other in others {
        if line.crosses(&other.line) {
            visits.push((ExactPoint::crossing(line, &other.line), *other));
        }
        let ends = [other.line.a, other.line.b].into_iter().filter(|&end| holds(line, end));
        let own_ends = [line.a, line.b].into_iter().filter(|&end| holds(&other.line, end));
        visits.extend(ends.chain(own_ends).map(|end: Point| (end.into(), *other)));
    }
    visits.sort_by(|a, b| UPRIGHT.order_exact(&a.0, &b.0));
    let along: Vec<_> =
        others.iter().filter(|t| cross(line.a, line.b, t.line.a, t.line.b).is_eq()).collect();
    let vertex = |run: &[(ExactPoint, Edge)]| {
        let passes = |t: &&Edge| has_room(&t.line, &run[0].0) == [true; 2];
        let passing = along.iter().copied().filter(passes).copied();
        (run[0].0, run.iter().map(|visit| visit.1).chain(passing).collect())
    };
    visits.chunk_by(|a, b| UPRIGHT.order_exact(&a.0, &b.0).is_eq()).map(vertex).collect()
}

/// Whether `line` goes on from a point of it forwards, and backwards.
fn has_room(line: &Segment, point: &ExactPoint) -> [bool; 2] {
    [
        UPRIGHT.order_exact(point, &line.b.into()).is_lt(),
        UPRIGHT.order_exact(&line.a.into(), point).is_lt(),
    ]
}

/// What follows a half-edge that has come to `point` along `edge`: the next one clockwise from its
/// own reverse, as a segment and whether it runs back. None if it is hidden.
fn turn(edge: &Edge, is_back: bool, point: &ExactPoint, others: &[Edge]) -> Option<(Edge, bool)> {
    let departures = others.iter().flat_map(|t| {
        let departures = [(*t, false), (*t, true)].into_iter().zip(has_room(&t.line, point));
        departures.filter_map(|(departure, has_room)| has_room.then_some(departure))
    });
    let clockwise = |(s, s_back): &(Edge, bool), (t, t_back): &(Edge, bool)| {
        s_back.cmp(t_back).then_with(|| cross(s.line.a, s.line.b, t.line.a, t.line.b))
    };
    let (mut departures, came) = (Vec::from_iter(departures), (*edge, !is_back));
    departures.sort_by(|a, b| clockwise(a, b).then(a.0.id.cmp(&b.0.id)));
    departures.dedup_by(|a, b| clockwise(a, b).is_eq());
    let index =
        departures.iter().position(|(t, is_back)| (t.id, *is_back) == (came.0.id, came.1))?;
    Some(departures[(index + 1) % departures.len()])
}

impl<'a> HalfEdges<'a> {
    pub fn new(
        verifier: &'a Verifier,
        tree: &DistributedRTree<Edge>,
        segments: &[Segment],
        segment_ids: Blocks,
    ) -> Result<Self> {
        let (mut cuts, mut starts) = (Vec::new(), vec![0]);
        each_segment(verifier, tree, segments, &segment_ids, &mut |wave| {
            for (_, vertices) in wave {
                cuts.extend(vertices.iter().skip(1).rev().skip(1).rev().map(|vertex| vertex.0));
                starts.push(cuts.len());
            }
        })?;
        let ids = Blocks::new(verifier.comm, 2 * (segments.len() + cuts.len()));
        Ok(Self { verifier, segment_ids, ids, cuts, starts })
    }

    /// The id of each half-edge. The point need only lie straight above or below it. Two rounds.
    pub fn find(&self, departures: &[Departure]) -> Vec<u64> {
        let comm = self.verifier.comm;
        let owners =
            departures.iter().map(|departure| self.segment_ids.owner(departure.segment) as u32);
        let (arrivals, route) = comm.send(departures, owners.collect());
        let half_edge = |departure: &Departure| {
            let index = self.segment_ids.index(departure.segment);
            let is_passed = |cut: &ExactPoint| {
                UPRIGHT.order_exact(cut, &departure.point).then(departure.is_back.cmp(&0)).is_le()
            };
            let passed =
                self.cuts[self.starts[index]..self.starts[index + 1]].partition_point(is_passed);
            self.first_of(index) + 2 * passed as u64 + departure.is_back
        };
        route.reply(comm, arrivals.iter().map(half_edge).collect())
    }

    fn first_of(&self, index: usize) -> u64 {
        self.ids.mine.start + 2 * (index + self.starts[index]) as u64
    }

    /// What follows each of this rank's half-edges, or itself if it is hidden, and the left corners.
    pub fn link(
        &self,
        tree: &DistributedRTree<Edge>,
        segments: &[Segment],
    ) -> Result<(Vec<u64>, Vec<LeftCorner>)> {
        let (mut next, mut corners) = (Vec::from_iter(self.ids.mine.clone()), Vec::new());
        each_segment(self.verifier, tree, segments, &self.segment_ids, &mut |wave| {
            let (mut half_edges, mut departures) = (Vec::new(), Vec::new());
            for (edge, vertices) in wave {
                let first = self.first_of(self.segment_ids.index(edge.id));
                let heads =
                    vertices.windows(2).flat_map(|piece| [(&piece[1], false), (&piece[0], true)]);
                for (half_edge, (&(point, ref others), is_back)) in (first..).zip(heads) {
                    let Some((Edge { line, id }, goes_back)) = turn(&edge, is_back, &point, others)
                    else {
                        continue;
                    };
                    half_edges.push(half_edge);
                    departures.push(Departure { point, segment: id, is_back: goes_back.into() });
                    if is_back && !goes_back {
                        let is_reflex =
                            cross(edge.line.a, edge.line.b, line.a, line.b).is_ge().into();
                        corners.push(LeftCorner { point, line, half_edge, is_reflex });
                    }
                }
            }
            for (half_edge, after) in half_edges.into_iter().zip(self.find(&departures)) {
                next[self.ids.index(half_edge)] = after;
            }
        })?;
        Ok((next, corners))
    }
}

type CutSegments = Vec<(Edge, Vec<(ExactPoint, Vec<Edge>)>)>;

/// Shows `each` this rank's segments with their vertices, wave by wave, on all ranks together.
fn each_segment(
    verifier: &Verifier,
    tree: &DistributedRTree<Edge>,
    segments: &[Segment],
    ids: &Blocks,
    each: &mut dyn FnMut(CutSegments),
) -> Result<()> {
    for indices in waves(verifier.comm, segments.len()) {
        let queries: Vec<_> = indices
            .map(|index| ContactQuery(Edge::new(&segments[index], ids.mine.start + index as u64)))
            .collect();
        let mut wave = Vec::new();
        tree.answer(verifier, &queries, |index, others| {
            wave.push((queries[index].0, vertices_on(&queries[index].0.line, others)));
            Ok(())
        })?;
        each(wave);
    }
    Ok(())
}
