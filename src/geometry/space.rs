//! Exact predicates in space, and on homogeneous vectors.

use super::exact::{Number, cross_product, difference, dot, formula, minor, sign};
use std::cmp::Ordering;

/// `Greater` if `a`, `b` and `c` run counter-clockwise as seen from `d`.
#[inline(always)]
pub(crate) fn orientation_in_space(a: [f64; 3], b: [f64; 3], c: [f64; 3], d: [f64; 3]) -> Ordering {
    let from_a = |to: [f64; 3]| [to[0] - a[0], to[1] - a[1], to[2] - a[2]];
    let (u, v, w) = (from_a(b), from_a(c), from_a(d));
    let (mut value, mut permanent) = (0.0, 0.0);
    for (i, j, k) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
        let (left, right) = (u[i] * v[j], u[j] * v[i]);
        value += (left - right) * w[k];
        // The constant covers products that underflow.
        permanent += (left.abs() + right.abs() + 1e-290) * w[k].abs();
    }
    // Shewchuk's bound is (7 + 56ε)ε with ε = 2⁻⁵³; this is 8ε.
    if value.abs() > 4.0 * f64::EPSILON * permanent + f64::MIN_POSITIVE {
        if value > 0.0 { Ordering::Greater } else { Ordering::Less }
    } else {
        exact_orientation_in_space([a, b, c, d])
    }
}

#[inline(never)]
fn exact_orientation_in_space(points: [[f64; 3]; 4]) -> Ordering {
    if (0..3).any(|axis| points.iter().all(|point| point[axis] == points[0][axis])) {
        return Ordering::Equal;
    }
    sign(&formula!(|points: [[f64; 3]; 4]| -> 1 {
        let [u, v, w] = [1, 2, 3].map(|index| difference::<T, 3>(points[index], points[0]));
        [dot(&cross_product(&u, &v), &w)]
    }))
}

/// The vector whose product with any `d` is the determinant of the rows `d`, `a`, `b`, `c`. For
/// points with a last coordinate of 1, that has the sign of [`orientation_in_space`].
#[inline(always)]
pub(crate) fn normal_of<T: Number>(rows: [[f64; 4]; 3]) -> [T; 4] {
    let [a, b, c] = rows.map(|row| row.map(T::from));
    let [m01, m02, m03] = [1, 2, 3].map(|j| minor(&a, &b, 0, j));
    let [m12, m13, m23] = [(1, 2), (1, 3), (2, 3)].map(|(i, j)| minor(&a, &b, i, j));
    let expand = |[i, j, k]: [usize; 3], jk: &T, ik: &T, ij: &T| {
        c[i].clone() * jk.clone() - c[j].clone() * ik.clone() + c[k].clone() * ij.clone()
    };
    [
        expand([1, 2, 3], &m23, &m13, &m12),
        -expand([0, 2, 3], &m23, &m03, &m02),
        expand([0, 1, 3], &m13, &m03, &m01),
        -expand([0, 1, 2], &m12, &m02, &m01),
    ]
}

/// The sign of [`normal_of`] `rows` times `d`.
#[inline]
pub(crate) fn orientation_of_vectors(rows: [[f64; 4]; 3], d: [f64; 4]) -> Ordering {
    sign(&formula!(|rows: [[f64; 4]; 3], d: [f64; 4]| -> 1 {
        [dot(&normal_of(rows), &d.map(T::from))]
    }))
}
