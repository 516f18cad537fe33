//! The kernel for Delaunay triangulations: the lower hull of the points lifted to a paraboloid.

use crate::geometry::circles::in_circle;
use crate::geometry::{Point, cross};
use crate::polytope::{INFINITE, Kernel, Nudge, Site, Surface, basis_of, break_tie};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// A point with its id.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Place {
    pub point: Point,
    pub id: u64,
}

impl Place {
    /// By x, y and id.
    #[inline]
    pub fn order(&self, other: &Self) -> Ordering {
        self.point.order(other.point).then(self.id.cmp(&other.id))
    }

    #[inline(always)]
    pub fn is_finite(&self) -> bool {
        self.id != INFINITE
    }
}

impl Site for Place {
    #[inline(always)]
    fn id(&self) -> u64 {
        self.id
    }
}

/// The predicates on places. The defaults take each to be at its point.
pub(crate) trait Plane: Sized {
    /// `Greater` if they run counter-clockwise.
    #[inline(always)]
    fn orient(&self, a: &Place, b: &Place, c: &Place) -> Ordering {
        cross(a.point, b.point, a.point, c.point)
    }

    #[inline(always)]
    fn in_circle(&self, [a, b, c]: [&Place; 3], d: &Place) -> Ordering {
        in_circle(a.point, b.point, c.point, d.point)
    }

    /// By x and then y.
    #[inline(always)]
    fn order(&self, a: &Place, b: &Place) -> Ordering {
        a.point.order(b.point)
    }

    /// The first three of `places` that make a triangle, or as many as differ.
    fn basis(&self, places: impl IntoIterator<Item = Place>) -> Vec<Place> {
        basis_of(places, 3, |basis: &[Place], place| match basis {
            [] => true,
            [a] => self.order(a, place).is_ne(),
            [a, b, ..] => self.orient(a, b, place).is_ne(),
        })
    }

    /// One triangle of `places`, or else the size of their basis.
    fn simplex(
        self,
        places: impl IntoIterator<Item = Place>,
    ) -> Result<Surface<Lifted<Self>>, usize> {
        let basis = self.basis(places);
        let [a, b, c] = basis[..] else { return Err(basis.len()) };
        let far = Place { point: Point::default(), id: INFINITE };
        let corners = if self.orient(&a, &b, &c).is_gt() { [far, a, b, c] } else { [far, a, c, b] };
        Ok(Surface::new(Lifted(self), corners))
    }
}

/// The plane of input points.
pub(crate) struct Doubles;

impl Plane for Doubles {}

pub(crate) struct Lifted<P>(pub P);

impl<P: Plane> Lifted<P> {
    /// The circle through an edge of the hull and infinity is the halfplane beyond it, with the
    /// edge itself.
    #[inline(never)]
    fn conflicts_outside(&self, facet: [&Place; 3], place: &Place) -> bool {
        let far = facet.iter().position(|corner| !corner.is_finite()).unwrap_or(0);
        let (a, b) = (facet[(far + 1) % 3], facet[(far + 2) % 3]);
        match self.0.orient(a, b, place) {
            Ordering::Equal => match (self.0.order(a, place), self.0.order(place, b)) {
                (Ordering::Equal, _) => place.id < a.id,
                (_, Ordering::Equal) => place.id < b.id,
                (before, after) => before == after,
            },
            side => side.is_gt(),
        }
    }
}

impl<P: Plane> Kernel for Lifted<P> {
    type Site = Place;
    const IS_PLANAR: bool = true;

    #[inline(always)]
    fn chart(&self, place: &Place) -> Point {
        place.point
    }

    #[inline(always)]
    fn side(&self, a: &Place, b: &Place, place: &Place) -> Ordering {
        self.0.orient(a, b, place).reverse()
    }

    /// Of four points on a circle, the greatest counts as outside it.
    #[inline(always)]
    fn conflicts(&self, facet @ [a, b, c]: [&Place; 3], place: &Place) -> bool {
        if a.id | b.id | c.id == INFINITE {
            return self.conflicts_outside(facet, place);
        }
        match self.0.in_circle(facet, place) {
            Ordering::Equal => {
                break_tie(self, facet, place, Nudge::Inwards, |a, b| self.0.order(a, b))
            }
            side => side.is_gt(),
        }
    }
}
