//! Forces an edge into a constrained Delaunay triangulation: takes out the faces that it crosses,
//! and fills the cavity on each side (Anglada, *An Improved Incremental Algorithm for Constructing
//! Restricted Delaunay Triangulations*).

use super::crossed::Crossed;
use crate::jobs::delaunay::{Lifted, Plane};
use crate::partition::polytope::{Kernel, Surface, next, previous};
use rustc_hash::FxHashMap;

pub(super) type Mesh<'a> = Surface<Lifted<&'a Crossed>>;

/// Returns the faces that changed. No vertex may lie inside the edge. `exits` has an edge that
/// leaves each vertex, and is kept so.
pub(super) fn insert_edge(mesh: &mut Mesh, exits: &mut [u32], [a, b]: [u32; 2]) -> Vec<u32> {
    let side =
        |vertex: u32| mesh.kernel.0.orientation(mesh.site(a), mesh.site(b), mesh.site(vertex));
    let is_crossed = |&edge: &u32| {
        let (right, left) = (mesh.start(edge), mesh.end(edge));
        right != 0 && left != 0 && side(right).is_lt() && side(left).is_gt()
    };
    let mut edge =
        mesh.fan(exits[a as usize]).map(next).find(is_crossed).expect("the edge is missing");
    let (mut right, mut left, mut faces) =
        (vec![a, mesh.start(edge)], vec![a, mesh.end(edge)], vec![edge >> 2]);
    loop {
        let entry = mesh.twin(edge);
        let apex = mesh.start(previous(entry));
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
    fill(mesh, &right, &mut triangles);
    fill(mesh, &left, &mut triangles);

    faces.sort_unstable();
    let outer = faces.iter().flat_map(|&face| mesh.faces[face as usize].twins);
    let mut edges = Vec::from_iter(outer.filter(|edge| faces.binary_search(&(edge >> 2)).is_err()));
    for (&face, corners) in faces.iter().zip(triangles) {
        mesh.faces[face as usize].corners = corners;
        for (edge, corner) in (4 * face..).zip(corners) {
            exits[corner as usize] = edge;
            edges.push(edge);
        }
    }
    let ends = |edge: u32| [mesh.start(edge), mesh.end(edge)].map(u64::from);
    let mut edges = Vec::from_iter(
        edges
            .into_iter()
            .map(|edge| (ends(edge), edge))
            .map(|([a, b], edge)| (a.min(b) << 32 | a.max(b), edge)),
    );
    edges.sort_unstable();
    for pair in edges.chunks_exact(2) {
        for [edge, twin] in [[pair[0].1, pair[1].1], [pair[1].1, pair[0].1]] {
            mesh.faces[edge as usize >> 2].twins[edge as usize & 3] = twin;
        }
    }
    faces
}

/// Tiles a counter-clockwise ring, all of which is seen from its last edge.
fn fill(mesh: &Mesh, ring: &[u32], triangles: &mut Vec<[u32; 3]>) {
    let site = |place: usize| mesh.site(ring[place]);
    let (mut bases, mut known) = (vec![(0, ring.len() - 1)], FxHashMap::default());
    // Searching for each apex can take quadratic time. When it has cost as much as a Delaunay
    // triangulation of the ring would, that is built, and tells nearly all the others.
    let mut patience = Some(32 * ring.len());
    while let Some((first, last)) = bases.pop() {
        if last - first < 2 {
            continue;
        }
        let told =
            known.get(&[last, first]).copied().filter(|apex| (first + 1..last).contains(apex));
        let apex = told.unwrap_or_else(|| {
            if let Some(left) = patience {
                patience = left.checked_sub(last - first);
                known = if patience.is_none() { apexes(mesh, ring) } else { FxHashMap::default() };
            }
            let is_better = |best, other| {
                mesh.kernel.conflicts([site(first), site(best), site(last)], site(other))
            };
            (first + 2..last)
                .fold(first + 1, |best, other| if is_better(best, other) { other } else { best })
        });
        triangles.push([first, apex, last].map(|place| ring[place]));
        bases.extend([(first, apex), (apex, last)]);
    }
}

/// For each Delaunay edge of the ring's vertices, the apex to its left, all by their places.
#[cold]
fn apexes(mesh: &Mesh, ring: &[u32]) -> FxHashMap<[usize; 2], usize> {
    let site = |place: usize| *mesh.site(ring[place]);
    let places = FxHashMap::from_iter((0..ring.len()).map(|place| (site(place).id, place)));
    let Ok(mut free) = mesh.kernel.0.simplex((0..ring.len()).map(site)) else {
        return FxHashMap::default();
    };
    free.insert_all(ring.len(), site, drop);
    let faces = free.faces().filter(|(_, face)| !face.corners.contains(&0));
    let faces = faces.map(|(_, face)| face.corners.map(|vertex| places[&free.site(vertex).id]));
    faces.flat_map(|[a, b, c]| [([a, b], c), ([b, c], a), ([c, a], b)]).collect()
}
