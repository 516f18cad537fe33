//! The corners of triangles by id: the input's vertices, and then the crossings of edges.

use crate::cgm::{Blocks, Comm};
use crate::geometry::circles::in_circle;
use crate::geometry::exact::{cross_product, dot, formula, minor, sign};
use crate::geometry::{ExactPoint, Point, Segment, orientation};
use crate::verify::contact::homogeneous;
use crate::verify::outline::Outline;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Crossing {
    pub spot: ExactPoint,
    pub polygon: u64,
    pub feature: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Corner {
    point: Point,
    pub polygon: u64,
    pub feature: u64,
    /// Whether a lower id of its polygon has the same point.
    pub is_repeat: u32,
    /// Its place among the fetched crossings, from 1, or else 0.
    crossing: u32,
}

pub(super) struct Corners {
    pub outline: Outline,
    pub is_repeat: Vec<bool>,
    /// This rank's share.
    pub crossings: Vec<Crossing>,
    pub crossing_ids: Blocks,
}

pub(super) struct Fetched {
    pub corners: Vec<Corner>,
    crossings: Vec<Crossing>,
}

impl Corners {
    pub fn count(&self) -> u64 {
        self.outline.ids.total() + self.crossing_ids.total()
    }

    /// Four rounds.
    pub fn fetch(&self, comm: &Comm, ids: &[u64]) -> Fetched {
        let mut corners = self.outline.ids.fetch(comm, ids, |place| {
            let (point, owner) = (self.outline.edges[place].a, self.outline.owner(place));
            let is_repeat = self.is_repeat[place].into();
            Corner { point, polygon: owner.polygon, feature: owner.feature, is_repeat, crossing: 0 }
        });
        let vertices = self.outline.ids.total();
        let places: Vec<_> = (0..ids.len()).filter(|&place| ids[place] >= vertices).collect();
        let wanted: Vec<_> = places.iter().map(|&place| ids[place] - vertices).collect();
        let crossings = self.crossing_ids.fetch(comm, &wanted, |place| self.crossings[place]);
        for ((crossing, place), fetched) in (1..).zip(places).zip(&crossings) {
            let Crossing { polygon, feature, .. } = *fetched;
            corners[place] = Corner { polygon, feature, crossing, ..corners[place] };
        }
        Fetched { corners, crossings }
    }
}

impl Fetched {
    fn spot(&self, corner: &Corner) -> ExactPoint {
        let place = corner.crossing.checked_sub(1);
        place.map_or(corner.point.into(), |place| self.crossings[place as usize].spot)
    }

    #[inline]
    pub fn orientation(&self, corners: &[Corner; 3]) -> Ordering {
        if corners.iter().all(|corner| corner.crossing == 0) {
            let [a, b, c] = corners.map(|corner| corner.point);
            return orientation(&Segment::new(a, b), c);
        }
        let spots = corners.each_ref().map(|corner| self.spot(corner));
        sign(&formula!(|spots: [ExactPoint; 3]| -> 1 {
            let [a, b, c] = spots.each_ref().map(|spot| homogeneous::<T>(spot, spots[0].low));
            [dot(&cross_product(&a, &b), &c)]
        }))
    }

    /// `Greater` if the last lies within the circle of the others, which run counter-clockwise.
    #[inline]
    pub fn in_circle(&self, corners: &[Corner; 4]) -> Ordering {
        if corners.iter().all(|corner| corner.crossing == 0) {
            let [a, b, c, d] = corners.map(|corner| corner.point);
            return in_circle(a, b, c, d);
        }
        let spots = corners.each_ref().map(|corner| self.spot(corner));
        sign(&formula!(|spots: [ExactPoint; 4]| -> 1 {
            let [a, b, c, d] = spots.each_ref().map(|spot| homogeneous::<T>(spot, spots[3].low));
            let [a, b, c] = [a, b, c].map(|p| {
                let (step, w) = ([minor(&p, &d, 0, 2), minor(&p, &d, 1, 2)], p[2].clone() * d[2].clone());
                [step[0].clone() * w.clone(), step[1].clone() * w, dot(&step, &step)]
            });
            [dot(&cross_product(&a, &b), &c)]
        }))
    }
}
