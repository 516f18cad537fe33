//! Half-spaces in three dimensions. One in the plane is an upright one, seen in the plane z = 0.

use crate::geometry::exact::{Number, cross_product, dot, formula, quotients, sign};
use crate::geometry::space::{normal_of, orientation_of_vectors};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// `normal` · x ≤ `offset`
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct IndexedPlane {
    pub normal: [f64; 3],
    pub offset: f64,
    pub id: u64,
}

impl IndexedPlane {
    pub const GROUND: Self = Self { normal: [0.0, 0.0, 1.0], offset: 0.0, id: u64::MAX };

    fn vector(&self) -> [f64; 4] {
        [self.normal[0], self.normal[1], self.normal[2], -self.offset]
    }

    /// The signs of the direction of the line that the two share, all `Equal` if they are parallel.
    pub fn direction_with(&self, other: &Self) -> [Ordering; 3] {
        let normals = [self.normal, other.normal];
        [0, 1, 2].map(|axis| {
            sign(&formula!(|normals: [[f64; 3]; 2], axis: usize| -> 1 {
                [direction::<T>(normals)[axis].clone()]
            }))
        })
    }

    pub fn is_parallel_to(&self, other: &Self) -> bool {
        self.direction_with(other) == [Ordering::Equal; 3]
    }

    /// `Greater` if a move along the line of `pair` leads out of this half-space.
    pub fn slope(&self, pair: [&Self; 2]) -> Ordering {
        let (normal, normals) = (self.normal, pair.map(|plane| plane.normal));
        sign(&formula!(|normal: [f64; 3], normals: [[f64; 3]; 2]| -> 1 {
            [dot(&direction::<T>(normals), &normal.map(T::from))]
        }))
    }
}

#[inline(always)]
pub(super) fn direction<T: Number>([a, b]: [[f64; 3]; 2]) -> [T; 3] {
    cross_product(&a.map(T::from), &b.map(T::from))
}

/// Three planes with independent normals, which stand for the exact point where they meet.
#[derive(Clone, Copy)]
pub(super) struct PlaneTriple {
    pub planes: [IndexedPlane; 3],
    /// The sign of the normals' determinant.
    pub handedness: Ordering,
}

impl PlaneTriple {
    pub fn new(planes: [IndexedPlane; 3]) -> Option<Self> {
        let handedness = planes[2].slope([&planes[0], &planes[1]]);
        handedness.is_ne().then_some(Self { planes, handedness })
    }

    /// `Greater` if it lies outside the half-space.
    pub fn side_of(&self, plane: &IndexedPlane) -> Ordering {
        if self.planes.iter().any(|own| own.id == plane.id) {
            return Ordering::Equal;
        }
        let side = orientation_of_vectors(
            self.planes.each_ref().map(IndexedPlane::vector),
            plane.vector(),
        );
        if self.handedness.is_gt() { side.reverse() } else { side }
    }

    pub fn is_at(&self, other: &Self) -> bool {
        other.planes.iter().all(|plane| self.side_of(plane).is_eq())
    }

    pub fn rounded(&self) -> [f64; 3] {
        let rows = self.planes.each_ref().map(IndexedPlane::vector);
        quotients(&formula!(|rows: [[f64; 4]; 3]| -> 4 { normal_of(rows) }))
    }
}
