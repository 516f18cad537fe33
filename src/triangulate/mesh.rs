//! A rank's share of a triangulation, in which the crossings have their final numbers.

use super::batch::Batch;
use super::mountains::{Defect, GROUP_CROSSING, OWN_CROSSING};
use crate::cells::Algorithm;
use crate::cgm::Comm;
use crate::error::Result;
use crate::geometry::Point;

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
        let (before, _) = comm.scan(batches.iter().map(|batch| batch.crossings.len()).sum());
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
        self.batches.iter().flat_map(|(batch, first)| unpack(batch, *first, 0, batch.rows.window()))
    }

    /// How many triangles this rank has.
    pub fn len(&self) -> usize {
        self.batches.iter().map(|(batch, _)| batch.rows.len() as usize).sum()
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
        self.batches.iter().try_for_each(|(batch, first)| {
            let mut done = 0;
            batch.rows.read(0..batch.rows.len(), |rows| {
                block.clear();
                block.extend(unpack(batch, *first, done, rows));
                done += rows.len() as u64;
                take(&block)
            })
        })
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

/// The triangles of `rows`, which begin at row `first_row` of `batch`.
fn unpack<'a>(
    batch: &'a Batch,
    first_crossing: u64,
    first_row: u64,
    rows: &'a [[u64; 3]],
) -> impl Iterator<Item = Triangle> + 'a {
    let id = move |name: u64| match name & (OWN_CROSSING | GROUP_CROSSING) {
        0 => name,
        OWN_CROSSING => first_crossing + (name ^ OWN_CROSSING),
        _ => first_crossing - batch.crossings_before + (name ^ GROUP_CROSSING),
    };
    let mut run = batch.features.partition_point(|&[_, end]| end <= first_row);
    rows.iter().enumerate().map(move |(place, row)| {
        while batch.features[run][1] <= first_row + place as u64 {
            run += 1;
        }
        Triangle { feature: batch.features[run][0], corners: row.map(id) }
    })
}
