//! Results as geometry. A row names its vertices or segments by id, and their coordinates are
//! fetched from the ranks that hold them, a block of rows at a time.

mod cells;
mod walls;

pub(crate) use cells::{approx_cells, cell_row, cells};

use crate::cgm::{Comm, DistributedArray};
use crate::geometry::{Frame, Hit, Point, Segment, ray_through};
use crate::io::{EachBlock, Emit, Field};
use crate::util::error::Result;
use crate::{Direction, Mesh};

/// Rows in a block, where they are not in blocks already.
const BLOCK: usize = 1 << 14;

/// Emits `feature,a,b,c` and the corners of each of this rank's triangles. Collective.
pub(crate) fn triangles(
    comm: &Comm,
    mesh: &Mesh,
    vertices: [&[Point]; 2],
    emit: Emit,
) -> Result<()> {
    let directory = DistributedArray::new(comm, &vertices);
    in_step(
        comm,
        |each| mesh.each_block(each),
        |block| {
            let corners = directory.fetch(comm, block.iter().flat_map(|row| row.corners));
            for (row, corners) in block.iter().zip(corners.chunks(3)) {
                let [a, b, c] = row.corners;
                emit(&[row.feature, a, b, c].map(|id| Field::Int(id as i64)), corners);
            }
        },
    )
}

/// Emits `point,segment` and the line from each of this rank's points to its hit. Collective.
pub(crate) fn rays(
    comm: &Comm,
    segments: &[Segment],
    points: &[Point],
    hits: &[i64],
    direction: Direction,
    emit: Emit,
) -> Result<()> {
    let up = match direction {
        Direction::Up => Point::new(0.0, 1.0),
        Direction::Down => Point::new(0.0, -1.0),
        Direction::Left => Point::new(-1.0, 0.0),
        Direction::Right => Point::new(1.0, 0.0),
        Direction::Vector(dx, dy) => Point::new(dx, dy),
    };
    let frame = if direction == Direction::Up { Frame::UPRIGHT } else { Frame::slanted(up) };
    let directory = DistributedArray::new(comm, &[segments]);
    let mut origins = (comm.prefix_sum(points.len() as u64).0 as i64..).zip(points);
    in_step(
        comm,
        |each| hits.chunks(BLOCK).try_for_each(each),
        |block| {
            let ids = block.iter().filter_map(|&id| u64::try_from(id).ok());
            let mut met = directory.fetch(comm, ids).into_iter();
            for (&hit, (id, &origin)) in block.iter().zip(&mut origins) {
                let cells = [id, hit].map(Field::Int);
                let Some(segment) = (hit >= 0).then(|| met.next()).flatten() else {
                    emit(&cells, &[]);
                    continue;
                };
                let end = match Hit::of_ray(frame, &frame.forward(&segment), origin) {
                    Some((Hit::Through(segment), false)) => ray_through(&segment, origin, up),
                    Some((Hit::At(end), false)) => end,
                    _ => origin,
                };
                emit(&cells, &[origin, end]);
            }
        },
    )
}

/// Calls `take` with each of this rank's rows and the points that its `ids` name. Collective.
pub(crate) fn of_ids<R, const K: usize>(
    comm: &Comm,
    points: &[Point],
    rows: &[R],
    ids: impl Fn(&R) -> [u64; K],
    mut take: impl FnMut(&R, &[Point]),
) -> Result<()> {
    let directory = DistributedArray::new(comm, &[points]);
    in_step(
        comm,
        |each| rows.chunks(BLOCK).try_for_each(each),
        |block| {
            let named = directory.fetch(comm, block.iter().flat_map(&ids));
            block.iter().zip(named.chunks(K)).for_each(|(row, points)| take(row, points));
        },
    )
}

/// Calls the collective `round` with each block of `source`, and then with empty blocks for as
/// long as another rank has more.
fn in_step<R>(
    comm: &Comm,
    source: impl FnOnce(EachBlock<R>) -> Result<()>,
    mut round: impl FnMut(&[R]),
) -> Result<()> {
    let outcome = source(&mut |block| {
        comm.any(true);
        round(block);
        Ok(())
    });
    while comm.any(false) {
        round(&[]);
    }
    comm.agree(outcome)
}
