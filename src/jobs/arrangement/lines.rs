//! All the lines, on every rank, in order of slope. They are the square root of the problem.

use super::line::{Line, fault_of};
use crate::cgm::Comm;
use crate::util::error::{Error, Result};
use crate::util::radix::{ordered_bits, sort_by_key};
use std::ops::Range;

/// Ids leave the top bit of a word free.
pub(super) const MOST_LINES: usize = 1 << 31;

/// Gives every rank all rows of `width` numbers, and refuses those that are no hyperplanes.
/// Two rounds.
pub(crate) fn replicate(comm: &Comm, rows: &[f64], width: usize) -> Result<Vec<f64>> {
    comm.step("replicate");
    let all = comm.all_gather_lists(rows).items;
    let noun = if width == 3 { "line" } else { "hyperplane" };
    if all.len() / width >= MOST_LINES {
        return Err(Error::input(format!("there must be fewer than {MOST_LINES} {noun}s")));
    }
    let fault = all.chunks(width).enumerate().find_map(|(id, row)| Some((id, fault_of(row)?)));
    fault.map_or(Ok(all), |(id, cause)| Err(Error::input(format!("{noun} {id} {cause}"))))
}

/// Lines that are the same set of points are *twins*.
pub(crate) struct Lines {
    /// By id, and forward.
    pub(super) forward: Vec<Line>,
    /// The ids that are in use, ascending.
    pub(super) ids: Vec<u32>,
    /// The same by slope, then from the negative side to the positive, then by id.
    pub(super) by_slope: Vec<u32>,
    /// For each id, the part of `by_slope` that is parallel to it.
    parallels: Vec<Range<u32>>,
    /// For each id, the lowest among its twins.
    pub(super) first_twin: Vec<u32>,
}

impl Lines {
    /// Takes each rank's share. Two rounds.
    pub fn gather(comm: &Comm, share: &[Line]) -> Result<Self> {
        Ok(Self::all(bytemuck::cast_slice(&replicate(comm, bytemuck::cast_slice(share), 3)?)))
    }

    pub fn all(lines: &[Line]) -> Self {
        Self::new(lines, (0..lines.len() as u32).collect())
    }

    /// Those of `lines` that have these `ids`.
    pub fn new(lines: &[Line], ids: Vec<u32>) -> Self {
        let forward = Vec::from_iter(lines.iter().map(|line| line.forward()));
        let line = |id: &u32| forward[*id as usize];
        // A rounded quotient never runs against the exact one.
        let slope = |id: &u32| ordered_bits(-line(id).a / line(id).b);
        let mut by_slope = ids.clone();
        sort_by_key(&mut by_slope, slope);
        for run in by_slope.chunk_by_mut(|g, h| slope(g) == slope(h)) {
            run.sort_by(|g, h| line(g).by_slope(line(h)).then_with(|| line(g).by_offset(line(h))));
        }
        let (mut parallels, mut first_twin) = (vec![0..0; lines.len()], vec![0; lines.len()]);
        let mut start = 0;
        for class in by_slope.chunk_by(|g, h| line(g).by_slope(line(h)).is_eq()) {
            let end = start + class.len() as u32;
            for twins in class.chunk_by(|g, h| line(g).by_offset(line(h)).is_eq()) {
                for &id in twins {
                    (parallels[id as usize], first_twin[id as usize]) = (start..end, twins[0]);
                }
            }
            start = end;
        }
        Self { forward, ids, by_slope, parallels, first_twin }
    }

    pub fn ids(&self) -> &[u32] {
        &self.ids
    }

    pub fn first_twins(&self) -> &[u32] {
        &self.first_twin
    }

    #[inline]
    pub(super) fn line(&self, id: u32) -> Line {
        self.forward[id as usize]
    }

    pub(super) fn is_first_twin(&self, id: u32) -> bool {
        self.first_twin[id as usize] == id
    }

    /// The same without the later twins.
    pub fn distinct(&self) -> Self {
        let ids = self.ids.iter().copied().filter(|&id| self.is_first_twin(id));
        Self::new(&self.forward, ids.collect())
    }

    /// The lines of lesser slope than line `id`, and those of greater.
    pub(super) fn crossing(&self, id: u32) -> [&[u32]; 2] {
        let Range { start, end } = self.parallels[id as usize];
        [&self.by_slope[..start as usize], &self.by_slope[end as usize..]]
    }

    pub(super) fn count_crossing(&self, id: u32) -> usize {
        self.ids.len() - self.parallels[id as usize].len()
    }

    /// The rows of the whole arrangement.
    pub fn count_meetings(&self) -> u64 {
        self.ids.iter().map(|&id| self.count_crossing(id) as u64).sum()
    }

    /// `by_slope`, cut before the vertical lines.
    pub(super) fn slanted_and_vertical(&self) -> (&[u32], &[u32]) {
        self.by_slope.split_at(self.by_slope.partition_point(|&id| self.line(id).b != 0.0))
    }

    /// Runs of parallel lines.
    pub(super) fn classes(&self) -> impl Iterator<Item = &[u32]> {
        self.by_slope.chunk_by(|&g, &h| self.parallels[g as usize] == self.parallels[h as usize])
    }
}
