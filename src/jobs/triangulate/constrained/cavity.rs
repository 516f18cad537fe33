//! Forces an edge into a constrained Delaunay triangulation: takes out the faces that it crosses,
//! and fills the cavity on each side (Anglada, *An Improved Incremental Algorithm for Constructing
//! Restricted Delaunay Triangulations*).

use super::predicates::WithCrossings;
use crate::jobs::delaunay::{DelaunayKernel, Predicates};
use crate::partition::polytope::{Kernel, Surface, next, previous};
use rustc_hash::FxHashMap;

pub(super) type Triangulation<'a> = Surface<DelaunayKernel<&'a WithCrossings>>;

/// Returns the faces that changed. No vertex may lie inside the edge. `exits` has an edge that
/// leaves each vertex, and is kept so.
pub(super) fn insert_edge(
    cdt: &mut Triangulation,
    exits: &mut [u32],
    [a, b]: [u32; 2],
) -> Vec<u32> {
    let side = |vertex: u32| cdt.kernel.0.orientation(cdt.site(a), cdt.site(b), cdt.site(vertex));
    let is_crossed = |&edge: &u32| {
        let (right, left) = (cdt.start(edge), cdt.end(edge));
        right != 0 && left != 0 && side(right).is_lt() && side(left).is_gt()
    };
    let mut edge =
        cdt.fan(exits[a as usize]).map(next).find(is_crossed).expect("the edge is missing");
    let (mut right, mut left, mut faces) =
        (vec![a, cdt.start(edge)], vec![a, cdt.end(edge)], vec![edge >> 2]);
    loop {
        let entry = cdt.twin(edge);
        let apex = cdt.start(previous(entry));
        faces.push(entry >> 2);
        if apex == b {
            break;
        }
        let is_left = side(apex).is_gt();
        if is_left { &mut left } else { &mut right }.push(apex);
        edge = if is_left { next(entry) } else { previous(entry) };
    }
    right.push(b);
    left.push(b);
    left.reverse();
    let mut triangles = Vec::with_capacity(faces.len());
    fill(cdt, &right, &mut triangles);
    fill(cdt, &left, &mut triangles);

    faces.sort_unstable();
    let outer = faces.iter().flat_map(|&face| cdt.faces[face as usize].twins);
    let mut edges = Vec::from_iter(outer.filter(|edge| faces.binary_search(&(edge >> 2)).is_err()));
    for (&face, corners) in faces.iter().zip(triangles) {
        cdt.faces[face as usize].corners = corners;
        for (edge, corner) in (4 * face..).zip(corners) {
            exits[corner as usize] = edge;
            edges.push(edge);
        }
    }
    let ends = |edge: u32| [cdt.start(edge), cdt.end(edge)].map(u64::from);
    let key = |[a, b]: [u64; 2]| a.min(b) << 32 | a.max(b);
    let mut edges = Vec::from_iter(edges.into_iter().map(|edge| (key(ends(edge)), edge)));
    edges.sort_unstable();
    for pair in edges.chunks_exact(2) {
        for [edge, twin] in [[pair[0].1, pair[1].1], [pair[1].1, pair[0].1]] {
            cdt.faces[edge as usize >> 2].twins[edge as usize & 3] = twin;
        }
    }
    faces
}

/// Tiles a counter-clockwise ring, all of which is seen from its last edge.
fn fill(cdt: &Triangulation, ring: &[u32], triangles: &mut Vec<[u32; 3]>) {
    let site = |index: usize| cdt.site(ring[index]);
    let (mut bases, mut known) = (vec![(0, ring.len() - 1)], FxHashMap::default());
    // Searching for each apex can take quadratic time. When it has cost as much as a Delaunay
    // triangulation of the ring would, that is built, and tells nearly all the others.
    let mut budget = Some(32 * ring.len());
    while let Some((first, last)) = bases.pop() {
        if last - first < 2 {
            continue;
        }
        let told =
            known.get(&[last, first]).copied().filter(|apex| (first + 1..last).contains(apex));
        let apex = told.unwrap_or_else(|| {
            if let Some(left) = budget {
                budget = left.checked_sub(last - first);
                known = if budget.is_none() { apexes(cdt, ring) } else { FxHashMap::default() };
            }
            let is_better = |best, other| {
                cdt.kernel.conflicts([site(first), site(best), site(last)], site(other))
            };
            (first + 2..last)
                .fold(first + 1, |best, other| if is_better(best, other) { other } else { best })
        });
        triangles.push([first, apex, last].map(|index| ring[index]));
        bases.extend([(first, apex), (apex, last)]);
    }
}

/// For each Delaunay edge of the ring's vertices, the apex to its left, all by their indices.
#[cold]
fn apexes(cdt: &Triangulation, ring: &[u32]) -> FxHashMap<[usize; 2], usize> {
    let site = |index: usize| *cdt.site(ring[index]);
    let indices = FxHashMap::from_iter((0..ring.len()).map(|index| (site(index).id, index)));
    let Ok(mut free) = cdt.kernel.0.simplex((0..ring.len()).map(site)) else {
        return FxHashMap::default();
    };
    free.insert_all(ring.len(), site);
    let faces = free.faces().filter(|(_, face)| !face.corners.contains(&0));
    let faces = faces.map(|(_, face)| face.corners.map(|vertex| indices[&free.site(vertex).id]));
    faces.flat_map(|[a, b, c]| [([a, b], c), ([b, c], a), ([c, a], b)]).collect()
}
