//! What the sweep keeps for the constrained Delaunay triangulation.

use crate::cgm::Comm;
use crate::geometry::{ExactPoint, Frame, Point};
use crate::jobs::triangulate::mesh::{GROUP_CROSSING, OWN_CROSSING};
use bytemuck::{Pod, Zeroable};

/// An end of a *slit*: a piece of an edge that has the interior on both sides.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SlitEnd {
    pub edge: i64,
    pub name: u64,
    pub is_start: u64,
    pub point: ExactPoint,
}

/// This rank's share of one polygon's vertices and crossings, in order, and of its slits.
pub(crate) struct SweepRecord {
    pub points: Vec<Point>,
    pub crossings: Vec<ExactPoint>,
    pub slit_ends: Vec<SlitEnd>,
}

/// Between the names of one polygon's vertices and their numbers from 0: the input's vertices on
/// all ranks, and then the crossings.
#[derive(Clone, Copy)]
pub(crate) struct Numbering {
    pub first_id: u64,
    pub vertices: u64,
    /// The name that its first crossing has, or would have among this rank's own.
    pub first_own: u64,
}

impl Numbering {
    fn number(self, name: u64) -> u64 {
        match name & (OWN_CROSSING | GROUP_CROSSING) {
            0 => name - self.first_id,
            OWN_CROSSING => self.vertices + name.wrapping_sub(self.first_own),
            _ => self.vertices + (name ^ GROUP_CROSSING),
        }
    }

    /// Names the crossings from `first_crossing` on.
    pub(super) fn name_all(self, rows: &mut [[u64; 3]], first_crossing: u64) {
        for corner in rows.as_flattened_mut() {
            let crossing = corner.checked_sub(self.vertices);
            *corner = crossing.map_or(self.first_id + *corner, |number| first_crossing + number);
        }
    }
}

impl SweepRecord {
    pub fn new(points: Vec<Point>) -> Self {
        Self { points, crossings: Vec::new(), slit_ends: Vec::new() }
    }

    /// Numbers the corners of `rows`, and returns the slits, by the numbers of their ends.
    pub(super) fn number(
        &mut self,
        comm: Option<&Comm>,
        numbering: Numbering,
        rows: &mut [[u64; 3]],
    ) -> Vec<[u64; 2]> {
        rows.as_flattened_mut().iter_mut().for_each(|name| *name = numbering.number(*name));
        let mut ends = std::mem::take(&mut self.slit_ends);
        ends.iter_mut().for_each(|end| end.name = numbering.number(end.name));
        if let Some(comm) = comm {
            ends = comm.send_by_key(ends, |end| end.edge as u64).0;
        }
        ends.sort_by(|a, b| {
            let along = || Frame::UPRIGHT.order_exact(&a.point, &b.point);
            a.edge.cmp(&b.edge).then_with(along).then(a.is_start.cmp(&b.is_start))
        });
        ends.chunks_exact(2).map(|ends| [ends[0].name, ends[1].name]).collect()
    }
}
