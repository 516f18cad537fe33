//! The rows of a trapezoidal map as polygons, clipped to a box.

use super::in_step;
use super::walls::{WallQuery, Walls};
use crate::cgm::{Comm, DistributedArray};
use crate::geometry::{BoundingBox, ExactPoint, Frame, Point, Segment, height_at, ray_through};
use crate::io::{Emit, Field};
use crate::jobs::trapezoids::{Trapezoid, Trapezoids};
use crate::util::error::Result;
use crate::util::spill::Spill;
use std::cmp::Ordering;

/// The forward segments below and above a trapezoid.
type Sides = [Option<Segment>; 2];

#[inline]
pub(crate) fn trapezoid_row(row: &Trapezoid) -> [Field; 4] {
    [Field::Int(row.below), Field::Int(row.above), Field::Float(row.left), Field::Float(row.right)]
}

/// Calls `round` with blocks of the trapezoids that may reach into the box, and with their sides.
fn with_sides(
    comm: &Comm,
    map: &Trapezoids,
    segments: &[Segment],
    extent: BoundingBox,
    mut round: impl FnMut(&[(Trapezoid, Sides)]),
) -> Result<()> {
    let array = DistributedArray::new(comm, &[segments]);
    in_step(
        comm,
        |each| map.each_block(each),
        |block| {
            let near = block.iter().filter(|t| t.right >= extent.low.x && t.left <= extent.high.x);
            let ids = near.clone().flat_map(|t| [t.below, t.above]);
            let fetched = array.fetch(comm, ids.filter_map(|id| u64::try_from(id).ok()));
            let mut fetched = fetched.iter().map(|segment| Frame::UPRIGHT.forward(segment));
            let mut side = |id: i64| if id < 0 { None } else { fetched.next() };
            round(&Vec::from_iter(near.map(|t| (*t, [t.below, t.above].map(&mut side)))));
        },
    )
}

/// Emits `below,above,left,right` and the polygon of each of this rank's trapezoids that has area
/// within `extent`. Its corners are exact, rounded to nearest. Collective.
pub(crate) fn clipped_trapezoids(
    comm: &Comm,
    map: &Trapezoids,
    segments: &[Segment],
    extent: BoundingBox,
    spill: Option<&Spill>,
    emit: Emit,
) -> Result<()> {
    let walls = Walls::new(comm, segments, spill)?;
    comm.step("write");
    let mut ring = Vec::new();
    with_sides(comm, map, segments, extent, |block| {
        let queries = block.iter().flat_map(|(t, sides)| {
            let sides = sides.map(Option::unwrap_or_default);
            [(t.left, 0), (t.right, 1)].map(|(x, is_right)| WallQuery { x, sides, is_right })
        });
        let on_walls = walls.find(comm, &Vec::from_iter(queries));
        for ((trapezoid, sides), on_walls) in block.iter().zip(on_walls.chunks(2)) {
            clip(trapezoid, sides, [on_walls[0], on_walls[1]], extent, &mut ring);
            if !ring.is_empty() {
                emit(&trapezoid_row(trapezoid), &ring);
            }
        }
    })
}

/// Puts the trapezoid's corners within `extent` into `ring`: none if it has no area there.
fn clip(
    trapezoid: &Trapezoid,
    sides: &Sides,
    mut walls: [ExactPoint; 2],
    extent: BoundingBox,
    ring: &mut Vec<Point>,
) {
    ring.clear();
    let BoundingBox { low, high } = extent;
    let mut xs = [trapezoid.left, trapezoid.right];
    if xs[0] == xs[1] {
        // Both walls came from one column, each from its far side.
        walls.reverse();
    }
    let beside = |end: usize, edge: Point| match xs[end].partial_cmp(&edge.x) {
        Some(Ordering::Equal) | None => Frame::UPRIGHT.across_exact(&walls[end], &edge.into()),
        Some(order) => order,
    };
    if xs[0] == xs[1] && !(low.x..=high.x).contains(&xs[0])
        || xs[0] < xs[1] && (beside(1, low).is_le() || beside(0, high).is_ge())
    {
        return;
    }
    let beyond = [beside(0, low).is_lt(), beside(1, high).is_gt()];
    for (end, edge) in [low, high].into_iter().enumerate().filter(|&(end, _)| beyond[end]) {
        (xs[end], walls[end]) = (edge.x, edge.into());
    }

    // Each height is rounded, with the way that the exact one differs, so ties compare rightly.
    let heights = [0, 1].map(|side| {
        walls.each_ref().map(|wall| match &sides[side] {
            Some(segment) => height_at(segment, wall),
            None => ([f64::NEG_INFINITY, f64::INFINITY][side], Ordering::Equal),
        })
    });
    let level = |y: f64| (y, Ordering::Equal);
    let [below, above] = heights;
    if below.iter().all(|&y| y >= level(high.y)) || above.iter().all(|&y| y <= level(low.y)) {
        return;
    }
    let has_wall = [0, 1].map(|end| below[end] <= level(high.y) && above[end] >= level(low.y));
    for (side, [from, to]) in [[0, 1], [1, 0]].into_iter().enumerate() {
        let ys = heights[side];
        let corner =
            |end: usize| has_wall[end].then(|| Point::new(xs[end], ys[end].0.clamp(low.y, high.y)));
        let edges = if ys[from] < ys[to] { [low.y, high.y] } else { [high.y, low.y] };
        let cuts = edges.into_iter().filter_map(|y| {
            let is_cut = ys.iter().any(|&h| h < level(y)) && ys.iter().any(|&h| h > level(y));
            let segment = sides[side].filter(|_| is_cut)?;
            Some(ray_through(&segment, Point::new(0.0, y), Point::new(1.0, 0.0)))
        });
        ring.extend(corner(from).into_iter().chain(cuts).chain(corner(to)));
    }
    ring.dedup();
    if ring.len() > 1 && ring.first() == ring.last() {
        ring.pop();
    }
    // A trapezoid can be thinner than the doubles are apart, and a ring still needs three corners.
    while let [.., last] = ring[..] {
        if ring.len() >= 3 {
            break;
        }
        ring.push(last);
    }
}

/// As [`clipped_trapezoids`], in floating point and clipped only at the left and right: enough
/// for a picture.
pub(crate) fn approx_trapezoids(
    comm: &Comm,
    map: &Trapezoids,
    segments: &[Segment],
    extent: BoundingBox,
    emit: Emit,
) -> Result<()> {
    let height = |Segment { a, b }: Segment, x: f64| {
        let shrink = if (b.x - a.x).is_finite() { 1.0 } else { 0.5 };
        let part = (shrink * x - shrink * a.x) / (shrink * b.x - shrink * a.x);
        (1.0 - part) * a.y + part * b.y
    };
    with_sides(comm, map, segments, extent, |block| {
        for (trapezoid, [below, above]) in block {
            let xs = [trapezoid.left.max(extent.low.x), trapezoid.right.min(extent.high.x)];
            let [below, above] = [below, above].map(|side| side.map(|s| xs.map(|x| height(s, x))));
            let floor = above.into_iter().flatten().fold(extent.low.y, f64::min);
            let ceiling = below.into_iter().flatten().fold(extent.high.y, f64::max);
            let (below, above) = (below.unwrap_or([floor; 2]), above.unwrap_or([ceiling; 2]));
            let corners = [(0, below), (1, below), (1, above), (0, above)];
            emit(&trapezoid_row(trapezoid), &corners.map(|(end, ys)| Point::new(xs[end], ys[end])));
        }
    })
}
