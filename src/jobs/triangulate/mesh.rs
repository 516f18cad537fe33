//! A rank's share of a triangulation, in which the crossings have their final numbers.

use super::batch::{Batch, Run};
use super::ears::Ear;
use super::mountains::{Defect, GROUP_CROSSING, OWN_CROSSING};
use super::shares::Polygon;
use crate::cgm::Comm;
use crate::geometry::Point;
use crate::partition::cells::Algorithm;
use crate::util::error::Result;
use std::ops::Range;

/// Triangles in a block: few enough to stay in the cache until they are written.
const BLOCK: usize = 1 << 12;

/// One triangle of a [`Mesh`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Triangle {
    /// The feature that it is part of.
    pub feature: u64,
    /// Vertex ids, counter-clockwise. Those past the input's are [`Mesh::crossings`].
    pub corners: [u64; 3],
}

/// One rank's share of the answer of [`triangulate`](crate::triangulate).
#[derive(Debug)]
pub struct Mesh {
    /// Each with the id of the first crossing that it numbers.
    batches: Vec<(Batch, u64)>,
    crossed_features: u64,
    pub(crate) first_defect: Option<Defect>,
    algorithm: Algorithm,
}

impl Mesh {
    /// Five rounds.
    pub(super) fn new(comm: &Comm, batches: Vec<Batch>, vertices: u64, asked: Algorithm) -> Self {
        let (before, _) = comm.prefix_sum(batches.iter().map(|batch| batch.crossings.len()).sum());
        let mut crossed: Vec<_> =
            batches.iter().flat_map(|batch| batch.crossed.iter().copied()).collect();
        crossed.dedup();
        let repeated =
            comm.last_before(&crossed).is_some_and(|last| crossed.first() == Some(&last));
        let crossed_features = comm.sum((crossed.len() - usize::from(repeated)) as u64);
        let sampled =
            comm.any(batches.iter().any(|batch| batch.algorithm == Some(Algorithm::Sample)));
        let algorithm =
            if sampled || asked == Algorithm::Sample { Algorithm::Sample } else { Algorithm::Tree };
        let defects = comm
            .all_gather_lists(&batches.iter().filter_map(|batch| batch.defect).collect::<Vec<_>>());
        let first_defect = defects.items.into_iter().min_by(Defect::order);
        let number = |next: &mut u64, batch: Batch| {
            let first = std::mem::replace(next, *next + batch.crossings.len());
            Some((batch, first))
        };
        let batches = batches.into_iter().scan(vertices + before, number).collect();
        Self { batches, crossed_features, first_defect, algorithm }
    }

    /// This rank's triangles, in order.
    pub fn triangles(&self) -> impl Iterator<Item = Triangle> + '_ {
        self.batches.iter().flat_map(|(batch, first)| {
            runs(batch).flat_map(move |(run, places)| {
                places.map(move |place| match run {
                    Run::Ears { ring, .. } => of_ear(ring, batch.ears[place as usize]),
                    Run::Rows { feature, .. } => {
                        of_row(batch, *first, feature, batch.rows.window()[place as usize])
                    }
                })
            })
        })
    }

    /// How many triangles this rank has.
    pub fn len(&self) -> usize {
        self.batches.iter().map(|(batch, _)| batch.rows.len() as usize + batch.ears.len()).sum()
    }

    /// Whether this rank has no triangles.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// This rank's share of the new vertices where edges cross, rounded to nearest. Their ids go on
    /// from the input's, through the ranks in order.
    pub fn crossings(&self) -> impl Iterator<Item = Point> + '_ {
        self.batches
            .iter()
            .flat_map(|(batch, _)| batch.crossings.window())
            .map(|&bits| bytemuck::cast(bits))
    }

    /// How many features, on all ranks, have edges that cross.
    pub fn crossed_features(&self) -> u64 {
        self.crossed_features
    }

    /// The algorithm that ran.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// As [`Mesh::triangles`], a block at a time, for rows that may be on disk.
    pub(crate) fn each_block(&self, mut take: impl FnMut(&[Triangle]) -> Result<()>) -> Result<()> {
        let mut block = Vec::new();
        let mut pass_on = |block: &mut Vec<Triangle>, least: usize| match block.len() >= least {
            true => take(block).map(|()| block.clear()),
            false => Ok(()),
        };
        for (batch, first) in &self.batches {
            runs(batch).try_for_each(|(run, places)| match run {
                Run::Ears { ring, .. } => {
                    let ears = &batch.ears[places.start as usize..places.end as usize];
                    block.extend(ears.iter().map(|&ear| of_ear(ring, ear)));
                    pass_on(&mut block, BLOCK - super::ears::MOST)
                }
                Run::Rows { feature, .. } => batch.rows.read(places, |rows| {
                    block.extend(rows.iter().map(|&row| of_row(batch, *first, feature, row)));
                    pass_on(&mut block, BLOCK - super::ears::MOST)
                }),
            })?;
        }
        pass_on(&mut block, 1)
    }

    /// As [`Mesh::crossings`], likewise.
    pub(crate) fn each_crossing_block(
        &self,
        mut take: impl FnMut(&[Point]) -> Result<()>,
    ) -> Result<()> {
        let mut spools = self.batches.iter().map(|(batch, _)| &batch.crossings);
        spools.try_for_each(|spool| {
            spool.read(0..spool.len(), |bits| take(bytemuck::cast_slice(bits)))
        })
    }
}

/// Each run, with its places among the batch's rows or ears.
fn runs(batch: &Batch) -> impl Iterator<Item = (Run, Range<u64>)> + '_ {
    batch.runs.iter().scan((0, 0), |(rows, ears), &run| {
        let (done, count) = match run {
            Run::Rows { count, .. } => (rows, count),
            Run::Ears { count, .. } => (ears, count.into()),
        };
        *done += count;
        Some((run, *done - count..*done))
    })
}

#[inline(always)]
fn of_ear(Polygon { feature, first_id }: Polygon, ear: Ear) -> Triangle {
    Triangle { feature, corners: ear.corners().map(|place| first_id + place) }
}

#[inline(always)]
fn of_row(batch: &Batch, first_crossing: u64, feature: u64, row: [u64; 3]) -> Triangle {
    let id = |name: u64| match name & (OWN_CROSSING | GROUP_CROSSING) {
        0 => name,
        OWN_CROSSING => first_crossing + (name ^ OWN_CROSSING),
        _ => first_crossing - batch.crossings_before + (name ^ GROUP_CROSSING),
    };
    let has_crossing = (row[0] | row[1] | row[2]) & (OWN_CROSSING | GROUP_CROSSING) != 0;
    Triangle { feature, corners: if has_crossing { row.map(id) } else { row } }
}
