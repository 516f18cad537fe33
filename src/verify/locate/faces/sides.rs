//! Segments cut into pieces where others meet them. A piece has two sides, and each side is followed
//! by another on the way round its face, which lies to the left.

use crate::cgm::Blocks;
use crate::geometry::{ExactPoint, Frame, Point, Segment, cross};
use crate::util::error::Result;
use crate::verify::Trial;
use crate::verify::contact::{contact, holds};
use crate::verify::forest::{BoundingVolume, Edge, Forest, Probe};
use crate::verify::spread::waves;
use crate::verify::tree::Item;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;
use std::ops::ControlFlow;

const UPRIGHT: Frame = Frame::UPRIGHT;

/// The segments with length that meet this one, itself among them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Meeting(Edge);

impl Probe<Edge> for Meeting {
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

/// Names the side that leaves `spot` along a segment: the upper one forwards, or the lower one back.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Way {
    pub spot: ExactPoint,
    pub segment: u64,
    pub is_back: u64,
}

/// A corner of a face from which both sides run to the right.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tip {
    pub spot: ExactPoint,
    /// Of the side that leaves it.
    pub line: Segment,
    /// The side that comes to it.
    pub side: u64,
    /// Whether the face goes on to the left of it.
    pub is_reflex: u64,
}

impl Tip {
    /// The least of a loop's tips is reflex just if the loop is a hole.
    pub fn order(&self, other: &Self) -> Ordering {
        let slope = || cross(other.line.a, other.line.b, self.line.a, self.line.b);
        let order = UPRIGHT.order_exact(&self.spot, &other.spot);
        order.then(other.is_reflex.cmp(&self.is_reflex)).then_with(slope)
    }
}

pub(super) struct Sides<'a> {
    trial: &'a Trial<'a>,
    segment_ids: Blocks,
    pub ids: Blocks,
    /// The points within this rank's segments at which they are cut, and where each one's begin.
    stops: Vec<ExactPoint>,
    starts: Vec<usize>,
}

/// The ends of `line` and the points between at which it is cut, in order, each with the segments
/// that pass it.
fn stations(line: &Segment, others: &[Edge]) -> Vec<(ExactPoint, Vec<Edge>)> {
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
    let station = |run: &[(ExactPoint, Edge)]| {
        let passes = |t: &&Edge| has_room(&t.line, &run[0].0) == [true; 2];
        let passing = along.iter().copied().filter(passes).copied();
        (run[0].0, run.iter().map(|visit| visit.1).chain(passing).collect())
    };
    visits.chunk_by(|a, b| UPRIGHT.order_exact(&a.0, &b.0).is_eq()).map(station).collect()
}

/// Whether `line` goes on from a point of it forwards, and backwards.
fn has_room(line: &Segment, spot: &ExactPoint) -> [bool; 2] {
    [
        UPRIGHT.order_exact(spot, &line.b.into()).is_lt(),
        UPRIGHT.order_exact(&line.a.into(), spot).is_lt(),
    ]
}

/// The way on for a side that has come to `spot` along `edge`: the next clockwise from the way that it
/// came. None if a lower id overlaps it there.
fn turn(edge: &Edge, is_back: bool, spot: &ExactPoint, others: &[Edge]) -> Option<(Edge, bool)> {
    let ways = others.iter().flat_map(|t| {
        let ways = [(*t, false), (*t, true)].into_iter().zip(has_room(&t.line, spot));
        ways.filter_map(|(way, has_room)| has_room.then_some(way))
    });
    let clockwise = |(s, s_back): &(Edge, bool), (t, t_back): &(Edge, bool)| {
        s_back.cmp(t_back).then_with(|| cross(s.line.a, s.line.b, t.line.a, t.line.b))
    };
    let (mut ways, came) = (Vec::from_iter(ways), (*edge, !is_back));
    ways.sort_by(|a, b| clockwise(a, b).then(a.0.id.cmp(&b.0.id)));
    ways.dedup_by(|a, b| clockwise(a, b).is_eq());
    let place = ways.iter().position(|way| (way.0.id, way.1) == (came.0.id, came.1))?;
    Some(ways[(place + 1) % ways.len()])
}

impl<'a> Sides<'a> {
    pub fn new(
        trial: &'a Trial,
        forest: &Forest<Edge>,
        segments: &[Segment],
        segment_ids: Blocks,
    ) -> Result<Self> {
        let (mut stops, mut starts) = (Vec::new(), vec![0]);
        each_segment(trial, forest, segments, &segment_ids, &mut |wave| {
            for (_, stations) in wave {
                stops.extend(stations.iter().skip(1).rev().skip(1).rev().map(|station| station.0));
                starts.push(stops.len());
            }
        })?;
        let ids = Blocks::new(trial.comm, 2 * (segments.len() + stops.len()));
        Ok(Self { trial, segment_ids, ids, stops, starts })
    }

    /// The side that each way begins on. Its spot need only lie above or below that side. Two rounds.
    pub fn find(&self, ways: &[Way]) -> Vec<u64> {
        let comm = self.trial.comm;
        let owners = ways.iter().map(|way| self.segment_ids.owner(way.segment) as u32);
        let (guests, route) = comm.send(ways, owners.collect());
        let side = |way: &Way| {
            let place = self.segment_ids.index(way.segment);
            let is_passed = |stop: &ExactPoint| {
                UPRIGHT.order_exact(stop, &way.spot).then(way.is_back.cmp(&0)).is_le()
            };
            let passed =
                self.stops[self.starts[place]..self.starts[place + 1]].partition_point(is_passed);
            self.first_of(place) + 2 * passed as u64 + way.is_back
        };
        route.reply(comm, guests.iter().map(side).collect())
    }

    fn first_of(&self, place: usize) -> u64 {
        self.ids.mine.start + 2 * (place + self.starts[place]) as u64
    }

    /// The side that follows each of this rank's, or itself if it is hidden, and the tips.
    pub fn link(
        &self,
        forest: &Forest<Edge>,
        segments: &[Segment],
    ) -> Result<(Vec<u64>, Vec<Tip>)> {
        let (mut next, mut tips) = (Vec::from_iter(self.ids.mine.clone()), Vec::new());
        each_segment(self.trial, forest, segments, &self.segment_ids, &mut |wave| {
            let (mut sides, mut ways) = (Vec::new(), Vec::new());
            for (edge, stations) in wave {
                let first = self.first_of(self.segment_ids.index(edge.id));
                let heads =
                    stations.windows(2).flat_map(|piece| [(&piece[1], false), (&piece[0], true)]);
                for (side, (&(spot, ref others), is_back)) in (first..).zip(heads) {
                    let Some((Edge { line, id }, goes_back)) = turn(&edge, is_back, &spot, others)
                    else {
                        continue;
                    };
                    sides.push(side);
                    ways.push(Way { spot, segment: id, is_back: goes_back.into() });
                    if is_back && !goes_back {
                        let is_reflex =
                            cross(edge.line.a, edge.line.b, line.a, line.b).is_ge().into();
                        tips.push(Tip { spot, line, side, is_reflex });
                    }
                }
            }
            for (side, after) in sides.into_iter().zip(self.find(&ways)) {
                next[self.ids.index(side)] = after;
            }
        })?;
        Ok((next, tips))
    }
}

type Wave = Vec<(Edge, Vec<(ExactPoint, Vec<Edge>)>)>;

/// Shows `each` this rank's segments with their stations, wave by wave, on all ranks together.
fn each_segment(
    trial: &Trial,
    forest: &Forest<Edge>,
    segments: &[Segment],
    ids: &Blocks,
    each: &mut dyn FnMut(Wave),
) -> Result<()> {
    for places in waves(trial.comm, segments.len()) {
        let probes: Vec<_> = places
            .map(|place| Meeting(Edge::new(&segments[place], ids.mine.start + place as u64)))
            .collect();
        let mut wave = Vec::new();
        forest.ask(trial, &probes, |place, others| {
            wave.push((probes[place].0, stations(&probes[place].0.line, others)));
            Ok(())
        })?;
        each(wave);
    }
    Ok(())
}
