//! A short cut for dealing in the plane: boxes whose sites all go to one rank.
//!
//! The faces that a site conflicts with are connected, and between the faces of two owners lies one
//! whose conflict list is replicated. So a box that no such face's circle touches has one owner.

use super::facet_partition::FacetPartition;
use super::{IndexedPoint, Kernel, Surface, VoronoiVertex};
use crate::geometry::{BoundingBox, Point, Segment, orientation};

/// A k-d tree over the sample.
pub(super) struct OwnerTree {
    bounds: BoundingBox,
    nodes: Vec<KdNode>,
}

#[derive(Clone, Copy)]
enum KdNode {
    Split { axis: u8, at: f64, upper: u32 },
    Leaf(Option<u32>),
}

/// Where the sites lie that conflict with a face.
#[derive(Clone, Copy)]
enum ConflictRegion {
    Disc { centre: Point, radius: f64 },
    LeftOf(Segment),
}

impl ConflictRegion {
    /// A disc is widened by more than rounding can cost, here and in [`ConflictRegion::touches`].
    fn of_triangle(corners: [Point; 3]) -> Self {
        let [a, b, c] = corners.map(|point| IndexedPoint { point, id: 0 });
        let centre @ Point { x, y } = VoronoiVertex::of_triangle(a.point, &b, &c).nearest();
        let radius = (a.point.x - x).hypot(a.point.y - y);
        let radius = radius + 8.0 * f64::EPSILON * (radius + x.abs() + y.abs()) + 1e-140;
        Self::Disc { centre, radius }
    }

    /// It errs only towards true, also where numbers overflow.
    fn touches(&self, bounds: &BoundingBox) -> bool {
        match *self {
            Self::Disc { centre, radius } => {
                let nearest = bounds.nearest(centre);
                let (x, y) = (nearest.x - centre.x, nearest.y - centre.y);
                (x * x + y * y).partial_cmp(&(radius * radius)).is_none_or(|order| order.is_le())
            }
            Self::LeftOf(edge) => orientation(&edge, bounds.leftmost_of(&edge)).is_ge(),
        }
    }
}

impl OwnerTree {
    /// For a planar kernel.
    pub fn new<K: Kernel>(surface: &mut Surface<K>, partition: &FacetPartition) -> Self {
        let point = |vertex: u32| surface.kernel.chart(surface.site(vertex));
        let replicated = surface.faces().filter(|&(face, _)| partition.replicas_of(face).len() > 1);
        let regions = Vec::from_iter(replicated.map(|(_, face)| match face.corners {
            [0, a, b] | [b, 0, a] | [a, b, 0] => {
                ConflictRegion::LeftOf(Segment::new(point(a), point(b)))
            }
            corners => ConflictRegion::of_triangle(corners.map(point)),
        }));
        let vertices = 1..surface.sites.len() as u32;
        let bounds = BoundingBox::around(vertices.clone().map(point).map(BoundingBox::at));
        let mut sample = Vec::from_iter(vertices.map(|v| ([point(v).x, point(v).y], v)));
        let mut tree = Self { bounds, nodes: Vec::new() };
        tree.grow(bounds, &mut sample, &regions, &mut |vertex| {
            let site = *surface.site(vertex);
            partition.owners[surface.locate(&site) as usize]
        });
        tree
    }

    /// `sample` is not empty, and `owner_at` gives the owner of a face at one of its sites.
    fn grow(
        &mut self,
        bounds: BoundingBox,
        sample: &mut [([f64; 2], u32)],
        regions: &[ConflictRegion],
        owner_at: &mut impl FnMut(u32) -> u32,
    ) {
        let regions = Vec::from_iter(regions.iter().filter(|one| one.touches(&bounds)).copied());
        // Among points on a circle, every circle touches every box.
        if regions.is_empty() || sample.len() < 2 || regions.len() > 8 * sample.len() {
            return self
                .nodes
                .push(KdNode::Leaf(regions.is_empty().then(|| owner_at(sample[0].1))));
        }
        let axis = usize::from(bounds.high.x - bounds.low.x < bounds.high.y - bounds.low.y);
        let (index, middle) = (self.nodes.len(), sample.len() / 2);
        let at =
            sample.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis])).1.0[axis];
        let (mut below, mut above) = (bounds, bounds);
        match axis {
            0 => (below.high.x, above.low.x) = (at, at),
            _ => (below.high.y, above.low.y) = (at, at),
        }
        // The lower half is the next node.
        self.nodes.push(KdNode::Leaf(None));
        self.grow(below, &mut sample[..middle], &regions, owner_at);
        self.nodes[index] = KdNode::Split { axis: axis as u8, at, upper: self.nodes.len() as u32 };
        self.grow(above, &mut sample[middle..], &regions, owner_at);
    }

    /// The one rank that needs a site at `point`, if that is known.
    #[inline]
    pub fn owner(&self, point: Point) -> Option<u32> {
        let (coordinates, mut index) = ([point.x, point.y], 0);
        loop {
            match *self.nodes.get(index)? {
                KdNode::Split { axis, at, upper } => {
                    let is_below = coordinates[usize::from(axis & 1)] < at;
                    index = std::hint::select_unpredictable(is_below, index + 1, upper as usize);
                }
                KdNode::Leaf(rank) => {
                    return rank.filter(|_| self.bounds.meets(&BoundingBox::at(point)));
                }
            }
        }
    }
}
