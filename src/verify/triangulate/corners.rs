//! The corners of triangles by id: the input's vertices, and then the crossings of edges.

use crate::cgm::{Blocks, Comm};
use crate::geometry::circles::in_circle;
use crate::geometry::exact::{cross_product, dot, formula, minor, sign};
use crate::geometry::{ExactPoint, Point, Segment, orientation};
use crate::verify::contact::homogeneous;
use crate::verify::rings::Rings;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct EdgeCrossing {
    pub point: ExactPoint,
    pub polygon: u64,
    pub feature: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct TriangleCorner {
    point: Point,
    pub polygon: u64,
    pub feature: u64,
    /// Whether a lower id of its polygon has the same point.
    pub is_repeat: u32,
    /// Its index among the fetched crossings, from 1, or else 0.
    crossing: u32,
}

pub(super) struct CornerTable {
    pub rings: Rings,
    pub is_repeat: Vec<bool>,
    /// This rank's share.
    pub crossings: Vec<EdgeCrossing>,
    pub crossing_ids: Blocks,
}

pub(super) struct FetchedCorners {
    pub corners: Vec<TriangleCorner>,
    crossings: Vec<EdgeCrossing>,
}

impl CornerTable {
    pub fn count(&self) -> u64 {
        self.rings.ids.total() + self.crossing_ids.total()
    }

    /// Four rounds.
    pub fn fetch(&self, comm: &Comm, ids: &[u64]) -> FetchedCorners {
        let mut corners = self.rings.ids.fetch(comm, ids, |index| {
            let (point, info) = (self.rings.edges[index].a, self.rings.info(index));
            let is_repeat = self.is_repeat[index].into();
            TriangleCorner {
                point,
                polygon: info.polygon,
                feature: info.feature,
                is_repeat,
                crossing: 0,
            }
        });
        let vertices = self.rings.ids.total();
        let indices: Vec<_> = (0..ids.len()).filter(|&index| ids[index] >= vertices).collect();
        let wanted: Vec<_> = indices.iter().map(|&index| ids[index] - vertices).collect();
        let crossings = self.crossing_ids.fetch(comm, &wanted, |index| self.crossings[index]);
        for ((crossing, index), fetched) in (1..).zip(indices).zip(&crossings) {
            let EdgeCrossing { polygon, feature, .. } = *fetched;
            corners[index] = TriangleCorner { polygon, feature, crossing, ..corners[index] };
        }
        FetchedCorners { corners, crossings }
    }
}

impl FetchedCorners {
    fn exact_point(&self, corner: &TriangleCorner) -> ExactPoint {
        let index = corner.crossing.checked_sub(1);
        index.map_or(corner.point.into(), |index| self.crossings[index as usize].point)
    }

    #[inline]
    pub fn orientation(&self, corners: &[TriangleCorner; 3]) -> Ordering {
        if corners.iter().all(|corner| corner.crossing == 0) {
            let [a, b, c] = corners.map(|corner| corner.point);
            return orientation(&Segment::new(a, b), c);
        }
        let points = corners.each_ref().map(|corner| self.exact_point(corner));
        sign(&formula!(|points: [ExactPoint; 3]| -> 1 {
            let [a, b, c] = points.each_ref().map(|point| homogeneous::<T>(point, points[0].low));
            [dot(&cross_product(&a, &b), &c)]
        }))
    }

    /// `Greater` if the last lies within the circle of the others, which run counter-clockwise.
    #[inline]
    pub fn in_circle(&self, corners: &[TriangleCorner; 4]) -> Ordering {
        if corners.iter().all(|corner| corner.crossing == 0) {
            let [a, b, c, d] = corners.map(|corner| corner.point);
            return in_circle(a, b, c, d);
        }
        let points = corners.each_ref().map(|corner| self.exact_point(corner));
        sign(&formula!(|points: [ExactPoint; 4]| -> 1 {
            let [a, b, c, d] = points.each_ref().map(|point| homogeneous::<T>(point, points[3].low));
            let [a, b, c] = [a, b, c].map(|p| {
                let step = [minor(&p, &d, 0, 2), minor(&p, &d, 1, 2)];
                let w = p[2].clone() * d[2].clone();
                [step[0].clone() * w.clone(), step[1].clone() * w, dot(&step, &step)]
            });
            [dot(&cross_product(&a, &b), &c)]
        }))
    }
}
