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

/// One of the vectors that span the cone.
pub(super) trait Generator: Site {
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
pub(super) struct SpacePoint {
    pub point: [f64; 3],
    pub id: u64,
}

impl Site for SpacePoint {
    #[inline(always)]
    fn id(&self) -> u64 {
        self.id
    }
}

impl Generator for SpacePoint {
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

/// The first four of `sites` that are linearly independent, or as many as there are.
pub(super) fn basis<G: Generator>(sites: impl IntoIterator<Item = G>) -> Vec<G> {
    basis_of(sites, 4, |basis: &[G], site| {
        let spans =
            |[a, b, c]: [[f64; 4]; 3]| orientation_of_vectors([a, b, c], site.vector()).is_ne();
        match basis {
            [] => true,
            [a] if a.vector() == site.vector() => false,
            [a] => (0..4).any(|i| (0..i).any(|j| spans([a.vector(), AXES[i], AXES[j]]))),
            [a, b] => AXES.iter().any(|&axis| spans([a.vector(), b.vector(), axis])),
            [a, b, c, ..] => G::orientation([a, b, c], site).is_ne(),
        }
    })
}

pub(super) struct ConeKernel<G> {
    /// The first tetrahedron. The sum of these is inside, and sites are perturbed along it.
    corners: [[f64; 4]; 4],
    /// Stands in for that sum, unless rounding took it out of the tetrahedron.
    centre: Option<G>,
    /// Gives a vector's direction from the centre, as if the tetrahedron were regular.
    to_direction: [[f64; 4]; 3],
}

fn volume<T: Number>([a, b, c, d]: [[f64; 4]; 4]) -> T {
    dot(&normal_of([a, b, c]), &d.map(T::from))
}

impl<G: Generator> ConeKernel<G> {
    /// A large tetrahedron of the sample, or else how many independent vectors that has.
    pub fn simplex(sample: &[G]) -> Result<Surface<Self>, usize> {
        let draw = |draw: u64| sample[(mix(draw) % sample.len() as u64) as usize];
        let trials =
            (0..sample.len().min(64) as u64).map(|trial| [0, 1, 2, 3].map(|i| draw(4 * trial + i)));
        let largest = trials.max_by(|a, b| {
            let [a, b] = [a, b].map(|sites| sites.map(|site| site.vector()));
            sign(&formula!(|a: [[f64; 4]; 4], b: [[f64; 4]; 4]| -> 1 {
                let [a, b] = [a, b].map(volume::<T>);
                [a.clone() * a - b.clone() * b]
            }))
        });
        let basis = basis(largest.into_iter().flatten().chain(sample.iter().copied()));
        let [a, b, c, d] = basis[..] else { return Err(basis.len()) };
        let sites =
            if G::orientation([&b, &c, &d], &a).is_lt() { [a, b, c, d] } else { [a, b, d, c] };
        let corners = sites.map(|site| site.vector());
        let centre = [0, 1, 2, 3].map(|axis| corners.iter().map(|corner| corner[axis] / 4.0).sum());
        let faces = [[1, 2, 3], [0, 2, 1], [0, 3, 2], [0, 1, 3]];
        let is_inside = |centre: &G| {
            centre.vector().iter().all(|value| value.is_finite())
                && faces.iter().all(|face| G::orientation(face.map(|i| &sites[i]), centre).is_lt())
        };
        let centre = Some(G::from_vector(centre)).filter(is_inside);
        let weights = [0, 1, 2, 3].map(|apex| {
            let rows = [1, 2, 3, 4].map(|step| corners[(apex + step) % 4]);
            quotients::<4, 5>(&formula!(|rows: [[f64; 4]; 4]| -> 5 {
                let [x, y, z, w] = normal_of([rows[0], rows[1], rows[2]]);
                [x, y, z, w, volume(rows)]
            }))
        });
        let to_direction = [[1, 2, 3], [2, 3, 1], [3, 1, 2]].map(|[i, j, k]| {
            [0, 1, 2, 3].map(|axis| {
                weights[0][axis] + weights[i][axis] - weights[j][axis] - weights[k][axis]
            })
        });
        Ok(Surface::new(Self { corners, centre, to_direction }, sites))
    }
}

impl<G: Generator> Kernel for ConeKernel<G> {
    type Site = G;
    const IS_PLANAR: bool = false;

    /// The sphere of directions as an octahedron, folded out into a square.
    #[inline(always)]
    fn chart(&self, site: &G) -> Point {
        let [a, b, c, d] = site.vector();
        let [x, y, z] =
            self.to_direction.map(|row| row[0] * a + row[1] * b + row[2] * c + row[3] * d);
        let scale = 1.0 / (x.abs() + y.abs() + z.abs());
        let fold = (-z * scale).max(0.0);
        Point::new(x * scale + fold.copysign(x), y * scale + fold.copysign(y))
    }

    #[inline(always)]
    fn side(&self, a: &G, b: &G, site: &G) -> Ordering {
        match &self.centre {
            Some(centre) => G::orientation([a, b, site], centre),
            None => side_of_sum([a, b, site].map(G::vector), self.corners),
        }
    }

    #[inline(always)]
    fn conflicts(&self, facet: [&G; 3], site: &G) -> bool {
        match G::orientation(facet, site) {
            Ordering::Equal => break_tie(self, facet, site, G::PERTURBATION, |a, b| {
                a.vector().partial_cmp(&b.vector()).unwrap_or(Ordering::Equal)
            }),
            side => side.is_gt(),
        }
    }

    /// The largest ball round the middle of the vertices' box. There is none unless all vertices
    /// are points, with a last coordinate of 1, which halfspaces seldom are.
    fn interior_filter(surface: &Surface<Self>) -> impl Fn(&G) -> bool + use<G> {
        let facets =
            || surface.faces().map(|(_, face)| face.corners.map(|v| surface.site(v).vector()));
        let end = |axis: usize, pick: fn(f64, f64) -> f64| {
            facets().flatten().map(|v| v[axis]).fold(f64::NAN, pick)
        };
        let ball = facets().flatten().all(|vector| vector[3] == 1.0).then(|| {
            let [x, y, z] = [0, 1, 2].map(|axis| end(axis, f64::min).midpoint(end(axis, f64::max)));
            let clearances = facets().map(|facet| clearance(facet, [x, y, z, 1.0]));
            [x, y, z, clearances.fold(f64::MAX, f64::min)]
        });
        let [x, y, z, squared_radius] = ball.unwrap_or_default();
        move |site| {
            let [a, b, c, w] = site.vector();
            (w == 1.0)
                & ((a - x) * (a - x) + (b - y) * (b - y) + (c - z) * (c - z) < squared_radius)
        }
    }
}

/// The square of a radius within which all is strictly behind the facet, as seen from `centre`.
fn clearance(facet: [[f64; 4]; 3], centre: [f64; 4]) -> f64 {
    if orientation_of_vectors(facet, centre).is_ge() {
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
