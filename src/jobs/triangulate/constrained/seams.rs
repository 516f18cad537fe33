//! Heals cuts that are nearly Delaunay edges already, so that few triangles change.
//!
//! A rank's *seam* is the triangles that it has handed to the first rank, which solves all seams as
//! one patch. Where the triangle at an edge of a seam stays as it was, that edge is still Delaunay.
//! Where it changes, the seam grows.

use super::patch::{Patch, number_corners};
use crate::cgm::Comm;
use crate::partition::polytope::{IndexedPoint, next, previous};
use crate::util::error::Result;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// This rank's share of the constrained Delaunay triangles of all ranks' solved patches. A seam
/// begins with `width` triangles for each cut, and grows fourfold each time. Seven rounds a time.
pub(crate) fn heal(comm: &Comm, patch: Patch, width: usize) -> Result<Vec<[u64; 3]>> {
    comm.step("heal cuts");
    let cuts = patch.cuts.iter().map(|&lock| patch.tiling.half_edge(lock));
    let (mut seeds, mut growth) = (VecDeque::from_iter(cuts), width * patch.cuts.len());
    let is_given = vec![false; patch.tiling.faces.len()];
    let mut seam = Seam { patch, is_given, outside: FxHashMap::default() };
    let (mut healed, mut points) = (Vec::new(), FxHashMap::default());
    loop {
        for corners in comm.segmented_gather(seam.grow(seeds, growth), 0) {
            points.extend(corners.map(|corner| (corner.id, corner.point)));
            healed.push(corners.map(|corner| corner.id));
        }
        comm.count_items(healed.len());
        let (ids, triangles) = number_corners(&healed);
        let sites = ids.into_iter().map(|id| IndexedPoint { point: points[&id], id }).collect();
        let changed = Patch::new(sites, triangles.into_iter()).map(|mut all| {
            let changed = solve_and_compare(&mut all);
            healed = all.rows().collect();
            changed
        });
        let changed = comm.all_gather_lists(&comm.agree(changed)?).items;
        seeds = changed.iter().filter_map(|edge| seam.outside.get(edge).copied()).collect();
        if !comm.any(!seeds.is_empty()) {
            break;
        }
        growth = (4 * growth).min(seam.is_given.len());
    }
    let kept = seam.patch.rows().zip(seam.is_given).filter(|(_, is_given)| !is_given);
    healed.extend(kept.map(|(row, _)| row));
    Ok(healed)
}

/// Returns the edges of the boundary whose triangle has changed.
fn solve_and_compare(patch: &mut Patch) -> Vec<[u64; 2]> {
    let apexes = |Patch { tiling, .. }: &Patch| {
        Vec::from_iter(tiling.boundary_locks().map(|lock| tiling.apex(tiling.half_edge(lock))))
    };
    let before = apexes(patch);
    patch.solve();
    let has_changed = before.into_iter().zip(apexes(patch)).map(|(old, new)| old != new);
    patch.boundary().zip(has_changed).filter_map(|(edge, is)| is.then_some(edge)).collect()
}

struct Seam {
    patch: Patch,
    /// Whether each face is in the seam.
    is_given: Vec<bool>,
    /// For each edge with the seam on its left and a face that is kept on its right, the half-edge
    /// of that face.
    outside: FxHashMap<[u64; 2], u32>,
}

impl Seam {
    /// Adds the faces of the half-edges `queue`, and up to `growth` more that are nearest to them.
    fn grow(&mut self, mut queue: VecDeque<u32>, growth: usize) -> Vec<[IndexedPoint; 3]> {
        let (Patch { tiling, vertices, .. }, most) = (&self.patch, queue.len() + growth);
        let mut given = Vec::new();
        while given.len() < most
            && let Some(entry) = queue.pop_front()
        {
            if std::mem::replace(&mut self.is_given[entry as usize >> 2], true) {
                continue;
            }
            given.push(tiling.faces[entry as usize >> 2].corners.map(|v| *vertices.site(v)));
            for edge in [entry, next(entry), previous(entry)] {
                let Some(twin) = tiling.twin(edge) else { continue };
                if self.outside.remove(&self.patch.ids(twin)).is_none() {
                    self.outside.insert(self.patch.ids(edge), twin);
                    queue.push_back(twin);
                }
            }
        }
        given
    }
}
