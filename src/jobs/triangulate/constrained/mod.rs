//! Turns any triangulation of a polygon into the constrained Delaunay one.
//!
//! The *constraints* are the polygon's edges. A *patch* is what one rank's triangles cover, and a
//! *cut* is an edge between two patches. Each rank solves its patch as if its cuts were
//! constraints. A triangle whose circle does not reach through a cut is final. The rest are *open*:
//! they go up a binary tree of ranks, where patches merge and lose the cuts between them, and are
//! solved again.

mod open;
mod parts;
mod patch;
mod predicates;
mod record;
mod seams;
#[cfg(test)]
mod tests;
mod tiling;

use super::mesh::{GROUP_CROSSING, add};
use crate::cgm::{Comm, DistributedArray};
use crate::partition::polytope::{sort_rows, sort_rows_locally};
use crate::util::error::{Error, Result};
pub(super) use patch::Patch;
pub(super) use record::{Numbering, SlitEnd, SweepRecord};
pub(super) use seams::heal;

/// Replaces the triangles of a polygon that lies whole on this rank with the constrained Delaunay
/// ones. Each begins with its lowest vertex, and they are sorted.
pub(super) fn retile_alone(
    mut record: SweepRecord,
    numbering: Numbering,
    rows: &mut [[u64; 3]],
) -> Result<()> {
    let slits = record.number(None, numbering, rows);
    let mut patch = Patch::alone(record, &slits, rows)?;
    patch.solve();
    let done = patch.rows().collect();
    drop(patch);
    rows.copy_from_slice(&sort_rows_locally(done, |&row| row));
    numbering.name_all(rows, numbering.first_own);
    Ok(())
}

/// As [`retile_alone`], for shares of the triangles. The fewer the cuts the better, and
/// `is_scattered` says that there are many. O(log p) rounds.
pub(super) fn retile(
    comm: &Comm,
    mut record: SweepRecord,
    numbering: Numbering,
    mut open: Vec<[u64; 3]>,
    is_scattered: bool,
) -> Result<Vec<[u64; 3]>> {
    comm.step("make Delaunay");
    let mine = [open.len(), record.slit_ends.len(), record.crossings.len()];
    let [total, slit_ends, crossings] = comm.all_reduce(mine.map(|count| count as u64), add);
    let slits = record.number((slit_ends > 0).then_some(comm), numbering, &mut open);
    let (slits, ranks) = ((slit_ends > 0).then_some(&slits[..]), comm.size() as u64);
    if is_scattered {
        // By the middle corner, so that each spike of a ring stays together.
        let key = |&[a, b, c]: &[u64; 3]| {
            [a.max(b).min(a.min(b).max(c)), a.min(b).min(c), a.max(b).max(c)]
        };
        open = sort_rows(comm, open, key);
    }
    let points = DistributedArray::new(comm, &[&record.points]);
    let crossings = (crossings > 0).then_some(&record.crossings[..]);
    let crossings = DistributedArray::new(comm, crossings.as_slice());
    let (mut done, mut group) = (Vec::new(), 1);
    loop {
        comm.count_items(open.len());
        let patch = Patch::among(comm, &points, &crossings, slits, open);
        let unsolved = patch.map(|patch| patch.into_open(&mut done));
        let count = unsolved.as_ref().map(|open| open.len() as u64).map_err(Error::clone);
        let left = comm.agree_and_reduce(count, u64::wrapping_add)?;
        open = unsolved?;
        if left == 0 {
            break;
        }
        assert!(group < comm.size(), "a patch that is alone has no cuts");
        comm.step("heal cuts");
        group = if left <= total / ranks / 4 { comm.size() } else { 2 * group };
        open = comm.segmented_gather(open, comm.rank() / group * group);
    }
    comm.step("sort rows");
    let mut rows = sort_rows(comm, done, |&row| row);
    numbering.name_all(&mut rows, GROUP_CROSSING);
    Ok(rows)
}
