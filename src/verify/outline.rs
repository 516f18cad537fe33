//! The edges of polygons, each with its polygon and feature.

use super::tree::Item;
use crate::cgm::{Blocks, Comm};
use crate::geometry::{BoundingBox, Mark, Polygons, Segment};
use bytemuck::{Pod, Zeroable};

/// A polygon that has vertices on this rank.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Owner {
    /// Counts from 1 through the file.
    pub polygon: u64,
    pub feature: u64,
    /// Its greatest y.
    pub top: f64,
}

/// An edge in the direction of its ring.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct RingEdge {
    pub line: Segment,
    pub polygon: u64,
    /// Its id or its feature, whichever the check needs.
    pub label: u64,
}

impl Item for RingEdge {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        BoundingBox::of(&self.line)
    }
}

pub(super) struct Outline {
    pub ids: Blocks,
    pub features: u64,
    /// The edge that leaves each of this rank's vertices.
    pub edges: Vec<Segment>,
    owners: Vec<Owner>,
    owner_of: Vec<u32>,
}

impl Outline {
    /// Five rounds.
    pub fn new(comm: &Comm, polygons: Polygons) -> Self {
        let (count, mut edges) = (polygons.vertices.len(), Vec::new());
        polygons.edges(0..count, &polygons.ring_ends(comm), &mut edges);
        let begun = |level| {
            comm.prefix_sum(polygons.marks.iter().filter(|mark| mark.level >= level).count() as u64)
        };
        let ((mut polygon, _), (mut features_begun, features)) =
            (begun(Mark::POLYGON), begun(Mark::FEATURE));
        let (mut owners, mut owner_of) = (Vec::new(), Vec::with_capacity(count));
        let end = Mark { place: count as u64, level: Mark::POLYGON };
        for mark in polygons.marks.iter().filter(|mark| mark.level >= Mark::POLYGON).chain([&end]) {
            let vertices = &polygons.vertices[owner_of.len()..mark.place as usize];
            if let Some(top) = vertices.iter().map(|vertex| vertex.y).reduce(f64::max) {
                owner_of.resize(mark.place as usize, owners.len() as u32);
                owners.push(Owner { polygon, feature: features_begun - 1, top });
            }
            polygon += 1;
            features_begun += u64::from(mark.level == Mark::FEATURE);
        }
        let cut = Vec::from_iter(owners.first().into_iter().chain(owners.last()).copied());
        for other in comm.all_gather_lists(&cut).items {
            if let Ok(place) = owners.binary_search_by_key(&other.polygon, |owner| owner.polygon) {
                owners[place].top = owners[place].top.max(other.top);
            }
        }
        Self { ids: Blocks::new(comm, count), features, edges, owners, owner_of }
    }

    #[inline]
    pub fn owner(&self, place: usize) -> &Owner {
        &self.owners[self.owner_of[place] as usize]
    }

    /// Labelled with its id.
    #[inline]
    pub fn edge(&self, place: usize) -> RingEdge {
        let label = self.ids.mine.start + place as u64;
        RingEdge { line: self.edges[place], polygon: self.owner(place).polygon, label }
    }
}
