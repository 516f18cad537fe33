//! What some triangles of a polygon cover: their vertices, and the edges that must stay.

use super::SweepRecord;
use super::open::open_faces;
use super::predicates::Vertices;
use super::tiling::Tiling;
use crate::cgm::{Comm, DistributedArray};
use crate::geometry::{ExactPoint, Point};
use crate::partition::polytope::{IndexedPoint, lowest_first, sort_rows_locally};
use crate::util::error::Result;
use crate::util::hash::mix;
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) struct Patch {
    pub(super) vertices: Vertices,
    pub(super) tiling: Tiling,
    /// Whether each lock of a diagonal is on a slit. Empty if none is.
    is_slit: Vec<bool>,
    /// The locks of the boundary that are no constraints.
    pub(super) cuts: Vec<usize>,
}

/// The distinct corners of `rows`, and the rows by their indices among those.
pub(super) fn number_corners(rows: &[[u64; 3]]) -> (Vec<u64>, Vec<[u32; 3]>) {
    let (low, high) =
        rows.as_flattened().iter().fold((u64::MAX, 0), |(l, h), &id| (l.min(id), h.max(id)));
    let span = (high + 1).saturating_sub(low) as usize;
    // A table where the ids are dense, since that is several times faster.
    let mut table = vec![0; if span <= 8 * rows.len() { span } else { 0 }];
    let (mut ids, mut sparse) = (Vec::new(), FxHashMap::default());
    let mut number = |id: u64| {
        let known =
            table.get_mut((id - low) as usize).unwrap_or_else(|| sparse.entry(id).or_insert(0));
        if *known == 0 {
            ids.push(id);
            *known = ids.len() as u32;
        }
        *known - 1
    };
    let triangles = rows.iter().map(|row| row.map(&mut number)).collect();
    (ids, triangles)
}

fn undirected([a, b]: [u64; 2]) -> [u64; 2] {
    [a.min(b), a.max(b)]
}

impl Patch {
    /// Of `triangles` by their indices among `sites`. Its whole boundary counts as constraints.
    pub fn new(
        sites: Vec<IndexedPoint>,
        triangles: impl ExactSizeIterator<Item = [u32; 3]>,
    ) -> Result<Self> {
        let tiling = Tiling::new(sites.len(), triangles)?;
        let vertices = Vertices { sites, ..Vertices::default() };
        Ok(Self { vertices, tiling, is_slit: Vec::new(), cuts: Vec::new() })
    }

    /// The patch of all triangles of a polygon.
    pub(super) fn alone(
        record: SweepRecord,
        slits: &[[u64; 2]],
        rows: &[[u64; 3]],
    ) -> Result<Self> {
        let SweepRecord { points, crossings, .. } = record;
        let crossing_ids = (points.len() as u64..).take(crossings.len()).collect();
        let points = points.into_iter().chain(crossings.iter().map(ExactPoint::nearest));
        let sites = points.zip(0..).map(|(point, id)| IndexedPoint { point, id }).collect();
        let mut patch = Self::new(sites, rows.iter().map(|row| row.map(|id| id as u32)))?;
        (patch.vertices.crossing_ids, patch.vertices.crossings) = (crossing_ids, crossings);
        if !slits.is_empty() {
            let slits = FxHashSet::from_iter(slits.iter().copied().map(undirected));
            let is_slit = |lock| slits.contains(&undirected(patch.edge(lock)));
            patch.is_slit = patch.tiling.diagonal_locks().map(is_slit).collect();
        }
        Ok(patch)
    }

    /// The patch of this rank's triangles among those of all ranks. `slits` is `None` if no rank has
    /// any. Six rounds, and three more if there are crossings. It may fail on some ranks only.
    pub(super) fn among(
        comm: &Comm,
        points: &DistributedArray<Point>,
        crossings: &DistributedArray<ExactPoint>,
        slits: Option<&[[u64; 2]]>,
        rows: Vec<[u64; 3]>,
    ) -> Result<Self> {
        let ((ids, triangles), first) = (number_corners(&rows), points.len());
        drop(rows);
        let mut crossing_ids = Vec::from_iter(ids.iter().copied().filter(|&id| id >= first));
        crossing_ids.sort_unstable();
        let crossings = match crossings.len() {
            0 => Vec::new(),
            _ => crossings.fetch(comm, crossing_ids.iter().map(|id| id - first)),
        };
        let mut points =
            points.fetch(comm, ids.iter().copied().filter(|&id| id < first)).into_iter();
        let mut point = |id| match crossing_ids.binary_search(&id) {
            Ok(index) => crossings[index].nearest(),
            Err(_) => points.next().expect("it was fetched"),
        };
        let sites = ids.into_iter().map(|id| IndexedPoint { point: point(id), id }).collect();
        let patch = Self::new(sites, triangles.into_iter());

        // Each triangle reports its edges, and one that is reported exactly twice is no constraint.
        // So slits are reported twice more. Without slits, only the boundary is in question.
        let boundary = patch.as_ref().map_or(0..0, |patch| patch.tiling.boundary_locks());
        let asked = if slits.is_some() { 0 } else { boundary.start }..boundary.end;
        let edges = patch.iter().flat_map(|patch| asked.clone().map(|lock| patch.edge(lock)));
        let slits = slits.into_iter().flatten().flat_map(|&slit| [slit; 2]);
        let is_free = are_pairs(comm, edges.chain(slits).map(undirected).collect());
        let (diagonals, rest) = is_free.split_at(boundary.start - asked.start);
        let mut patch = patch?;
        patch.is_slit = diagonals.iter().map(|&is_free| is_free == 0).collect();
        patch.cuts = boundary.zip(rest).filter(|pair| *pair.1 == 1).map(|pair| pair.0).collect();
        (patch.vertices.crossing_ids, patch.vertices.crossings) = (crossing_ids, crossings);
        Ok(patch)
    }

    /// The ids of the ends of a half-edge.
    pub(super) fn ids(&self, half_edge: u32) -> [u64; 2] {
        self.tiling.ends(half_edge).map(|vertex| self.vertices.site(vertex).id)
    }

    fn edge(&self, lock: usize) -> [u64; 2] {
        self.ids(self.tiling.half_edge(lock))
    }

    /// The edges that have a triangle on their left only.
    pub fn boundary(&self) -> impl ExactSizeIterator<Item = [u64; 2]> {
        self.tiling.boundary_locks().map(|lock| self.edge(lock))
    }

    /// Says which edges of the boundary are cuts.
    pub fn set_cuts(&mut self, is_cut: impl Fn([u64; 2]) -> bool) {
        self.cuts = self.tiling.boundary_locks().filter(|&lock| is_cut(self.edge(lock))).collect();
    }

    /// Makes its triangles constrained Delaunay, with the cuts as further constraints. Once only.
    pub fn solve(&mut self) {
        self.tiling.unlock(&self.vertices, |lock| self.is_slit.get(lock) == Some(&true));
    }

    /// Its triangles, each from its lowest id.
    pub fn rows(&self) -> impl Iterator<Item = [u64; 3]> {
        let id = |vertex| self.vertices.site(vertex).id;
        self.tiling.faces.iter().map(move |face| lowest_first(face.corners.map(id)))
    }

    /// Solves it, adds the triangles that are final to `done`, and returns the others.
    pub(super) fn into_open(mut self, done: &mut Vec<[u64; 3]>) -> Vec<[u64; 3]> {
        self.solve();
        let cuts = self.cuts.iter().map(|&lock| self.tiling.half_edge(lock));
        let mut open = Vec::new();
        for (row, is_open) in self.rows().zip(open_faces(&self.tiling, &self.vertices, cuts)) {
            if is_open { open.push(row) } else { done.push(row) }
        }
        open
    }
}

/// 1 for each of `edges` that all ranks together give exactly twice, and else 0. Three rounds.
fn are_pairs(comm: &Comm, edges: Vec<[u64; 2]>) -> Vec<u8> {
    let (edges, route) = comm.send_by_key(edges, |&[a, b]| mix(a) ^ b);
    let mut is_pair = vec![0u8; edges.len()];
    let keys = edges.into_iter().zip(0..).map(|([a, b], index)| [a, b, index]).collect();
    for same in sort_rows_locally(keys, |&key| key).chunk_by(|a, b| a[..2] == b[..2]) {
        same.iter().filter(|_| same.len() == 2).for_each(|key| is_pair[key[2] as usize] = 1);
    }
    route.reply(comm, is_pair)
}
