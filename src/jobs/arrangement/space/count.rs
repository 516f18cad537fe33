//! How many faces there are: exactly, in little memory, and as a quick bound.

use super::tableau::{Coefficients, Tableau, WorkSplit};
use crate::cgm::Comm;
use crate::geometry::{Point, cross};
use std::cmp::Ordering;

/// The faces within a flat, of its dimension, are the chambers of the hyperplanes restricted to it.
/// Each hyperplane adds as many chambers as the earlier ones make on it (Zaslavsky's recurrence).
struct FaceCounter<'a> {
    tableau: Tableau<'a>,
    /// That of the matrix of normals.
    rank: usize,
    split: WorkSplit,
    /// By codimension.
    counts: Vec<u64>,
}

impl FaceCounter<'_> {
    /// Counts the chambers of the current flat for `codimension`, and if that is the flat's own, the
    /// faces of the flats that it leads to.
    fn visit(&mut self, codimension: usize) {
        let depth = self.tableau.depth();
        let (is_whole, is_mine) = (depth == codimension, self.split.is_mine(depth));
        self.counts[codimension] += u64::from(is_mine);
        if depth + 1 == self.rank {
            let cuts = if is_mine { self.tableau.distinct_cuts() } else { Vec::new() };
            self.counts[codimension] += cuts.len() as u64;
            let new = cuts.iter().filter(|&&id| is_whole && self.tableau.is_later(id));
            self.counts[self.rank] += new.count() as u64;
            return;
        }
        let chambers = (0..self.tableau.ids().len()).map(|index| (index, index, codimension));
        let flats = if is_whole { self.tableau.later_indices() } else { 0..0 };
        let flats = flats.map(|index| (index, usize::MAX, depth + 1));
        for (index, count, codimension) in chambers.chain(flats) {
            if self.split.claim(depth + 1) && self.tableau.descend(index, count) {
                self.visit(codimension);
                self.tableau.ascend();
            }
        }
    }
}

/// The number of faces of each dimension. One round.
pub(super) fn count(comm: &Comm, rows: &[f64], dimension: usize) -> Vec<u64> {
    comm.step("count");
    let matrix = Coefficients::new(rows, dimension + 1);
    let mut tableau = Tableau::new(&matrix);
    let (rank, _) = tableau.rank();
    let split = WorkSplit::new(rank.saturating_sub(1), comm.rank(), comm.size());
    let mut counter = FaceCounter { tableau, rank, split, counts: vec![0; dimension + 1] };
    counter.visit(0);
    counter.counts.reverse();
    comm.sum_lists(&counter.counts)
}

/// At least the number of faces of each dimension, and just that for a simple arrangement (Buck,
/// *Partition of Space*). It allows for parallel and repeated hyperplanes, for normals that do not
/// span the space, and for a point that is common to all.
pub(super) fn bound(rows: &[f64], dimension: usize) -> Vec<f64> {
    let (rank, is_central) = Tableau::new(&Coefficients::new(rows, dimension + 1)).rank();
    // The ways to choose j distinct hyperplanes, no two of them parallel.
    let mut choices = vec![0.0; rank + 1];
    choices[0] = 1.0;
    let mut rows = Vec::from_iter(rows.chunks(dimension + 1));
    rows.sort_unstable_by(|g, h| by_ratios(g, h));
    rows.dedup_by(|g, h| by_ratios(g, h).is_eq());
    for class in rows.chunk_by(|g, h| by_ratios(&g[..dimension], &h[..dimension]).is_eq()) {
        (1..=rank).rev().for_each(|j| choices[j] += choices[j - 1] * class.len() as f64);
    }
    let binomial =
        |n: usize, k: usize| (0..k).fold(1.0, |c, i| c * (n - i) as f64 / (i + 1) as f64);
    // A central arrangement is twice what a hyperplane off its centre sees of it, and the centre.
    let (seen, times) = if is_central && rank > 0 { (rank - 1, 2.0) } else { (rank, 1.0) };
    let faces = |codimension: usize| match codimension {
        _ if codimension > seen => f64::from(u8::from(codimension == rank)),
        _ => {
            times * (codimension..=seen).map(|j| binomial(j, codimension) * choices[j]).sum::<f64>()
        }
    };
    (0..=dimension).rev().map(faces).collect()
}

/// Orders rows as they would be with their first number that is not 0 scaled to 1.
fn by_ratios(g: &[f64], h: &[f64]) -> Ordering {
    let [i, j] = [g, h].map(|row| row.iter().position(|&a| a != 0.0).expect("it has a normal"));
    let scaled = |row: &[f64], k: usize| Point::new(row[i].abs(), row[k] * row[i].signum());
    let ratio = |k: usize| cross(Point::default(), scaled(h, k), Point::default(), scaled(g, k));
    i.cmp(&j)
        .then_with(|| (i + 1..g.len()).map(ratio).find(|o| o.is_ne()).unwrap_or(Ordering::Equal))
}
