//! Which polygons lie whole in a rank's share of the vertices, and which are cut between ranks.

use crate::cgm::Comm;
use crate::geometry::{Mark, Point, Polygons, Segment};
use crate::partition::rings::RingEnds;
use crate::util::error::{Error, Result};
use crate::util::runs::even_share;
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// Gives each rank an equal run of the stream, unless they have about that. At most three rounds.
pub(super) fn even_out(comm: &Comm, polygons: &Polygons) -> Option<Polygons> {
    let held = comm.all_gather(polygons.vertices.len() as u64);
    let (first, total): (u64, u64) = (held[..comm.rank()].iter().sum(), held.iter().sum());
    if held.iter().all(|&count| count <= total / comm.size() as u64 * 9 / 8 + 1) {
        return None;
    }
    let (mut vertices, mut marks) = (comm.buckets(), comm.buckets());
    let mut unsent = &polygons.marks[..];
    for rank in 0..comm.size() {
        let share = even_share(total, rank, comm.size());
        let [from, to] = [share.start, share.end]
            .map(|id| id.saturating_sub(first).min(held[comm.rank()]) as usize);
        vertices[rank].extend(&polygons.vertices[from..to]);
        let is_last = rank + 1 == comm.size();
        let sent = unsent
            .split_off(..unsent.partition_point(|mark| first + mark.place < share.end || is_last));
        marks[rank].extend(
            sent.into_iter()
                .flatten()
                .map(|mark| Mark { place: first + mark.place - share.start, ..*mark }),
        );
    }
    Some(Polygons { vertices: comm.exchange(vertices).items, marks: comm.exchange(marks).items })
}

/// Names a polygon.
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
        let starts = self.rings.iter().map(|ring| (ring.place - self.rings[0].place) as usize);
        let ends = starts.clone().skip(1).chain([self.vertices.len()]);
        starts
            .zip(ends)
            .map(|(start, end)| &self.vertices[start..end])
            .filter(|ring| !ring.is_empty())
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
    /// When its ranks solve it together, 0 or 1. None if it is so small that the opener takes it.
    pub phase: Option<usize>,
}

pub(super) struct PolygonShare<'a> {
    polygons: &'a Polygons,
    ring_ends: RingEnds,
    first_id: u64,
    features_before: u64,
    /// At the start of the share, and at its end.
    pub shared: [Option<SharedPolygon>; 2],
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
            polygons.marks.iter().filter(move |mark| mark.level >= level).map(|mark| mark.place)
        };
        let last_start = starts(Mark::POLYGON).next_back();
        let all = comm.all_gather(ShareSummary {
            vertices: count,
            features: starts(Mark::FEATURE).count() as u64,
            leading: starts(Mark::POLYGON).next().unwrap_or(count),
            trailing: last_start.map_or(0, |place| count - place),
            begins_polygons: last_start.is_some().into(),
            featureless: starts(Mark::FEATURE).next().unwrap_or(count),
        });
        let until_first_feature =
            all.iter().position(|summary| summary.features > 0).map_or(all.len(), |rank| rank + 1);
        if all[..until_first_feature].iter().any(|summary| summary.featureless > 0) {
            return Err(Error::usage("vertex 0 belongs to no feature: call `begin_feature` first"));
        }

        let (me, total) = (comm.rank(), all.iter().map(|summary| summary.vertices).sum::<u64>());
        let (mut shared, mut features, mut vertices, mut spread) = ([None, None], 0, 0, 0);
        for (first_rank, summary) in all.iter().enumerate() {
            (features, vertices) = (features + summary.features, vertices + summary.vertices);
            if summary.begins_polygons == 0 {
                continue;
            }
            let later = &all[first_rank + 1..];
            let followers = later
                .iter()
                .position(|next| next.begins_polygons > 0)
                .map_or(later.len(), |last| last + 1);
            let beyond: u64 = later[..followers].iter().map(|next| next.leading).sum();
            if beyond == 0 {
                continue;
            }
            let is_large = summary.trailing + beyond
                > (total / comm.size() as u64 / 8).max(super::ears::MOST as u64);
            let polygon =
                PolygonId { feature: features - 1, first_id: vertices - summary.trailing };
            let mine = |indices| {
                Some(SharedPolygon {
                    indices,
                    polygon,
                    first_rank,
                    phase: is_large.then_some(spread % 2),
                })
            };
            if first_rank == me && (summary.trailing > 0 || !is_large) {
                shared[1] = mine((count - summary.trailing) as usize..count as usize);
            } else if (first_rank + 1..=first_rank + followers).contains(&me) && all[me].leading > 0
            {
                shared[0] = mine(0..all[me].leading as usize);
            }
            spread += usize::from(is_large);
        }
        let before = |count: fn(&ShareSummary) -> u64| all[..me].iter().map(count).sum();
        let (first_id, features_before) =
            (before(|summary| summary.vertices), before(|summary| summary.features));
        Ok(Self {
            polygons,
            ring_ends: polygons.ring_ends(comm),
            first_id,
            features_before,
            shared,
        })
    }

    pub fn id(&self, place: usize) -> u64 {
        self.first_id + place as u64
    }

    pub fn vertex_count(&self) -> usize {
        self.polygons.vertices.len()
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
            let next = polygons.peek().map(|next| next[0].place as usize);
            let Range { start, end } = rings[0].place as usize..next.unwrap_or(vertices.len());
            if rings[0].level == Mark::RING
                || next.is_none() && self.shared[1].is_some()
                || start == end
            {
                continue;
            }
            let polygon = PolygonId { feature: features - 1, first_id: self.id(start) };
            take(WholePolygon { polygon, vertices: &vertices[start..end], rings })?;
        }
        Ok(())
    }
}
