//! Turns any triangulation of a polygon into the constrained Delaunay one.
//!
//! Each rank solves the patch that its triangles cover, as if its cuts to other ranks were edges of
//! the polygon. A triangle whose circle does not reach through a cut is final. The rest go up a
//! binary tree of ranks, and are solved again as their cuts heal.

mod cavity;
mod patch;
mod predicates;
mod record;
mod solve;
mod unconstrained;

use crate::cgm::{Comm, DistributedArray};
use crate::geometry::{ExactPoint, Point};
use crate::partition::polytope::sort_rows;
use crate::util::error::Result;
use patch::Patch;
pub(super) use record::{Numbering, SlitEnd, SweepRecord};

/// One rank's share of a polygon. Its vertices are numbered from 0: the points of all ranks, and
/// then their crossings.
pub(crate) struct Domain<'a> {
    pub points: &'a [Point],
    pub crossings: &'a [ExactPoint],
    /// Edges that must stay, though they have triangles on both sides.
    pub slits: &'a [[u64; 2]],
}

/// The constrained Delaunay triangles of a polygon that lies whole on this rank, from any others.
/// Each begins with its lowest vertex, and they are sorted.
pub(crate) fn retile_alone(
    alone: &Comm,
    domain: &Domain,
    triangles: &[[u64; 3]],
) -> Result<Vec<[u64; 3]>> {
    let mut done = Vec::with_capacity(triangles.len());
    Patch::alone(domain, triangles).solve(&mut done)?;
    Ok(sort_rows(alone, done, |&row| row))
}

/// As [`retile_alone`], for shares of the triangles. The fewer the edges between shares the better,
/// and `is_scattered` says that there are many. O(log p) rounds.
pub(crate) fn retile(
    comm: &Comm,
    domain: &Domain,
    mut open: Vec<[u64; 3]>,
    is_scattered: bool,
) -> Result<Vec<[u64; 3]>> {
    comm.step("make Delaunay");
    if is_scattered {
        // By the middle corner, so that each spike of a ring stays together.
        let key = |&[a, b, c]: &[u64; 3]| {
            [a.max(b).min(a.min(b).max(c)), a.min(b).min(c), a.max(b).max(c)]
        };
        open = sort_rows(comm, open, key);
    }
    let (total, ranks) = (comm.sum(open.len() as u64), comm.size() as u64);
    let vertices = (
        DistributedArray::new(comm, &[domain.points]),
        DistributedArray::new(comm, &[domain.crossings]),
    );
    let patch_of =
        |triangles: &[_]| Patch::among(comm, (&vertices.0, &vertices.1), domain.slits, triangles);
    let (mut done, mut group) = (Vec::new(), 1);
    loop {
        comm.count_items(open.len());
        let patch = patch_of(&std::mem::take(&mut open));
        open = comm.agree(patch.solve(&mut done))?;
        let left = comm.sum(open.len() as u64);
        if left == 0 {
            break;
        }
        assert!(group < comm.size(), "a patch that is alone has no cuts");
        // In a round shape every circle is large. But there the edges are seldom in the way.
        if group == 1
            && left > total / ranks.min(4)
            && let Some(triangles) = unconstrained::solve(comm, &patch_of(&open))?
        {
            done.extend(triangles);
            break;
        }
        comm.step("heal cuts");
        group = if left <= total / ranks / 4 { comm.size() } else { 2 * group };
        open = comm.segmented_gather(open, comm.rank() / group * group);
    }
    comm.step("sort rows");
    Ok(sort_rows(comm, done, |&row| row))
}
