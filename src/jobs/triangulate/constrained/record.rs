//! What the sweep keeps for the constrained Delaunay triangulation, and the step that makes it.

use super::{Domain, retile, retile_alone};
use crate::cgm::Comm;
use crate::geometry::{ExactPoint, Frame, Point};
use crate::jobs::triangulate::mountains::{GROUP_CROSSING, OWN_CROSSING};
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};

/// An end of a piece of an edge that has the interior on both sides.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SlitEnd {
    pub edge: i64,
    pub name: u64,
    pub is_start: u64,
    pub point: ExactPoint,
}

/// One polygon's exact crossings on this rank, in order, and the stops of its slits.
#[derive(Default)]
pub(crate) struct SweepRecord {
    pub crossings: Vec<ExactPoint>,
    pub slit_ends: Vec<SlitEnd>,
}

/// Between the names of one polygon's vertices and their numbers from 0.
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
    fn name_all(self, rows: &mut [[u64; 3]], first_crossing: u64) {
        for word in rows.as_flattened_mut() {
            *word = word
                .checked_sub(self.vertices)
                .map_or(self.first_id + *word, |k| first_crossing + k);
        }
    }
}

impl SweepRecord {
    /// Numbers the rows, and pairs each start of a slit with the end that follows it.
    fn number(
        &mut self,
        comm: Option<&Comm>,
        numbering: Numbering,
        rows: &mut [[u64; 3]],
    ) -> Vec<[u64; 2]> {
        rows.as_flattened_mut().iter_mut().for_each(|word| *word = numbering.number(*word));
        let mut slit_ends = std::mem::take(&mut self.slit_ends);
        slit_ends.iter_mut().for_each(|end| end.name = numbering.number(end.name));
        if let Some(comm) = comm {
            slit_ends = comm.send_by_key(slit_ends, |end| end.edge as u64).0;
        }
        slit_ends.sort_by(|a, b| {
            let along = || Frame::UPRIGHT.order_exact(&a.point, &b.point);
            a.edge.cmp(&b.edge).then_with(along).then(a.is_start.cmp(&b.is_start))
        });
        slit_ends.chunks_exact(2).map(|ends| [ends[0].name, ends[1].name]).collect()
    }

    /// For a polygon that lies whole on this rank.
    pub fn retile_whole(
        mut self,
        alone: &Comm,
        numbering: Numbering,
        points: &[Point],
        rows: &mut [[u64; 3]],
    ) -> Result<()> {
        let slits = &self.number(None, numbering, rows);
        let retiled =
            retile_alone(alone, &Domain { points, crossings: &self.crossings, slits }, rows)?;
        rows.copy_from_slice(&retiled);
        numbering.name_all(rows, numbering.first_own);
        Ok(())
    }

    /// For a polygon that the ranks of `comm` share.
    pub fn retile_spread(
        mut self,
        comm: &Comm,
        numbering: Numbering,
        points: &[Point],
        mut rows: Vec<[u64; 3]>,
        is_scattered: bool,
    ) -> Result<Vec<[u64; 3]>> {
        let slits = &self.number(Some(comm), numbering, &mut rows);
        let mut rows = retile(
            comm,
            &Domain { points, crossings: &self.crossings, slits },
            rows,
            is_scattered,
        )?;
        numbering.name_all(&mut rows, GROUP_CROSSING);
        Ok(rows)
    }
}
