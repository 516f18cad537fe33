//! What the sweep keeps for the constrained Delaunay triangulation, and the step that makes it.

use super::mountains::{GROUP_CROSSING, OWN_CROSSING};
use crate::cgm::Comm;
use crate::geometry::{ExactPoint, Frame, Point};
use crate::jobs::triangulate::constrained::{Outline, retile, retile_alone};
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};

/// An end of a piece of an edge that has the interior on both sides.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stop {
    pub edge: i64,
    pub name: u64,
    pub is_start: u64,
    pub spot: ExactPoint,
}

/// One polygon's exact crossings on this rank, in order, and the stops of its slits.
#[derive(Default)]
pub(super) struct Notes {
    pub crossings: Vec<ExactPoint>,
    pub stops: Vec<Stop>,
}

/// Between the names of one polygon's vertices and their numbers from 0.
#[derive(Clone, Copy)]
pub(super) struct Names {
    pub first_id: u64,
    pub vertices: u64,
    /// The name that its first crossing has, or would have among this rank's own.
    pub first_own: u64,
}

impl Names {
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

impl Notes {
    /// Numbers the rows, and pairs each start of a slit with the end that follows it.
    fn number(
        &mut self,
        comm: Option<&Comm>,
        names: Names,
        rows: &mut [[u64; 3]],
    ) -> Vec<[u64; 2]> {
        rows.as_flattened_mut().iter_mut().for_each(|word| *word = names.number(*word));
        let mut stops = std::mem::take(&mut self.stops);
        stops.iter_mut().for_each(|stop| stop.name = names.number(stop.name));
        if let Some(comm) = comm {
            stops = comm.send_by_key(stops, |stop| stop.edge as u64).0;
        }
        stops.sort_by(|a, b| {
            let along = || Frame::UPRIGHT.order_exact(&a.spot, &b.spot);
            a.edge.cmp(&b.edge).then_with(along).then(a.is_start.cmp(&b.is_start))
        });
        stops.chunks_exact(2).map(|ends| [ends[0].name, ends[1].name]).collect()
    }

    /// For a polygon that lies whole on this rank.
    pub fn retile_whole(
        mut self,
        alone: &Comm,
        names: Names,
        points: &[Point],
        rows: &mut [[u64; 3]],
    ) -> Result<()> {
        let slits = &self.number(None, names, rows);
        let retiled =
            retile_alone(alone, &Outline { points, crossings: &self.crossings, slits }, rows)?;
        rows.copy_from_slice(&retiled);
        names.name_all(rows, names.first_own);
        Ok(())
    }

    /// For a polygon that the ranks of `comm` share.
    pub fn retile_spread(
        mut self,
        comm: &Comm,
        names: Names,
        points: &[Point],
        mut rows: Vec<[u64; 3]>,
        is_scattered: bool,
    ) -> Result<Vec<[u64; 3]>> {
        let slits = &self.number(Some(comm), names, &mut rows);
        let mut rows = retile(
            comm,
            &Outline { points, crossings: &self.crossings, slits },
            rows,
            is_scattered,
        )?;
        names.name_all(&mut rows, GROUP_CROSSING);
        Ok(rows)
    }
}
