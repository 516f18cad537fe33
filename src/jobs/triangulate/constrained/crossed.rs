//! The predicates on the vertices of a polygon, some of which may be crossings of its edges.

use crate::geometry::exact::{cross_product, dot, formula, minor, sign};
use crate::geometry::{ExactPoint, Frame};
use crate::jobs::delaunay::{Doubles, Plane};
use crate::partition::polytope::IndexedPoint;
use rustc_hash::FxHashMap;
use std::cmp::Ordering;

pub(super) struct Crossed {
    /// The least id of a crossing. Their places hold only a rounded point.
    pub first: u64,
    pub spots: FxHashMap<u64, ExactPoint>,
}

impl Crossed {
    #[inline(always)]
    pub fn are_doubles<const N: usize>(&self, places: [&IndexedPoint; N]) -> bool {
        self.spots.is_empty() || places.iter().all(|place| place.id < self.first)
    }

    #[cold]
    fn spots<const N: usize>(&self, places: [&IndexedPoint; N]) -> [ExactPoint; N] {
        places.map(|place| self.spots.get(&place.id).copied().unwrap_or(place.point.into()))
    }
}

#[inline(never)]
fn orientation(spots: [ExactPoint; 3]) -> Ordering {
    sign(&formula!(|spots: [ExactPoint; 3]| -> 1 {
        let [a, b, c] = spots.map(|spot| spot.coordinates::<T>());
        [dot(&cross_product(&a, &b), &c) * a[2].clone() * b[2].clone() * c[2].clone()]
    }))
}

#[inline(never)]
fn in_circle(spots: [ExactPoint; 4]) -> Ordering {
    sign(&formula!(|spots: [ExactPoint; 4]| -> 1 {
        let [a, b, c, d] = spots.map(|spot| spot.coordinates::<T>());
        let [a, b, c] = [a, b, c].map(|corner| {
            let ([x, y], w) = ([0, 1].map(|axis| minor(&corner, &d, axis, 2)), corner[2].clone() * d[2].clone());
            [x.clone() * w.clone(), y.clone() * w, x.clone() * x + y.clone() * y]
        });
        [dot(&cross_product(&a, &b), &c)]
    }))
}

impl Plane for &Crossed {
    #[inline(always)]
    fn orientation(&self, a: &IndexedPoint, b: &IndexedPoint, c: &IndexedPoint) -> Ordering {
        if self.are_doubles([a, b, c]) {
            Doubles.orientation(a, b, c)
        } else {
            orientation(self.spots([a, b, c]))
        }
    }

    #[inline(always)]
    fn in_circle(&self, [a, b, c]: [&IndexedPoint; 3], d: &IndexedPoint) -> Ordering {
        match self.are_doubles([a, b, c, d]) {
            true => Doubles.in_circle([a, b, c], d),
            false => in_circle(self.spots([a, b, c, d])),
        }
    }

    fn order(&self, a: &IndexedPoint, b: &IndexedPoint) -> Ordering {
        if self.are_doubles([a, b]) {
            return Doubles.order(a, b);
        }
        let [a, b] = self.spots([a, b]);
        Frame::UPRIGHT.order_exact(&a, &b)
    }
}
