//! The kernel for hulls in space. Points and halfspaces are both vectors of four numbers, and the
//! polytope is the cone that these span.

use crate::geometry::Point;
use crate::geometry::exact::{Number, dot, formula, quotients, sign};
use crate::geometry::space::{normal_of, orientation_in_space, orientation_of_vectors};
use crate::partition::polytope::{Kernel, Perturbation, Site, Surface, basis_of, break_tie};
use crate::util::hash::mix;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

pub(super) const AXES: [[f64; 4]; 4] =
    [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];

pub(super) trait Ray: Site {
    const PERTURBATION: Perturbation;
    fn vector(&self) -> [f64; 4];
    fn from_vector(vector: [f64; 4]) -> Self;

    #[inline(always)]
    fn orientation([a, b, c]: [&Self; 3], d: &Self) -> Ordering {
        orientation_of_vectors([a.vector(), b.vector(), c.vector()], d.vector())
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Vertex {
    pub point: [f64; 3],
    pub id: u64,
}

impl Site for Vertex {
    #[inline(always)]
    fn id(&self) -> u64 {
        self.id
    }
}

impl Ray for Vertex {
    /// The greatest point of a face or an edge is a strict corner. Once that has moved out, the
    /// points that are no corners lie inside.
    const PERTURBATION: Perturbation = Perturbation::Outwards;

    #[inline(always)]
    fn vector(&self) -> [f64; 4] {
        [self.point[0], self.point[1], self.point[2], 1.0]
    }

    fn from_vector([x, y, z, _]: [f64; 4]) -> Self {
        Self { point: [x, y, z], id: 0 }
    }

    #[inline(always)]
    fn orientation([a, b, c]: [&Self; 3], d: &Self) -> Ordering {
        orientation_in_space(a.point, b.point, c.point, d.point)
    }
}

/// The first four of `rays` that are linearly independent, or as many as there are.
pub(super) fn basis<R: Ray>(rays: impl IntoIterator<Item = R>) -> Vec<R> {
    basis_of(rays, 4, |basis: &[R], ray| {
        let spans =
            |[a, b, c]: [[f64; 4]; 3]| orientation_of_vectors([a, b, c], ray.vector()).is_ne();
        match basis {
            [] => true,
            [a] if a.vector() == ray.vector() => false,
            [a] => (0..4).any(|i| (0..i).any(|j| spans([a.vector(), AXES[i], AXES[j]]))),
            [a, b] => AXES.iter().any(|&axis| spans([a.vector(), b.vector(), axis])),
            [a, b, c, ..] => R::orientation([a, b, c], ray).is_ne(),
        }
    })
}

pub(super) struct Cone<R> {
    /// The first tetrahedron. The sum of these is inside, and sites are nudged along it.
    corners: [[f64; 4]; 4],
    /// Stands in for that sum, unless rounding took it out of the tetrahedron.
    centre: Option<R>,
    /// Gives a vector's direction from the centre, as if the tetrahedron were regular.
    compass: [[f64; 4]; 3],
}

fn volume<T: Number>([a, b, c, d]: [[f64; 4]; 4]) -> T {
    dot(&normal_of([a, b, c]), &d.map(T::from))
}

impl<R: Ray> Cone<R> {
    /// A large tetrahedron of the sample, or else how many independent vectors that has.
    pub fn simplex(sample: &[R]) -> Result<Surface<Self>, usize> {
        let draw = |draw: u64| sample[(mix(draw) % sample.len() as u64) as usize];
        let trials =
            (0..sample.len().min(64) as u64).map(|trial| [0, 1, 2, 3].map(|i| draw(4 * trial + i)));
        let largest = trials.max_by(|a, b| {
            let [a, b] = [a, b].map(|rays| rays.map(|ray| ray.vector()));
            sign(&formula!(|a: [[f64; 4]; 4], b: [[f64; 4]; 4]| -> 1 {
                let [a, b] = [a, b].map(volume::<T>);
                [a.clone() * a - b.clone() * b]
            }))
        });
        let basis = basis(largest.into_iter().flatten().chain(sample.iter().copied()));
        let [a, b, c, d] = basis[..] else { return Err(basis.len()) };
        let rays =
            if R::orientation([&b, &c, &d], &a).is_lt() { [a, b, c, d] } else { [a, b, d, c] };
        let corners = rays.map(|ray| ray.vector());
        let centre = [0, 1, 2, 3].map(|axis| corners.iter().map(|corner| corner[axis] / 4.0).sum());
        let faces = [[1, 2, 3], [0, 2, 1], [0, 3, 2], [0, 1, 3]];
        let is_inside = |centre: &R| {
            centre.vector().iter().all(|value| value.is_finite())
                && faces.iter().all(|face| R::orientation(face.map(|i| &rays[i]), centre).is_lt())
        };
        let centre = Some(R::from_vector(centre)).filter(is_inside);
        let weights = [0, 1, 2, 3].map(|apex| {
            let rows = [1, 2, 3, 4].map(|step| corners[(apex + step) % 4]);
            quotients::<4, 5>(&formula!(|rows: [[f64; 4]; 4]| -> 5 {
                let [x, y, z, w] = normal_of([rows[0], rows[1], rows[2]]);
                [x, y, z, w, volume(rows)]
            }))
        });
        let compass = [[1, 2, 3], [2, 3, 1], [3, 1, 2]].map(|[i, j, k]| {
            [0, 1, 2, 3].map(|axis| {
                weights[0][axis] + weights[i][axis] - weights[j][axis] - weights[k][axis]
            })
        });
        Ok(Surface::new(Self { corners, centre, compass }, rays))
    }
}

impl<R: Ray> Kernel for Cone<R> {
    type Site = R;
    const IS_PLANAR: bool = false;

    /// The sphere of directions as an octahedron, folded out into a square.
    #[inline(always)]
    fn chart(&self, ray: &R) -> Point {
        let [a, b, c, d] = ray.vector();
        let [x, y, z] = self.compass.map(|row| row[0] * a + row[1] * b + row[2] * c + row[3] * d);
        let scale = 1.0 / (x.abs() + y.abs() + z.abs());
        let fold = (-z * scale).max(0.0);
        Point::new(x * scale + fold.copysign(x), y * scale + fold.copysign(y))
    }

    #[inline(always)]
    fn side(&self, a: &R, b: &R, ray: &R) -> Ordering {
        match &self.centre {
            Some(centre) => R::orientation([a, b, ray], centre),
            None => side_of_sum([a, b, ray].map(R::vector), self.corners),
        }
    }

    #[inline(always)]
    fn conflicts(&self, facet: [&R; 3], ray: &R) -> bool {
        match R::orientation(facet, ray) {
            Ordering::Equal => break_tie(self, facet, ray, R::PERTURBATION, |a, b| {
                a.vector().partial_cmp(&b.vector()).unwrap_or(Ordering::Equal)
            }),
            side => side.is_gt(),
        }
    }

    /// The largest ball round the middle of the vertices' box, for the vectors that are points.
    fn core(surface: &Surface<Self>) -> impl Fn(&R) -> bool + use<R> {
        let facets =
            || surface.faces().map(|(_, face)| face.corners.map(|v| surface.site(v).vector()));
        let end = |axis: usize, pick: fn(f64, f64) -> f64| {
            facets().flatten().map(|v| v[axis]).fold(f64::NAN, pick)
        };
        let [x, y, z] = [0, 1, 2].map(|axis| end(axis, f64::min).midpoint(end(axis, f64::max)));
        let reach = facets().map(|facet| clearance(facet, [x, y, z, 1.0])).fold(f64::MAX, f64::min);
        move |ray| {
            let [a, b, c, w] = ray.vector();
            (w == 1.0) & ((a - x) * (a - x) + (b - y) * (b - y) + (c - z) * (c - z) < reach)
        }
    }
}

/// The square of a radius within which all is strictly behind the facet, as seen from `centre`.
fn clearance(facet: [[f64; 4]; 3], centre: [f64; 4]) -> f64 {
    if facet.iter().any(|corner| corner[3] != 1.0) || orientation_of_vectors(facet, centre).is_ge()
    {
        return 0.0;
    }
    let [square] = quotients(&formula!(|facet: [[f64; 4]; 3], centre: [f64; 4]| -> 2 {
        let normal = normal_of::<T>(facet);
        let (depth, [x, y, z, _]) = (dot(&normal, &centre.map(T::from)), normal);
        let direction = [x, y, z];
        [depth.clone() * depth, dot(&direction, &direction)]
    }));
    // Less than rounding can hide in the test, by overflow and underflow too.
    (square.min(1e300) * (1.0 - 1e-12) - 1e-300).max(0.0)
}

#[cold]
fn side_of_sum(rows: [[f64; 4]; 3], corners: [[f64; 4]; 4]) -> Ordering {
    sign(&formula!(|rows: [[f64; 4]; 3], corners: [[f64; 4]; 4]| -> 1 {
        let sum = [0, 1, 2, 3].map(|axis| corners.iter().fold(T::from(0.0), |sum, c| sum + c[axis].into()));
        [dot(&normal_of(rows), &sum)]
    }))
}
