//! A whole map or one slab of it, with its index.

use super::build::build;
use super::chains::Chains;
use super::faces::{Roof, RoofTree};
use super::index::{EdgeRun, GridIndex};
use super::locations::Locations;
use crate::cgm::Comm;
use crate::geometry::Point;

/// What an index is made from.
#[derive(Clone, Default)]
pub(super) struct MapGeometry {
    pub chains: Chains,
    pub roofs: Vec<Roof>,
}

/// How many vertices, chains and roofs a map or a slab has.
#[derive(Clone, Copy)]
pub(super) struct MapSize(pub [u64; 3]);

impl MapSize {
    /// What it takes at its peak, with its index and while that is built.
    pub fn bytes(self) -> u64 {
        let [vertices, chains, roofs] = self.0;
        48 * vertices + 128 * chains + 192 * roofs
    }

    /// Whether one index can number it all.
    pub fn fits_indices(self) -> bool {
        let [vertices, chains, roofs] = self.0;
        vertices.max(roofs) <= u32::MAX.into() && chains <= EdgeRun::MOST_POLYGONS
    }
}

impl MapGeometry {
    pub fn size(&self) -> MapSize {
        let Self { chains, roofs } = self;
        MapSize(
            [chains.vertices.len(), chains.headers.len(), roofs.len()].map(|count| count as u64),
        )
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
    index: GridIndex,
    tree: Option<RoofTree>,
}

impl Submap {
    /// `geometry` must have every edge and roof that reaches into `slab`.
    pub fn new(geometry: MapGeometry, slab: [f64; 2], options: SubmapOptions) -> Self {
        let MapSize([vertices, chains, _]) = geometry.size();
        let bytes = 30 * vertices + 80 * chains + options.spare_bytes;
        let index = build(&geometry.chains, slab, bytes);
        Self { index, tree: options.has_faces.then(|| RoofTree::new(&geometry.roofs)), geometry }
    }

    /// The most rows that a point can have.
    pub fn most_rows(&self) -> usize {
        self.index.most_rows
    }

    /// Replaces `out` by the answers for `points`, which must be finite and lie in the slab.
    pub fn locate(&self, points: &[Point], out: &mut Locations) {
        out.clear();
        out.lowest.reserve(points.len());
        self.index.locate(&self.geometry.chains.vertices, points, out);
        let Some(tree) = &self.tree else { return };
        out.others.iter_mut().for_each(|on_segment| on_segment.feature = -1);
        for (lowest, &point) in out.lowest.iter_mut().zip(points) {
            *lowest = if *lowest < 0 { tree.face(&self.geometry.roofs, point) as i64 } else { -1 };
        }
    }
}
