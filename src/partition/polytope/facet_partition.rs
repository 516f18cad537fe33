//! Shares out the facets of the sample's polytope, and finds the ranks that need a site.
//!
//! Take any plane that has the whole sample behind it. It is a blend of three facets round one
//! vertex, so whatever lies on or beyond it conflicts with one of them (Clarkson and Shor,
//! *Applications of Random Sampling in Computational Geometry, II*). So it is enough that the ring
//! of facets round each vertex is cut into polygons, and that some rank has all conflict lists of
//! each polygon. Each facet has one *owner*, and other ranks get *replicas* of its list for this.

use super::{Face, Kernel, Surface, next, previous};
use crate::geometry::{BoundingBox, Point};
use crate::util::radix::{ordered_bits, sort_by_key};
use crate::util::runs::in_bins;
use std::ops::Range;

pub(super) struct FacetPartition {
    /// For each face, its owner.
    pub owners: Vec<u32>,
    /// The ranks that get each face's conflict list, its owner too, and where each face's begin.
    replicas: Vec<u32>,
    starts: Vec<u32>,
    /// The search in which each face was last visited.
    visited: Vec<u32>,
    searches: u32,
    stack: Vec<u32>,
}

impl FacetPartition {
    /// Cuts the faces into compact groups of equal weight.
    pub fn new<K: Kernel>(surface: &Surface<K>, weights: &[u64], ranks: usize) -> Self {
        let mut placed = Vec::from_iter(surface.faces().map(|(number, face)| PlacedFace {
            place: place_of(surface, face),
            weight: weights[number as usize] + 1,
            number,
        }));
        let mut owners = vec![0; surface.faces.len()];
        bisect(&mut placed, 0..ranks as u32, &mut owners);
        let faces = Vec::from_iter(placed.into_iter().map(|face| face.number));

        let mut pairs = Vec::from_iter(faces.iter().map(|&face| [face, owners[face as usize]]));
        let mut changes = Vec::new();
        for first in surface.first_edges().flatten() {
            // Each run of one owner is a polygon with the face that follows it. Those faces are the
            // polygon that is left in the middle.
            let owner = |edge: u32| owners[edge as usize >> 2];
            changes.clear();
            for edge in surface.fan(first).filter(|&e| owner(e) != owner(surface.twin(e))) {
                pairs.push([edge >> 2, owner(surface.twin(edge))]);
                changes.push([edge >> 2, owner(edge)]);
            }
            share_polygon(&changes, &mut pairs);
        }
        let (mut sharers, counts) =
            in_bins(owners.len(), || pairs.iter().map(|&[face, rank]| (face as usize, rank)));
        let (mut rest, mut replicas, mut starts) = (&mut sharers[..], Vec::new(), vec![0]);
        for count in counts {
            let of_face = rest.split_off_mut(..count).expect("counted");
            of_face.sort_unstable();
            replicas.extend(of_face.chunk_by(u32::eq).map(|same| same[0]));
            starts.push(replicas.len() as u32);
        }
        Self {
            starts,
            replicas,
            visited: vec![0; owners.len()],
            owners,
            searches: 0,
            stack: Vec::new(),
        }
    }

    /// Fills `ranks` with those that need `site`, in order. It conflicts with the face `first`.
    #[inline]
    pub fn find_replicas<K: Kernel>(
        &mut self,
        surface: &Surface<K>,
        site: &K::Site,
        first: u32,
        ranks: &mut Vec<u32>,
    ) {
        self.searches += 1;
        self.visited[first as usize] = self.searches;
        ranks.clear();
        ranks.extend(self.replicas_of(first));
        self.stack.extend(surface.faces[first as usize].twins);
        let before = ranks.len();
        while let Some(edge) = self.stack.pop() {
            let face = edge >> 2;
            let is_new =
                std::mem::replace(&mut self.visited[face as usize], self.searches) != self.searches;
            if is_new && surface.conflicts(face, site) {
                if !matches!(self.replicas_of(face), [only] if *only == ranks[0]) {
                    ranks.extend(self.replicas_of(face));
                }
                self.stack.extend([next(edge), previous(edge)].map(|edge| surface.twin(edge)));
            }
        }
        if ranks.len() > before {
            ranks.sort_unstable();
            ranks.dedup();
        }
    }

    #[inline(always)]
    fn replicas_of(&self, face: u32) -> &[u32] {
        &self.replicas[self.starts[face as usize] as usize..self.starts[face as usize + 1] as usize]
    }
}

#[derive(Clone, Copy)]
struct PlacedFace {
    place: Point,
    weight: u64,
    number: u32,
}

/// The corner opposite the longest edge, so that the faces of a large fan are spread too.
fn place_of<K: Kernel>(surface: &Surface<K>, face: &Face) -> Point {
    let point = |slot: usize| surface.kernel.chart(surface.site(face.corners[slot % 3]));
    let length = |slot: usize| {
        let (a, b) = (point(slot + 1), point(slot + 2));
        (a.x - b.x).abs() + (a.y - b.y).abs()
    };
    match face.corners.iter().position(|&corner| K::IS_PLANAR && corner == 0) {
        Some(infinite) => point(infinite + 1),
        None => point((0..3).max_by(|&i, &j| length(i).total_cmp(&length(j))).unwrap_or(0)),
    }
}

/// Gives `faces` to `ranks`, by halving both, each time across the longer side. Sites along a curve
/// so fall into one arc for each rank, where a Hilbert order would make several.
fn bisect(faces: &mut [PlacedFace], ranks: Range<u32>, owners: &mut [u32]) {
    if ranks.len() == 1 {
        return faces.iter().for_each(|face| owners[face.number as usize] = ranks.start);
    }
    let BoundingBox { low, high } =
        BoundingBox::around(faces.iter().map(|face| BoundingBox::at(face.place)));
    let is_wide = high.x - low.x >= high.y - low.y;
    sort_by_key(faces, |face| ordered_bits(if is_wide { face.place.x } else { face.place.y }));
    let middle = ranks.start.midpoint(ranks.end);
    let total: u128 = faces.iter().map(|face| u128::from(face.weight)).sum();
    let wanted = total * u128::from(middle - ranks.start) / ranks.len() as u128;
    let mut before = 0;
    let is_lower = |face: &&PlacedFace| {
        before += u128::from(face.weight);
        before - u128::from(face.weight / 2) <= wanted
    };
    let (lower, upper) = faces.split_at_mut(faces.iter().take_while(is_lower).count());
    bisect(lower, ranks.start..middle, owners);
    bisect(upper, middle..ranks.end, owners);
}

/// Cuts a polygon of faces, each with its owner, into triangles by halving it, and adds to `pairs`
/// that the owner of each triangle's apex takes its base. So each takes two faces, even round a
/// vertex that all ranks share, as they do the one at infinity if all points are on the hull.
fn share_polygon(corners: &[[u32; 2]], pairs: &mut Vec<[u32; 2]>) {
    if let [[first, _], _, .., [last, _]] = *corners {
        let apex = corners.len() / 2;
        pairs.extend([first, last].map(|face| [face, corners[apex][1]]));
        share_polygon(&corners[..=apex], pairs);
        share_polygon(&corners[apex..], pairs);
    }
}
