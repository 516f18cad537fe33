//! The predicates on the vertices of a polygon, some of which may be crossings of its edges.

use crate::geometry::circles::{in_circle_if_rounded, orientation_if_rounded};
use crate::geometry::exact::{cross_product, dot, formula, minor, sign};
use crate::geometry::{ExactPoint, Frame};
use crate::jobs::delaunay::{DelaunayKernel, InputPoints, Predicates};
use crate::partition::polytope::{IndexedPoint, Kernel};
use std::cmp::Ordering;

/// The vertices of some triangles, by their numbers on this rank.
#[derive(Default)]
pub(super) struct Vertices {
    /// A crossing's point is rounded to nearest.
    pub sites: Vec<IndexedPoint>,
    /// Ascending, and greater than those of all input points.
    pub crossing_ids: Vec<u64>,
    pub crossings: Vec<ExactPoint>,
}

impl Vertices {
    #[inline(always)]
    pub fn site(&self, vertex: u32) -> &IndexedPoint {
        &self.sites[vertex as usize]
    }

    /// Whether `vertex` is in the circle of a counter-clockwise triangle, with Delaunay's ties.
    #[inline(always)]
    pub fn conflicts(&self, [a, b, c]: [u32; 3], vertex: u32) -> bool {
        let triangle = [self.site(a), self.site(b), self.site(c)];
        DelaunayKernel(self).conflicts(triangle, self.site(vertex))
    }

    #[inline(always)]
    pub fn turns_left(&self, [a, b, c]: [u32; 3]) -> bool {
        self.orientation(self.site(a), self.site(b), self.site(c)).is_gt()
    }

    #[inline(always)]
    pub fn are_input_points<const N: usize>(&self, sites: [&IndexedPoint; N]) -> bool {
        self.crossing_ids.first().is_none_or(|&first| sites.iter().all(|site| site.id < first))
    }

    #[cold]
    fn exact_points<const N: usize>(&self, sites: [&IndexedPoint; N]) -> [ExactPoint; N] {
        sites.map(|site| match self.crossing_ids.binary_search(&site.id) {
            Ok(index) => self.crossings[index],
            Err(_) => site.point.into(),
        })
    }

    #[inline(never)]
    fn orientation_with_crossings(&self, sites: [&IndexedPoint; 3]) -> Ordering {
        orientation_if_rounded(sites.map(|site| site.point)).unwrap_or_else(|| {
            let points = self.exact_points(sites);
            sign(&formula!(|points: [ExactPoint; 3]| -> 1 {
                let [a, b, c] = points.map(|point| point.coordinates::<T>());
                [dot(&cross_product(&a, &b), &c) * a[2].clone() * b[2].clone() * c[2].clone()]
            }))
        })
    }

    #[inline(never)]
    fn in_circle_with_crossings(&self, sites: [&IndexedPoint; 4]) -> Ordering {
        in_circle_if_rounded(sites.map(|site| site.point))
            .unwrap_or_else(|| in_circle(self.exact_points(sites)))
    }
}

fn in_circle(points: [ExactPoint; 4]) -> Ordering {
    sign(&formula!(|points: [ExactPoint; 4]| -> 1 {
        let [a, b, c, d] = points.map(|point| point.coordinates::<T>());
        let [a, b, c] = [a, b, c].map(|corner| {
            let ([x, y], w) = ([0, 1].map(|axis| minor(&corner, &d, axis, 2)), corner[2].clone() * d[2].clone());
            [x.clone() * w.clone(), y.clone() * w, x.clone() * x + y.clone() * y]
        });
        [dot(&cross_product(&a, &b), &c)]
    }))
}

impl Predicates for &Vertices {
    #[inline(always)]
    fn orientation(&self, a: &IndexedPoint, b: &IndexedPoint, c: &IndexedPoint) -> Ordering {
        match self.are_input_points([a, b, c]) {
            true => InputPoints.orientation(a, b, c),
            false => self.orientation_with_crossings([a, b, c]),
        }
    }

    #[inline(always)]
    fn in_circle(&self, [a, b, c]: [&IndexedPoint; 3], d: &IndexedPoint) -> Ordering {
        match self.are_input_points([a, b, c, d]) {
            true => InputPoints.in_circle([a, b, c], d),
            false => self.in_circle_with_crossings([a, b, c, d]),
        }
    }

    fn order(&self, a: &IndexedPoint, b: &IndexedPoint) -> Ordering {
        if self.are_input_points([a, b]) {
            return InputPoints.order(a, b);
        }
        let [a, b] = self.exact_points([a, b]);
        Frame::UPRIGHT.order_exact(&a, &b)
    }
}
