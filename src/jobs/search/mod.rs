//! Next-element search: the first segment that a ray from each point meets.

mod columns;
mod envelope;
mod horizontal;
mod kd_search;
mod local;
mod rays;
mod strips;
mod tree;

pub(crate) use tree::Entry;
pub use tree::{SegmentTree, TreeOptions};

use crate::cgm::Comm;
use crate::geometry::{BoundingBox, Frame, Point, Segment};
use crate::partition::cells::{self, Algorithm, Cell, Interest, OutputSize, Problem};
use crate::partition::input::{bounding_box, check_input, check_segments};
use crate::util::error::{Error, Result};
use local::Reuse;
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
/// - **Ties:** rays and segments are closed. Of those met at one point, the lowest id wins.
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
/// A coordinate that is not finite, a zero direction, options that differ between ranks, or
/// [`Algorithm::Envelope`] with a segment that is not perpendicular to the rays.
#[doc(alias = "ray_shooting", alias = "next_element_search")]
pub fn search(
    comm: &Comm,
    segments: &[Segment],
    points: &[Point],
    options: &SearchOptions,
) -> Result<Hits> {
    // 1. Check the input, and mirror it so that the rays point up.
    comm.step("check input");
    let options = SearchOptions { direction: options.direction.canonical(), ..*options };
    let (first_id, (frame, mirror)) =
        check_segments(comm, segments, &options, options.direction.frame())?;
    check_input(comm, points, "point", &())?;
    let ends = mirrored(bytemuck::cast_slice(segments), mirror);
    let queries = mirrored(points, mirror);
    let mut problem = Problem {
        frame,
        queries: Some(&queries),
        interest: if options.exclusive { Interest::LowestBeyondOrigin } else { Interest::Lowest },
        needs_walls: &|cell| !strips::Strips::serve(frame, &cell.segments),
        fence_cost: 1.2,
        passing_cost: 1.0,
        ..Problem::new(bytemuck::cast_slice(&ends), first_id, options.algorithm)
    };

    // 2. The segment tree needs no cells, nor do segments that are all perpendicular to the rays.
    if options.algorithm == Algorithm::Tree {
        let tree = SegmentTree::build(comm, frame, problem.segments, None, Reuse::OneBatch)?;
        let segments = tree.first_ids(comm, &queries, options.exclusive);
        return Ok(Hits { segments, algorithm: Algorithm::Tree });
    }
    if envelope::is_chosen(comm, &problem)? {
        let segments = envelope::search(comm, &problem, options.exclusive)?;
        return Ok(Hits { segments, algorithm: Algorithm::Envelope });
    }

    // 3. Cut the plane into cells, and deal them the points and the segments that rays can reach.
    if frame.is_upright() {
        let BoundingBox { low, high } = bounding_box(comm, &[&queries]);
        problem.window = [low.x, high.x];
    }
    let partition = cells::partition(comm, &problem, OutputSize::NONE)?;

    // 4. Answer the rays within each cell.
    partition.begin_sweep(comm);
    let cells = &partition.cells;
    let shoot = |cell: &Cell| local::shoot(&cell.subproblem(frame), options.exclusive);
    let local = cells.iter().map(shoot).collect();

    // 5. Follow the rays that leave their cell along a wall, and send the answers back.
    comm.step("answer");
    let answers = columns::finish_cut_columns(comm, frame, cells, local, options.exclusive);
    Ok(Hits { algorithm: partition.algorithm, segments: partition.answer(comm, answers) })
}

/// A reflection or quarter turn of the plane, which rounds nothing.
type Mirror = Option<fn(Point) -> Point>;

fn mirrored(points: &[Point], mirror: Mirror) -> Cow<'_, [Point]> {
    mirror.map_or(points.into(), |mirror| points.iter().copied().map(mirror).collect())
}

impl Direction {
    /// The same direction, by its name if it runs along an axis.
    fn canonical(self) -> Self {
        match self {
            Self::Vector(dx, dy) if !Point::new(dx, dy).is_finite() => self,
            Self::Vector(0.0, dy) if dy > 0.0 => Self::Up,
            Self::Vector(0.0, dy) if dy < 0.0 => Self::Down,
            Self::Vector(dx, 0.0) if dx < 0.0 => Self::Left,
            Self::Vector(dx, 0.0) if dx > 0.0 => Self::Right,
            _ => self,
        }
    }

    /// How to make the rays of a canonical direction point up.
    fn frame(self) -> Result<(Frame, Mirror)> {
        let mirror: Mirror = match self {
            Self::Up => None,
            Self::Down => Some(|p| Point::new(p.x, -p.y)),
            Self::Left => Some(|p| Point::new(p.y, -p.x)),
            Self::Right => Some(|p| Point::new(p.y, p.x)),
            Self::Vector(dx, dy) if !Point::new(dx, dy).is_finite() || (dx, dy) == (0.0, 0.0) => {
                let message = format!("the direction {dx},{dy} must be finite and not zero");
                return Err(Error::usage(message));
            }
            Self::Vector(dx, dy) => return Ok((Frame::slanted(Point::new(dx, dy)), None)),
        };
        Ok((Frame::UPRIGHT, mirror))
    }
}
