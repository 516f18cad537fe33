//! Which half-spaces come near which rounded points or directions.

use super::plane::IndexedPlane;
use crate::geometry::exact::{dot, formula, sign};
use crate::verify::Verdict;
use std::cmp::Ordering;

/// A box that holds all that rounds to some points.
pub(super) struct Cuboid([[f64; 2]; 3]);

impl Cuboid {
    pub fn around(points: impl Iterator<Item = [f64; 3]>) -> Self {
        let mut sides = [[f64::INFINITY, f64::NEG_INFINITY]; 3];
        for point in points {
            (0..3).for_each(|axis| {
                sides[axis] = [sides[axis][0].min(point[axis]), sides[axis][1].max(point[axis])]
            });
        }
        Self(sides.map(|[low, high]| [low.next_down(), high.next_up()]))
    }

    /// Whether all of it lies strictly on that `side` of the plane: `Less` is within.
    #[inline]
    pub fn lies(
        &self,
        side: Ordering,
        &IndexedPlane { normal, offset, .. }: &IndexedPlane,
    ) -> bool {
        let worst = |axis: usize| match normal[axis] {
            0.0 => 0.0,
            part => self.0[axis][usize::from((part > 0.0) == side.is_lt())],
        };
        let corner = [0, 1, 2].map(worst);
        corner.iter().all(|x| x.is_finite())
            && side
                == sign(&formula!(|normal: [f64; 3], corner: [f64; 3], offset: f64| -> 1 {
                    [dot(&normal.map(T::from), &corner.map(T::from)) - offset.into()]
                }))
    }
}

/// Shows `each` every item and plane such that the item's box is not strictly within. The items are
/// halved again and again, and each half keeps the planes that come near it.
pub(super) fn each_near<T>(
    items: &mut [T],
    point: impl Fn(&T) -> [f64; 3] + Copy,
    planes: &[IndexedPlane],
    each: &mut impl FnMut(&T, &Cuboid, &IndexedPlane) -> Verdict,
) -> Verdict {
    if items.is_empty() || planes.is_empty() {
        return Ok(());
    }
    let cuboid = Cuboid::around(items.iter().map(point));
    let mut near = planes.iter().filter(|plane| !cuboid.lies(Ordering::Less, plane));
    if let [item] = items {
        return near.try_for_each(|plane| each(item, &cuboid, plane));
    }
    let (near, lengths) = (Vec::from_iter(near.copied()), cuboid.0.map(|[low, high]| high - low));
    let axis = (0..3).max_by(|&a, &b| lengths[a].total_cmp(&lengths[b])).unwrap_or(0);
    let middle = items.len() / 2;
    items.select_nth_unstable_by(middle, |a, b| point(a)[axis].total_cmp(&point(b)[axis]));
    let (first, second) = items.split_at_mut(middle);
    each_near(first, point, &near, each)?;
    each_near(second, point, &near, each)
}
