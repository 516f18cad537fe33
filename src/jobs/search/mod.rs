//! Next-element search: the first segment that a ray from each point meets.

mod columns;
mod envelope;
mod horizontal;
mod kd_search;
mod rays;

use crate::cgm::Comm;
use crate::geometry::sweep::Sweep;
use crate::geometry::{Frame, Point, Segment};
use crate::partition::cells::{self, Algorithm, Cell, OutputSize, Problem};
use crate::partition::input::check_input;
use crate::util::error::{Error, Result};
use std::borrow::Cow;

/// Which way the rays run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Direction {
    /// Towards greater y.
    #[default]
    Up,
    /// Towards lesser y.
    Down,
    /// Towards lesser x.
    Left,
    /// Towards greater x.
    Right,
    /// Along the vector (dx, dy), taken exactly. It must be finite and not zero.
    Vector(f64, f64),
}

/// The choices of [`search`]. Start from `default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SearchOptions {
    /// Which way the rays run.
    pub direction: Direction,
    /// Whether to pass over every segment that holds the point itself.
    pub exclusive: bool,
    /// How to split the work.
    pub algorithm: Algorithm,
}

/// One rank's share of the answer of [`search`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hits {
    /// For each of this rank's points, the id of the segment that its ray meets first, or −1.
    pub segments: Vec<i64>,
    /// The algorithm that ran.
    pub algorithm: Algorithm,
}

/// Finds the first segment on a ray from each point. Collective.
///
/// - **Input:** any segments and points, in any distribution. Ids count through the ranks in order.
/// - **Result:** one id for each of this rank's points.
/// - **Ties:** rays and segments are closed. Of those met at one spot, the lowest id wins.
/// - **Rounds:** a constant number.
/// - **Cost:** O((n/p) log n) time on a rank for n segments and points. However many
///   segments cross, m points cost O(n√m log n) at most.
///
/// ```
/// use cgmgeo::{Comm, Point, SearchOptions, Segment, search};
///
/// let roof = Segment::new(Point::new(0.0, 2.0), Point::new(4.0, 3.0));
/// let points = [Point::new(1.0, 0.0), Point::new(5.0, 0.0)];
/// let hits = search(&Comm::alone(), &[roof], &points, &SearchOptions::default())?;
/// assert_eq!(hits.segments, [0, -1]);
/// # Ok::<(), cgmgeo::Error>(())
/// ```
///
/// # Errors
/// A coordinate that is not finite, a zero direction, or [`Algorithm::Envelope`] with a segment
/// that is not perpendicular to the rays.
pub fn search(
    comm: &Comm,
    segments: &[Segment],
    points: &[Point],
    options: &SearchOptions,
) -> Result<Hits> {
    comm.step("check input");
    let (frame, mirror) = options.direction.frame()?;
    let (first_id, _) = check_input(comm, segments, "segment", &())?;
    check_input(comm, points, "point", &())?;
    let (ends, queries) =
        (mirrored(bytemuck::cast_slice(segments), mirror), mirrored(points, mirror));
    let segments = bytemuck::cast_slice(&ends);
    let problem = Problem {
        frame,
        queries: &queries,
        fence_cost: Some(1.2),
        passing_cost: 1.0,
        ..Problem::new(segments, first_id, options.algorithm)
    };
    if matches!(options.algorithm, Algorithm::Auto | Algorithm::Envelope) {
        match comm.agree(envelope::check_perpendicular(&problem)) {
            Ok(()) => {
                let segments = envelope::search(comm, &problem, options.exclusive)?;
                return Ok(Hits { segments, algorithm: Algorithm::Envelope });
            }
            Err(refusal) if options.algorithm == Algorithm::Envelope => return Err(refusal),
            Err(_) => {}
        }
    }
    let problem = if frame.is_upright() {
        Problem { window: x_range(comm, &queries), ..problem }
    } else {
        problem
    };
    let partition = cells::lay_out(comm, &problem, OutputSize::NONE)?;
    partition.begin_sweep(comm);
    let local: Vec<_> =
        partition.parts.iter().map(|cell| shoot(frame, cell, options.exclusive)).collect();
    comm.step("answer");
    let answers =
        columns::finish_cut_columns(comm, frame, &partition.parts, local, options.exclusive);
    Ok(Hits { algorithm: partition.algorithm, segments: partition.answer(comm, answers) })
}

/// The least and the greatest x of the points of all ranks. One round.
fn x_range(comm: &Comm, points: &[Point]) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], [from, to]: [f64; 2]| {
        [if from < low { from } else { low }, if to > high { to } else { high }]
    };
    let empty = [f64::INFINITY, f64::NEG_INFINITY];
    comm.all_gather(points.iter().map(|point| [point.x; 2]).fold(empty, widen))
        .into_iter()
        .fold(empty, widen)
}

/// The place in `cell` of the segment that each of its rays meets first.
fn shoot(frame: Frame, cell: &Cell, exclusive: bool) -> Vec<u32> {
    let input = cell.subproblem(frame);
    if input.queries.is_empty() {
        return Vec::new();
    }
    let mut rays = rays::RayVisitor::new(&input, exclusive);
    match Sweep::new().run(&input, &mut rays) {
        Ok(()) => rays.finish(),
        Err(_) => kd_search::shoot(&input, exclusive),
    }
}

type Mirror = Option<fn(Point) -> Point>;

fn mirrored(points: &[Point], mirror: Mirror) -> Cow<'_, [Point]> {
    mirror.map_or(points.into(), |mirror| points.iter().copied().map(mirror).collect())
}

impl Direction {
    /// Along an axis, a mirror image makes the rays point up with no rounding.
    fn frame(self) -> Result<(Frame, Mirror)> {
        let mirror: Mirror = match self {
            Self::Up => None,
            Self::Down => Some(|p| Point::new(p.x, -p.y)),
            Self::Left => Some(|p| Point::new(p.y, -p.x)),
            Self::Right => Some(|p| Point::new(p.y, p.x)),
            Self::Vector(dx, dy) if !Point::new(dx, dy).is_finite() || (dx, dy) == (0.0, 0.0) => {
                return Err(Error::usage(format!(
                    "the direction {dx},{dy} must be finite and not zero"
                )));
            }
            Self::Vector(0.0, dy) => return if dy > 0.0 { Self::Up } else { Self::Down }.frame(),
            Self::Vector(dx, 0.0) => {
                return if dx > 0.0 { Self::Right } else { Self::Left }.frame();
            }
            Self::Vector(dx, dy) => return Ok((Frame::slanted(Point::new(dx, dy)), None)),
        };
        Ok((Frame::UPRIGHT, mirror))
    }
}
