//! The kernel for Delaunay triangulations: the lower hull of the points lifted to a paraboloid.

use crate::geometry::circles::in_circle;
use crate::geometry::{Point, cross};
use crate::partition::polytope::{
    INFINITE, IndexedPoint, Kernel, Perturbation, Surface, basis_of, break_tie,
};
use std::cmp::Ordering;

/// The predicates on sites in the plane. The defaults take each to be at its point.
pub(crate) trait Predicates: Sized {
    /// `Greater` if they run counter-clockwise.
    #[inline(always)]
    fn orientation(&self, a: &IndexedPoint, b: &IndexedPoint, c: &IndexedPoint) -> Ordering {
        cross(a.point, b.point, a.point, c.point)
    }

    #[inline(always)]
    fn in_circle(&self, [a, b, c]: [&IndexedPoint; 3], d: &IndexedPoint) -> Ordering {
        in_circle(a.point, b.point, c.point, d.point)
    }

    /// By x and then y.
    #[inline(always)]
    fn order(&self, a: &IndexedPoint, b: &IndexedPoint) -> Ordering {
        a.point.order(b.point)
    }

    /// The first three of `sites` that make a triangle, or as many as differ.
    fn basis(&self, sites: impl IntoIterator<Item = IndexedPoint>) -> Vec<IndexedPoint> {
        basis_of(sites, 3, |basis: &[IndexedPoint], site| match basis {
            [] => true,
            [a] => self.order(a, site).is_ne(),
            [a, b, ..] => self.orientation(a, b, site).is_ne(),
        })
    }

    /// One triangle of `sites`, or else the size of their basis.
    fn simplex(
        self,
        sites: impl IntoIterator<Item = IndexedPoint>,
    ) -> Result<Surface<DelaunayKernel<Self>>, usize> {
        let basis = self.basis(sites);
        let [a, b, c] = basis[..] else { return Err(basis.len()) };
        let far = IndexedPoint { point: Point::default(), id: INFINITE };
        let corners =
            if self.orientation(&a, &b, &c).is_gt() { [far, a, b, c] } else { [far, a, c, b] };
        Ok(Surface::new(DelaunayKernel(self), corners))
    }
}

/// For sites whose coordinates are exact as they are.
pub(crate) struct InputPoints;

impl Predicates for InputPoints {}

pub(crate) struct DelaunayKernel<P>(pub P);

impl<P: Predicates> DelaunayKernel<P> {
    /// The circle through an edge of the hull and infinity is the halfplane beyond it, with the
    /// edge itself.
    #[inline(never)]
    fn conflicts_outside(&self, facet: [&IndexedPoint; 3], site: &IndexedPoint) -> bool {
        let far = facet.iter().position(|corner| !corner.is_finite()).unwrap_or(0);
        let (a, b) = (facet[(far + 1) % 3], facet[(far + 2) % 3]);
        match self.0.orientation(a, b, site) {
            Ordering::Equal => match (self.0.order(a, site), self.0.order(site, b)) {
                (Ordering::Equal, _) => site.id < a.id,
                (_, Ordering::Equal) => site.id < b.id,
                (before, after) => before == after,
            },
            side => side.is_gt(),
        }
    }
}

impl<P: Predicates> Kernel for DelaunayKernel<P> {
    type Site = IndexedPoint;
    const IS_PLANAR: bool = true;

    #[inline(always)]
    fn chart(&self, site: &IndexedPoint) -> Point {
        site.point
    }

    #[inline(always)]
    fn side(&self, a: &IndexedPoint, b: &IndexedPoint, site: &IndexedPoint) -> Ordering {
        self.0.orientation(a, b, site).reverse()
    }

    /// The symbolic perturbation lifts greater points higher, so of four points on a circle the
    /// greatest counts as outside it.
    #[inline(always)]
    fn conflicts(&self, facet @ [a, b, c]: [&IndexedPoint; 3], site: &IndexedPoint) -> bool {
        if a.id | b.id | c.id == INFINITE {
            return self.conflicts_outside(facet, site);
        }
        match self.0.in_circle(facet, site) {
            Ordering::Equal => {
                break_tie(self, facet, site, Perturbation::Inwards, |a, b| self.0.order(a, b))
            }
            side => side.is_gt(),
        }
    }
}
