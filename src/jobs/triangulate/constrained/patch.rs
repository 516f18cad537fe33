//! What some triangles of a polygon cover: their vertices, and the edges that must stay.

use super::Domain;
use super::predicates::WithCrossings;
use crate::cgm::{Comm, DistributedArray};
use crate::geometry::{ExactPoint, Point};
use crate::partition::polytope::{IndexedPoint, sort_rows};
use crate::util::hash::mix;
use crate::util::runs::in_bins;
use rustc_hash::FxHashMap;

pub(super) struct Patch {
    pub predicates: WithCrossings,
    pub sites: Vec<IndexedPoint>,
    /// Edges between places, with the patch on their left. A slit is two of them.
    pub constraints: Vec<[u32; 2]>,
    /// The walls behind which another rank has triangles.
    pub cuts: Vec<[u32; 2]>,
}

/// Triangles by the numbers of their vertices on this rank.
struct LocalTriangles {
    ids: Vec<u64>,
    triangles: Vec<[u32; 3]>,
}

impl LocalTriangles {
    fn new(rows: &[[u64; 3]]) -> Self {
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
        Self { ids, triangles }
    }

    fn edges(&self) -> impl Iterator<Item = [u32; 2]> {
        self.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
    }

    /// The edges that have a triangle on one side only.
    fn boundary(&self) -> Vec<[u32; 2]> {
        let entry = |[a, b]: [u32; 2]| (a.min(b) as usize, a.max(b) << 1 | u32::from(a > b));
        let (mut ends, counts) = in_bins(self.ids.len(), || self.edges().map(entry));
        let (mut boundary, mut rest) = (Vec::new(), &mut ends[..]);
        for (low, count) in (0..).zip(counts) {
            let ends = rest.split_off_mut(..count).expect("the counts add up");
            ends.sort_unstable();
            for same in ends.chunk_by(|a, b| a ^ b == 1) {
                if let [end] = *same {
                    boundary.push(if end & 1 == 0 { [low, end >> 1] } else { [end >> 1, low] });
                }
            }
        }
        boundary
    }

    fn ids_of(&self, edge: [u32; 2]) -> [u64; 2] {
        let [a, b] = edge.map(|end| self.ids[end as usize]);
        [a.min(b), a.max(b)]
    }
}

impl Patch {
    pub fn alone(domain: &Domain, triangles: &[[u64; 3]]) -> Self {
        let (local, first) = (LocalTriangles::new(triangles), domain.points.len() as u64);
        let mut constraints = local.boundary();
        if !domain.slits.is_empty() {
            let slits = rustc_hash::FxHashSet::from_iter(
                domain.slits.iter().map(|&[a, b]| [a.min(b), a.max(b)]),
            );
            constraints.extend(local.edges().filter(|&edge| slits.contains(&local.ids_of(edge))));
        }
        let predicates = WithCrossings {
            first,
            crossings: (first..).zip(domain.crossings.iter().copied()).collect(),
        };
        let point = |id: u64| {
            domain.points.get(id as usize).copied().unwrap_or_else(|| predicates.crossings[&id].low)
        };
        let sites = local.ids.iter().map(|&id| IndexedPoint { point: point(id), id }).collect();
        Self { predicates, sites, constraints, cuts: Vec::new() }
    }

    /// The patch of this rank's triangles among those of all ranks. Seven rounds.
    pub fn among(
        comm: &Comm,
        (points, crossings): (&DistributedArray<Point>, &DistributedArray<ExactPoint>),
        slits: &[[u64; 2]],
        triangles: &[[u64; 3]],
    ) -> Self {
        let (local, first) = (LocalTriangles::new(triangles), points.len());
        let ids = || local.ids.iter().copied();
        let crossings = crossings.fetch(comm, ids().filter_map(|id| id.checked_sub(first)));
        let predicates = WithCrossings {
            first,
            crossings: ids().filter(|&id| id >= first).zip(crossings).collect(),
        };
        let mut points = points.fetch(comm, ids().filter(|&id| id < first)).into_iter();
        let point = |id: u64| {
            if id < first {
                points.next().expect("it was fetched")
            } else {
                predicates.crossings[&id].low
            }
        };
        let sites =
            ids().map(point).zip(ids()).map(|(point, id)| IndexedPoint { point, id }).collect();

        // Only an edge that is named twice is free to go. So slits are named twice more.
        let boundary = local.boundary();
        let edges =
            if comm.any(!slits.is_empty()) { local.edges().collect() } else { boundary.clone() };
        let names = edges
            .iter()
            .map(|&edge| local.ids_of(edge))
            .chain(slits.iter().flat_map(|&[a, b]| [[a.min(b), a.max(b)]; 2]));
        let (names, route) = comm.send_by_key(names.collect(), |&[a, b]| mix(a) ^ b);
        let mut is_free = vec![0u8; names.len()];
        let names = names.into_iter().zip(0..).map(|([a, b], index)| [a, b, index]).collect();
        for same in sort_rows(&Comm::alone(), names, |&row| row).chunk_by(|a, b| a[..2] == b[..2]) {
            same.iter().filter(|_| same.len() == 2).for_each(|name| is_free[name[2] as usize] = 1);
        }
        let is_free = route.reply(comm, is_free);
        let mut constraints = Vec::from_iter(
            edges.iter().zip(&is_free).filter(|pair| *pair.1 == 0).map(|pair| *pair.0),
        );
        let free = rustc_hash::FxHashSet::from_iter(
            edges.iter().zip(&is_free).filter(|pair| *pair.1 == 1).map(|pair| pair.0),
        );
        let cuts = Vec::from_iter(boundary.into_iter().filter(|edge| free.contains(edge)));
        constraints.extend(&cuts);
        Self { predicates, sites, constraints, cuts }
    }
}
