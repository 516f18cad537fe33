//! A short cut for dealing in the plane: boxes whose sites all go to one rank.
//!
//! The faces that a site conflicts with are connected, and between the faces of two ranks lies one
//! that both take. So a box that no such face's circle touches belongs to one rank.

use super::facet_partition::FacetPartition;
use super::{Kernel, Surface};
use crate::geometry::exact::{Number, formula, minor, quotients};
use crate::geometry::{Point, cross};

type Corner = [f64; 2];

/// A k-d tree over the sample.
#[derive(Default)]
pub(super) struct OwnerTree {
    bounds: [Corner; 2],
    nodes: Vec<Node>,
}

#[derive(Clone, Copy)]
enum Node {
    /// The lower half is the next node.
    Split {
        axis: u8,
        at: f64,
        upper: u32,
    },
    Leaf(Option<u32>),
}

/// Where the sites lie that conflict with a face.
#[derive(Clone, Copy)]
enum ConflictRegion {
    Disc { centre: Corner, radius: f64 },
    LeftOf(Point, Point),
}

impl ConflictRegion {
    /// A disc is widened by more than rounding can cost, here and in [`ConflictRegion::touches`].
    fn of_triangle(corners: [Point; 3]) -> Self {
        let centre @ [x, y] =
            quotients(&formula!(|corners: [Point; 3]| -> 3 { centre_of::<T>(corners) }));
        let radius = (corners[0].x - x).hypot(corners[0].y - y);
        Self::Disc {
            centre,
            radius: radius + 8.0 * f64::EPSILON * (radius + x.abs() + y.abs()) + 1e-140,
        }
    }

    /// It errs only towards true, also where numbers overflow.
    fn touches(&self, [low, high]: [Corner; 2]) -> bool {
        match *self {
            Self::Disc { centre, radius } => {
                let [x, y] = [0, 1].map(|i| (low[i] - centre[i]).max(centre[i] - high[i]).max(0.0));
                (x * x + y * y).partial_cmp(&(radius * radius)).is_none_or(|order| order.is_le())
            }
            Self::LeftOf(a, b) => {
                let (x, y) = (
                    if b.y < a.y { high[0] } else { low[0] },
                    if b.x > a.x { high[1] } else { low[1] },
                );
                cross(a, b, a, Point::new(x, y)).is_ge()
            }
        }
    }
}

fn centre_of<T: Number>([a, b, c]: [Point; 3]) -> [T; 3] {
    let [b, c] = [b, c].map(|corner| {
        let [x, y] = corner.seen_from::<T>(a);
        [x.clone(), y.clone(), x.clone() * x + y.clone() * y]
    });
    let w = minor(&b, &c, 0, 1) * 2.0.into();
    [minor(&b, &c, 2, 1) + w.clone() * a.x.into(), minor(&b, &c, 0, 2) + w.clone() * a.y.into(), w]
}

impl OwnerTree {
    pub fn new<K: Kernel>(surface: &mut Surface<K>, partition: &FacetPartition) -> Self {
        if !K::IS_PLANAR {
            return Self::default();
        }
        let point = |vertex: u32| surface.kernel.chart(surface.site(vertex));
        let shared = surface.faces().filter(|&(face, _)| partition.replicas_of(face).len() > 1);
        let regions = Vec::from_iter(shared.map(|(_, face)| match face.corners {
            [0, a, b] | [b, 0, a] | [a, b, 0] => ConflictRegion::LeftOf(point(a), point(b)),
            corners => ConflictRegion::of_triangle(corners.map(point)),
        }));
        let mut sample =
            Vec::from_iter((1..surface.sites.len() as u32).map(|v| ([point(v).x, point(v).y], v)));
        let bounds = [f64::min, f64::max]
            .map(|pick| [0, 1].map(|i| sample.iter().map(|s| s.0[i]).fold(f64::NAN, pick)));
        let mut tree = Self { bounds, nodes: Vec::new() };
        tree.grow(bounds, &mut sample, &regions, &mut |vertex| {
            let site = *surface.site(vertex);
            partition.owners[surface.locate(&site) as usize]
        });
        tree
    }

    /// `sample` is not empty, and `owner_at` gives the rank of a face at one of its sites.
    fn grow(
        &mut self,
        bounds: [Corner; 2],
        sample: &mut [(Corner, u32)],
        regions: &[ConflictRegion],
        owner_at: &mut impl FnMut(u32) -> u32,
    ) {
        let regions =
            Vec::from_iter(regions.iter().filter(|region| region.touches(bounds)).copied());
        // Among points on a circle, every circle touches every box.
        if regions.is_empty() || sample.len() < 2 || regions.len() > 8 * sample.len() {
            return self.nodes.push(Node::Leaf(regions.is_empty().then(|| owner_at(sample[0].1))));
        }
        let axis = usize::from(bounds[1][0] - bounds[0][0] < bounds[1][1] - bounds[0][1]);
        let (index, middle) = (self.nodes.len(), sample.len() / 2);
        let at =
            sample.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis])).1.0[axis];
        let (mut below, mut above) = (bounds, bounds);
        (below[1][axis], above[0][axis]) = (at, at);
        self.nodes.push(Node::Leaf(None));
        self.grow(below, &mut sample[..middle], &regions, owner_at);
        self.nodes[index] = Node::Split { axis: axis as u8, at, upper: self.nodes.len() as u32 };
        self.grow(above, &mut sample[middle..], &regions, owner_at);
    }

    /// The one rank that needs a site at `point`, if that is known.
    #[inline]
    pub fn rank_of(&self, point: Point) -> Option<u32> {
        let (point, [low, high], mut index) = ([point.x, point.y], self.bounds, 0);
        loop {
            match *self.nodes.get(index)? {
                Node::Split { axis, at, upper } => {
                    index = std::hint::select_unpredictable(
                        point[usize::from(axis & 1)] < at,
                        index + 1,
                        upper as usize,
                    );
                }
                Node::Leaf(rank) => {
                    return rank
                        .filter(|_| (0..2).all(|i| low[i] <= point[i] && point[i] <= high[i]));
                }
            }
        }
    }
}
