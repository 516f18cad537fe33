//! A whole map or one slab of it, with its index.

use super::build::build;
use super::chains::Chains;
use super::faces::{Roof, RoofTree};
use super::index::{Index, Run};
use super::locations::Locations;
use crate::cgm::Comm;
use crate::geometry::Point;

/// What an index is made from.
#[derive(Clone, Default)]
pub(super) struct Material {
    pub chains: Chains,
    pub roofs: Vec<Roof>,
}

/// How many vertices, chains and roofs some material has.
#[derive(Clone, Copy)]
pub(super) struct Size(pub [u64; 3]);

impl Size {
    /// What it takes at its peak, with its index and while that is built.
    pub fn bytes(self) -> u64 {
        let [vertices, chains, roofs] = self.0;
        48 * vertices + 128 * chains + 192 * roofs
    }

    /// Whether one index can number it all.
    pub fn is_numbered(self) -> bool {
        let [vertices, chains, roofs] = self.0;
        vertices.max(roofs) <= u32::MAX.into() && chains <= Run::MOST_POLYGONS
    }
}

impl Material {
    pub fn size(&self) -> Size {
        let Self { chains, roofs } = self;
        Size([chains.vertices.len(), chains.heads.len(), roofs.len()].map(|count| count as u64))
    }

    /// All ranks' material, on each. Three rounds.
    pub fn replicate(mut self, comm: &Comm) -> Self {
        if comm.size() > 1 {
            self.chains.vertices = comm.all_gather_lists(&self.chains.vertices).items;
            self.chains.heads = comm.all_gather_lists(&self.chains.heads).items;
            self.roofs = comm.all_gather_lists(&self.roofs).items;
        }
        self
    }

    /// Sends `buckets[r]` to rank `r`, and joins what arrives. Three rounds.
    pub fn exchange(comm: &Comm, buckets: Vec<Self>) -> Self {
        let fields = |Self { chains, roofs }| (chains.vertices, chains.heads, roofs);
        let (vertices, heads, roofs): (Vec<_>, Vec<_>, Vec<_>) =
            buckets.into_iter().map(fields).collect();
        let (vertices, heads) = (comm.exchange(vertices).items, comm.exchange(heads).items);
        Self { chains: Chains { heads, vertices }, roofs: comm.exchange(roofs).items }
    }
}

/// How every part of one map is built.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    pub has_faces: bool,
    /// What an index may take beyond its part of [`Size::bytes`].
    pub spare_bytes: u64,
}

pub(super) struct Part {
    pub material: Material,
    index: Index,
    tree: Option<RoofTree>,
}

impl Part {
    /// `material` must have every edge and roof that reaches into `slab`.
    pub fn new(material: Material, slab: [f64; 2], recipe: Recipe) -> Self {
        let Size([vertices, chains, _]) = material.size();
        let bytes = 30 * vertices + 80 * chains + recipe.spare_bytes;
        let index = build(&material.chains, slab, bytes);
        Self { index, tree: recipe.has_faces.then(|| RoofTree::new(&material.roofs)), material }
    }

    /// The most rows that a point can have.
    pub fn depth(&self) -> usize {
        self.index.depth
    }

    /// Replaces `out` by the answers for `points`, which must be finite and lie in the slab.
    pub fn locate(&self, points: &[Point], out: &mut Locations) {
        out.clear();
        out.lowest.reserve(points.len());
        self.index.locate(&self.material.chains.vertices, points, out);
        let Some(tree) = &self.tree else { return };
        out.others.iter_mut().for_each(|on_segment| on_segment.feature = -1);
        for (lowest, &point) in out.lowest.iter_mut().zip(points) {
            *lowest = if *lowest < 0 { tree.face(&self.material.roofs, point) as i64 } else { -1 };
        }
    }
}
