//! A whole map or one slab of it, with its index.

use super::build::build;
use super::chains::Chains;
use super::faces::{Roof, RoofTree};
use super::index::{self, EdgeRun, GridIndex};
use super::locations::Locations;
use crate::cgm::Comm;
use crate::geometry::Point;
use bytemuck::{Pod, Zeroable};

/// What an index is made from.
#[derive(Clone, Default)]
pub(super) struct MapGeometry {
    pub chains: Chains,
    pub roofs: Vec<Roof>,
}

/// The size of a map or a slab.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct MapSize {
    pub vertices: u64,
    pub chains: u64,
    pub roofs: u64,
}

impl MapSize {
    /// The sums of all ranks' `sizes`, entry by entry. One round.
    pub fn sum(comm: &Comm, sizes: &[Self]) -> Vec<Self> {
        bytemuck::cast_slice(&comm.sum_lists(bytemuck::cast_slice(sizes))).to_vec()
    }

    /// What it takes at its peak, with its index and while that is built, or `u64::MAX` if it is
    /// more than one index can number.
    pub fn bytes(self) -> u64 {
        let Self { vertices, chains, roofs } = self;
        let fits = vertices.max(roofs) <= u32::MAX.into() && chains <= EdgeRun::MOST_POLYGONS;
        if fits { 48 * vertices + 128 * chains + 192 * roofs } else { u64::MAX }
    }
}

impl MapGeometry {
    pub fn size(&self) -> MapSize {
        let Chains { vertices, headers } = &self.chains;
        let [vertices, chains] = [vertices.len(), headers.len()].map(|count| count as u64);
        MapSize { vertices, chains, roofs: self.roofs.len() as u64 }
    }

    /// All ranks' geometry, on each. Three rounds.
    pub fn replicate(mut self, comm: &Comm) -> Self {
        if comm.size() > 1 {
            self.chains.vertices = comm.all_gather_lists(&self.chains.vertices).items;
            self.chains.headers = comm.all_gather_lists(&self.chains.headers).items;
            self.roofs = comm.all_gather_lists(&self.roofs).items;
        }
        self
    }

    /// Sends `buckets[r]` to rank `r`, and joins what arrives. Three rounds.
    pub fn exchange(comm: &Comm, buckets: Vec<Self>) -> Self {
        let fields = |Self { chains, roofs }| (chains.vertices, chains.headers, roofs);
        let (vertices, headers, roofs): (Vec<_>, Vec<_>, Vec<_>) =
            buckets.into_iter().map(fields).collect();
        let (vertices, headers) = (comm.exchange(vertices).items, comm.exchange(headers).items);
        Self { chains: Chains { headers, vertices }, roofs: comm.exchange(roofs).items }
    }
}

/// How every submap of one map is built.
#[derive(Clone, Copy)]
pub(super) struct SubmapOptions {
    pub has_faces: bool,
    /// What an index may take beyond its part of [`MapSize::bytes`].
    pub spare_bytes: u64,
}

pub(super) struct Submap {
    pub geometry: MapGeometry,
    pub index: GridIndex,
    tree: Option<RoofTree>,
}

impl Submap {
    /// `geometry` must have every edge and roof that reaches into `slab`.
    pub fn new(geometry: MapGeometry, slab: [f64; 2], options: SubmapOptions) -> Self {
        let MapSize { vertices, chains, .. } = geometry.size();
        let bytes = 30 * vertices + 80 * chains + options.spare_bytes;
        let index = build(&geometry.chains, slab, bytes);
        let tree = options.has_faces.then(|| RoofTree::new(&geometry.roofs));
        Self { geometry, index, tree }
    }

    /// Replaces `out` by the answers for `points`, which must be finite and lie in the slab.
    pub fn locate(&self, points: &[Point], out: &mut Locations) {
        out.clear();
        out.lowest.reserve(points.len());
        index::locate(&self.index, &self.geometry.chains.vertices, points, out);
        let Some(tree) = &self.tree else { return };
        out.others.iter_mut().for_each(|on_segment| on_segment.feature = -1);
        for (lowest, &point) in out.lowest.iter_mut().zip(points) {
            *lowest = if *lowest < 0 { tree.face(&self.geometry.roofs, point) as i64 } else { -1 };
        }
    }
}
