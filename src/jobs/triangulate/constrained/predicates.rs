//! The predicates on the vertices of a polygon, some of which may be crossings of its edges.

use crate::geometry::exact::{cross_product, dot, formula, minor, sign};
use crate::geometry::{ExactPoint, Frame};
use crate::jobs::delaunay::{InputPoints, Predicates};
use crate::partition::polytope::IndexedPoint;
use rustc_hash::FxHashMap;
use std::cmp::Ordering;

pub(super) struct WithCrossings {
    /// The least id of a crossing. Their sites hold only a rounded point, and `exact` the true one.
    pub first: u64,
    pub exact: FxHashMap<u64, ExactPoint>,
}

impl WithCrossings {
    #[inline(always)]
    pub fn are_input_points<const N: usize>(&self, sites: [&IndexedPoint; N]) -> bool {
        self.exact.is_empty() || sites.iter().all(|site| site.id < self.first)
    }

    #[cold]
    fn exact_points<const N: usize>(&self, sites: [&IndexedPoint; N]) -> [ExactPoint; N] {
        sites.map(|site| self.exact.get(&site.id).copied().unwrap_or(site.point.into()))
    }
}

#[inline(never)]
fn orientation(points: [ExactPoint; 3]) -> Ordering {
    sign(&formula!(|points: [ExactPoint; 3]| -> 1 {
        let [a, b, c] = points.map(|point| point.coordinates::<T>());
        [dot(&cross_product(&a, &b), &c) * a[2].clone() * b[2].clone() * c[2].clone()]
    }))
}

#[inline(never)]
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

impl Predicates for &WithCrossings {
    #[inline(always)]
    fn orientation(&self, a: &IndexedPoint, b: &IndexedPoint, c: &IndexedPoint) -> Ordering {
        match self.are_input_points([a, b, c]) {
            true => InputPoints.orientation(a, b, c),
            false => orientation(self.exact_points([a, b, c])),
        }
    }

    #[inline(always)]
    fn in_circle(&self, [a, b, c]: [&IndexedPoint; 3], d: &IndexedPoint) -> Ordering {
        match self.are_input_points([a, b, c, d]) {
            true => InputPoints.in_circle([a, b, c], d),
            false => in_circle(self.exact_points([a, b, c, d])),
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
