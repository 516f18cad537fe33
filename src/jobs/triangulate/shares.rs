//! Which polygons lie whole in a rank's share of the vertices, and which lie on several ranks.

use crate::cgm::{Blocks, Comm};
use crate::geometry::{Mark, Point, Polygons, Segment};
use crate::partition::rings::RingEnds;
use crate::util::error::{Error, Result};
use crate::util::runs::even_share;
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// Gives each rank an equal run of the stream, unless they have about that. At most three rounds.
pub(super) fn balance(comm: &Comm, polygons: &Polygons) -> Option<Polygons> {
    let counts = comm.all_gather(polygons.vertices.len() as u64);
    let (most, held) = (counts.iter().copied().fold(0, u64::max), Blocks::of_counts(comm, counts));
    let (total, Range { start, end }) = (held.total(), held.mine);
    if most <= total / comm.size() as u64 * 9 / 8 + 1 {
        return None;
    }
    let shares = (0..comm.size()).map(|rank| even_share(total, rank, comm.size()));
    let sent = shares.map(|ids| (ids.end.clamp(start, end) - ids.start.clamp(start, end)) as usize);
    let vertices = comm.exchange_runs(polygons.vertices.clone(), &Vec::from_iter(sent)).items;
    // A mark goes with the vertex after it, or else with the last one.
    let even = Blocks::even(comm, total);
    let marks = polygons.marks.iter().map(|mark| Mark { index: start + mark.index, ..*mark });
    let mut marks = even.send(comm, marks.collect(), |mark| mark.index.min(total - 1));
    marks.iter_mut().for_each(|mark| mark.index -= even.mine.start);
    Some(Polygons { vertices, marks })
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PolygonId {
    pub feature: u64,
    /// The id of its first vertex.
    pub first_id: u64,
}

/// A polygon that lies whole in a rank's share.
pub(super) struct WholePolygon<'a> {
    pub polygon: PolygonId,
    pub vertices: &'a [Point],
    rings: &'a [Mark],
}

impl WholePolygon<'_> {
    /// Those that have vertices.
    fn rings(&self) -> impl Iterator<Item = &[Point]> {
        let starts = self.rings.iter().map(|ring| (ring.index - self.rings[0].index) as usize);
        let ends = starts.clone().skip(1).chain([self.vertices.len()]);
        let rings = starts.zip(ends).map(|(start, end)| &self.vertices[start..end]);
        rings.filter(|ring| !ring.is_empty())
    }

    pub fn is_one_ring(&self) -> bool {
        self.rings.len() == 1 || self.rings().count() == 1
    }

    /// Replaces `edges` with the one that leaves each vertex.
    pub fn edges(&self, edges: &mut Vec<Segment>) {
        edges.clear();
        edges.reserve(self.vertices.len());
        for ring in self.rings() {
            edges.extend(ring.windows(2).map(|pair| Segment::new(pair[0], pair[1])));
            edges.push(Segment::new(ring[ring.len() - 1], ring[0]));
        }
    }
}

/// This rank's part of a polygon that other ranks have vertices of too.
pub(super) struct SharedPolygon {
    pub indices: Range<usize>,
    pub polygon: PolygonId,
    /// The rank on which it begins.
    pub first_rank: usize,
    /// When its ranks solve it together: 0 and 1 by turns, since a rank may be in two such groups.
    /// None if it is so small that the first rank takes it.
    pub phase: Option<usize>,
}

pub(super) struct PolygonShare<'a> {
    pub polygons: &'a Polygons,
    ring_ends: RingEnds,
    first_id: u64,
    features_before: u64,
    /// At the start of the share, and at its end.
    shared: [Option<SharedPolygon>; 2],
}

/// What a rank tells the others about its share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ShareSummary {
    vertices: u64,
    features: u64,
    /// The vertices before its first polygon begins, and those of its last.
    leading: u64,
    trailing: u64,
    begins_polygons: u64,
    /// The vertices before its first feature begins.
    featureless: u64,
}

impl<'a> PolygonShare<'a> {
    /// Two rounds.
    pub fn new(comm: &Comm, polygons: &'a Polygons) -> Result<Self> {
        let count = polygons.vertices.len() as u64;
        let starts = |level| {
            polygons.marks.iter().filter(move |mark| mark.level >= level).map(|mark| mark.index)
        };
        let last_start = starts(Mark::POLYGON).next_back();
        let all = comm.all_gather(ShareSummary {
            vertices: count,
            features: starts(Mark::FEATURE).count() as u64,
            leading: starts(Mark::POLYGON).next().unwrap_or(count),
            trailing: last_start.map_or(0, |start| count - start),
            begins_polygons: last_start.is_some().into(),
            featureless: starts(Mark::FEATURE).next().unwrap_or(count),
        });
        let until_first_feature =
            all.iter().position(|summary| summary.features > 0).map_or(all.len(), |rank| rank + 1);
        if all[..until_first_feature].iter().any(|summary| summary.featureless > 0) {
            return Err(Error::usage("vertex 0 belongs to no feature: call `begin_feature` first"));
        }

        let ids = Blocks::of_counts(comm, all.iter().map(|summary| summary.vertices).collect());
        let (me, most_gathered) = (comm.rank(), ids.total() / comm.size() as u64 / 8);
        let (mut shared, mut features, mut vertices, mut large) = ([None, None], 0, 0, 0);
        for (first_rank, summary) in all.iter().enumerate() {
            (features, vertices) = (features + summary.features, vertices + summary.vertices);
            if summary.begins_polygons == 0 {
                continue;
            }
            let later = &all[first_rank + 1..];
            let last = later.iter().position(|next| next.begins_polygons > 0);
            let followers = last.map_or(later.len(), |last| last + 1);
            let beyond: u64 = later[..followers].iter().map(|next| next.leading).sum();
            if beyond == 0 {
                continue;
            }
            let is_large = summary.trailing + beyond > most_gathered.max(super::ears::MOST as u64);
            let polygon =
                PolygonId { feature: features - 1, first_id: vertices - summary.trailing };
            let phase = is_large.then_some(large % 2);
            let mine = |indices| Some(SharedPolygon { indices, polygon, first_rank, phase });
            if first_rank == me && (summary.trailing > 0 || !is_large) {
                shared[1] = mine((count - summary.trailing) as usize..count as usize);
            } else if first_rank < me && me <= first_rank + followers && all[me].leading > 0 {
                shared[0] = mine(0..all[me].leading as usize);
            }
            large += usize::from(is_large);
        }
        let features_before = all[..me].iter().map(|summary| summary.features).sum();
        let ring_ends = polygons.ring_ends(comm);
        Ok(Self { polygons, ring_ends, first_id: ids.mine.start, features_before, shared })
    }

    pub fn id(&self, index: usize) -> u64 {
        self.first_id + index as u64
    }

    /// Those of the shared polygons, at the start and at the end, that have this phase.
    pub fn shared_in(&self, phase: Option<usize>) -> [Option<&SharedPolygon>; 2] {
        self.shared.each_ref().map(|end| end.as_ref().filter(|shared| shared.phase == phase))
    }

    pub fn edges(&self, indices: Range<usize>) -> Vec<Segment> {
        let mut edges = Vec::new();
        self.polygons.edges(indices, &self.ring_ends, &mut edges);
        edges
    }

    /// Calls `take` with each polygon that lies whole here and has vertices.
    pub fn each_whole(&self, mut take: impl FnMut(WholePolygon) -> Result<()>) -> Result<()> {
        let Polygons { vertices, marks } = self.polygons;
        let mut features = self.features_before;
        let mut polygons = marks.chunk_by(|_, next| next.level == Mark::RING).peekable();
        while let Some(rings) = polygons.next() {
            features += u64::from(rings[0].level == Mark::FEATURE);
            let next = polygons.peek().map(|next| next[0].index as usize);
            let Range { start, end } = rings[0].index as usize..next.unwrap_or(vertices.len());
            let goes_on = next.is_none() && self.shared[1].is_some();
            if rings[0].level == Mark::RING || goes_on || start == end {
                continue;
            }
            let polygon = PolygonId { feature: features - 1, first_id: self.id(start) };
            take(WholePolygon { polygon, vertices: &vertices[start..end], rings })?;
        }
        Ok(())
    }
}
