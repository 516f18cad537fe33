//! A rank's share of a triangulation, in which the crossings have their final numbers.

use super::ears::Ear;
use super::mountains::{Defect, GROUP_CROSSING, OWN_CROSSING};
use super::shares::PolygonId;
use super::yap::{MeshPart, TriangleRun};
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
    parts: Vec<(MeshPart, u64)>,
    crossed_features: u64,
    pub(crate) first_defect: Option<Defect>,
    algorithm: Algorithm,
}

impl Mesh {
    /// Five rounds.
    pub(super) fn new(comm: &Comm, parts: Vec<MeshPart>, vertices: u64, asked: Algorithm) -> Self {
        let (before, _) = comm.prefix_sum(parts.iter().map(|part| part.crossings.len()).sum());
        let mut crossed: Vec<_> =
            parts.iter().flat_map(|part| part.crossed.iter().copied()).collect();
        crossed.dedup();
        let repeated =
            comm.last_before(&crossed).is_some_and(|last| crossed.first() == Some(&last));
        let crossed_features = comm.sum((crossed.len() - usize::from(repeated)) as u64);
        let sampled = comm.any(parts.iter().any(|part| part.algorithm == Some(Algorithm::Sample)));
        let algorithm =
            if sampled || asked == Algorithm::Sample { Algorithm::Sample } else { Algorithm::Tree };
        let defects =
            comm.all_gather_lists(&parts.iter().filter_map(|part| part.defect).collect::<Vec<_>>());
        let first_defect = defects.items.into_iter().min_by(Defect::order);
        let number = |next: &mut u64, part: MeshPart| {
            let first = std::mem::replace(next, *next + part.crossings.len());
            Some((part, first))
        };
        let parts = parts.into_iter().scan(vertices + before, number).collect();
        Self { parts, crossed_features, first_defect, algorithm }
    }

    /// This rank's triangles, in order.
    pub fn triangles(&self) -> impl Iterator<Item = Triangle> + '_ {
        self.parts.iter().flat_map(|(part, first)| {
            runs(part).flat_map(move |(run, indices)| {
                indices.map(move |index| match run {
                    TriangleRun::Ears { ring, .. } => of_ear(ring, part.ears[index as usize]),
                    TriangleRun::Rows { feature, .. } => {
                        of_row(part, *first, feature, part.rows.window()[index as usize])
                    }
                })
            })
        })
    }

    /// How many triangles this rank has.
    pub fn len(&self) -> usize {
        self.parts.iter().map(|(part, _)| part.rows.len() as usize + part.ears.len()).sum()
    }

    /// Whether this rank has no triangles.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// This rank's share of the new vertices where edges cross, rounded to nearest. Their ids go on
    /// from the input's, through the ranks in order.
    pub fn crossings(&self) -> impl Iterator<Item = Point> + '_ {
        self.parts
            .iter()
            .flat_map(|(part, _)| part.crossings.window())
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
        for (part, first) in &self.parts {
            runs(part).try_for_each(|(run, indices)| match run {
                TriangleRun::Ears { ring, .. } => {
                    let ears = &part.ears[indices.start as usize..indices.end as usize];
                    block.extend(ears.iter().map(|&ear| of_ear(ring, ear)));
                    pass_on(&mut block, BLOCK - super::ears::MOST)
                }
                TriangleRun::Rows { feature, .. } => part.rows.read(indices, |rows| {
                    block.extend(rows.iter().map(|&row| of_row(part, *first, feature, row)));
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
        let mut lists = self.parts.iter().map(|(part, _)| &part.crossings);
        lists.try_for_each(|list| list.read(0..list.len(), |bits| take(bytemuck::cast_slice(bits))))
    }
}

/// Each run, with its places among the batch's rows or ears.
fn runs(part: &MeshPart) -> impl Iterator<Item = (TriangleRun, Range<u64>)> + '_ {
    part.runs.iter().scan((0, 0), |(rows, ears), &run| {
        let (done, count) = match run {
            TriangleRun::Rows { count, .. } => (rows, count),
            TriangleRun::Ears { count, .. } => (ears, count.into()),
        };
        *done += count;
        Some((run, *done - count..*done))
    })
}

#[inline(always)]
fn of_ear(PolygonId { feature, first_id }: PolygonId, ear: Ear) -> Triangle {
    Triangle { feature, corners: ear.corners().map(|index| first_id + index) }
}

#[inline(always)]
fn of_row(part: &MeshPart, first_crossing: u64, feature: u64, row: [u64; 3]) -> Triangle {
    let id = |name: u64| match name & (OWN_CROSSING | GROUP_CROSSING) {
        0 => name,
        OWN_CROSSING => first_crossing + (name ^ OWN_CROSSING),
        _ => first_crossing - part.crossings_before + (name ^ GROUP_CROSSING),
    };
    let has_crossing = (row[0] | row[1] | row[2]) & (OWN_CROSSING | GROUP_CROSSING) != 0;
    Triangle { feature, corners: if has_crossing { row.map(id) } else { row } }
}
