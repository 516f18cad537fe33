//! Voronoi cells, clipped to a box.

use super::distinct::DistinctPoints;
use crate::cgm::Comm;
use crate::geometry::Point;
use crate::partition::polytope::{Halfplane, IndexedPoint, VoronoiVertex};
use crate::util::error::{Error, Result};
use crate::util::radix;
use crate::util::runs::starts_of;
use std::ops::Range;

/// One rank's share of the answer of [`voronoi`].
#[derive(Clone, Debug)]
pub struct Voronoi {
    /// Each point's id, and where its corners are.
    cells: Vec<(u64, Range<usize>)>,
    corners: Vec<Point>,
}

impl Voronoi {
    /// The id of each of this rank's distinct points, in order, and the corners of its cell. They
    /// run counter-clockwise from the least. A cell with no area in the box has none.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = (u64, &[Point])> {
        self.cells.iter().map(|(id, indices)| (*id, &self.corners[indices.clone()]))
    }
}

/// The Voronoi cell of each distinct point, within the box from `low` to `high`. Collective.
///
/// - **Input:** any distribution, and the same box on all ranks. Points may lie outside it.
/// - **Result:** the cells of this rank's points. They tile the box. A corner is the exact one
///   rounded to nearest, so all cells that share it have the same bits.
/// - **Ties:** repeated points go by their lowest id. Corners that round to the same come once.
/// - **Rounds:** a constant number.
/// - **Cost:** expected O((n/p) log n) time and O(n/p) memory on a rank. One cell is on one rank.
///
/// ```
/// use cgmgeo::{Comm, Point, voronoi};
///
/// let points = [Point::new(1.0, 1.0), Point::new(3.0, 1.0)];
/// let diagram = voronoi(&Comm::alone(), &points, Point::new(0.0, 0.0), Point::new(9.0, 5.0))?;
/// let left = [(0.0, 0.0), (2.0, 0.0), (2.0, 5.0), (0.0, 5.0)].map(|(x, y)| Point::new(x, y));
/// assert_eq!(diagram.cells().next(), Some((0, &left[..])));
/// # Ok::<(), cgmgeo::Error>(())
/// ```
///
/// # Errors
/// A coordinate that is not finite, or a box without area.
pub fn voronoi(comm: &Comm, points: &[Point], low: Point, high: Point) -> Result<Voronoi> {
    if !(low.is_finite() && high.is_finite() && low.x < high.x && low.y < high.y) {
        return Err(Error::usage("the box must be finite, and have a width and a height"));
    }
    let distinct = DistinctPoints::of(comm, points)?;
    let (mut heads, mut corners) = (comm.buckets(), comm.buckets());
    let mut clipper = Clipper { low, high, lines: Vec::new(), corners: Vec::new() };
    distinct.each_star(comm, |centre, ring| {
        let (home, cell) = (distinct.homes.rank_of(centre.id), clipper.cell(centre.point, ring));
        heads[home].push([centre.id, cell.len() as u64]);
        corners[home].extend_from_slice(cell);
    })?;
    drop(distinct);
    comm.step("send cells");
    let (heads, corners) = (comm.exchange(heads).items, comm.exchange(corners).items);
    let starts = starts_of(&Vec::from_iter(heads.iter().map(|head| head[1] as usize)));
    let cell = |index: u64| {
        let ([id, count], start) = (heads[index as usize], starts[index as usize]);
        (id, start..start + count as usize)
    };
    let order = radix::argsort(heads.len(), |index| heads[index][0]);
    Ok(Voronoi { cells: order.into_iter().map(cell).collect(), corners })
}

struct Clipper {
    low: Point,
    high: Point,
    /// The boundary of the current cell, counter-clockwise.
    lines: Vec<Halfplane>,
    corners: Vec<Point>,
}

impl Clipper {
    fn cell(&mut self, origin: Point, ring: &[IndexedPoint]) -> &[Point] {
        let Self { low, high, .. } = *self;
        self.lines.clear();
        self.lines.extend(ring.iter().map(Halfplane::bisector));
        let is_inside = |p: &Point| low.x < p.x && p.x < high.x && low.y < p.y && p.y < high.y;
        let is_closed = ring.len() > 2 && ring.iter().all(IndexedPoint::is_finite);
        if !(is_closed && self.round(origin).iter().all(is_inside)) {
            let around = [low, Point::new(high.x, low.y), high, Point::new(low.x, high.y)];
            let mut cuts =
                Vec::from_iter((0..4).map(|i| Halfplane::left_of(around[i], around[(i + 1) % 4])));
            // A strip or a halfplane has no corner to start from, so there the box is what is cut.
            if ring.len() <= 2 {
                std::mem::swap(&mut cuts, &mut self.lines);
            }
            cuts.into_iter().for_each(|cut| self.cut(origin, cut));
            self.round(origin);
        }
        let corners = &mut self.corners;
        corners.dedup();
        if corners.first() == corners.last() {
            corners.pop();
        }
        // With the corner after it, since rounding can bring the least one twice.
        let key = |index: usize| [index, (index + 1) % corners.len()].map(|index| corners[index]);
        let order = |&a: &usize, &b: &usize| {
            let (a, b) = (key(a), key(b));
            a[0].order(b[0]).then(a[1].order(b[1]))
        };
        match (0..corners.len()).min_by(order) {
            Some(least) if corners.len() > 2 => corners.rotate_left(least),
            _ => corners.clear(),
        }
        corners
    }

    fn corners(lines: &[Halfplane], origin: Point) -> impl Iterator<Item = VoronoiVertex> {
        let later = lines.iter().cycle().skip(1);
        lines
            .iter()
            .zip(later)
            .map(move |(&line, &next)| VoronoiVertex { origin, lines: [line, next] })
    }

    fn round(&mut self, origin: Point) -> &[Point] {
        self.corners.clear();
        self.corners.extend(Self::corners(&self.lines, origin).map(VoronoiVertex::nearest));
        &self.corners
    }

    /// Keeps what lies to the left of `cut`, if that has area.
    fn cut(&mut self, origin: Point, cut: Halfplane) {
        let sides = Vec::from_iter(Self::corners(&self.lines, origin).map(|end| end.side_of(cut)));
        let Some(mut start) =
            sides.last().copied().filter(|_| sides.iter().any(|side| side.is_lt()))
        else {
            return;
        };
        for (line, end) in std::mem::take(&mut self.lines).into_iter().zip(sides) {
            self.lines.extend((start.is_gt() || end.is_gt()).then_some(line));
            self.lines.extend((start.is_gt() && end.is_le()).then_some(cut));
            start = end;
        }
    }
}
