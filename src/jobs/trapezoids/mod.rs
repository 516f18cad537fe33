//! The trapezoidal map of any segments.

mod adjacency;
mod rows;
mod stitch;
mod store;

pub use adjacency::{Across, Neighbours};

use crate::cgm::{Comm, components};
use crate::geometry::sweep::Sweep;
use crate::geometry::{Frame, Segment};
use crate::partition::cells::{self, Algorithm, OutputSize, Problem, SegmentIds};
use crate::partition::input::check_input;
use crate::util::error::{Error, Result};
use crate::util::spill::Spill;
use rows::{LocalRow, RowMaker};
use store::RowStore;

/// The choices of [`trapezoids`]. Start from `default()` and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrapezoidOptions {
    /// How to split the work: anything but [`Algorithm::Envelope`].
    pub algorithm: Algorithm,
    /// Whether to find [`Trapezoids::neighbours`] too.
    pub adjacency: bool,
    pub(crate) spill: Option<Spill>,
    /// Whether the walls are rounded up, not to nearest.
    pub(crate) rounds_up: bool,
}

/// An open cell of the map.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trapezoid {
    /// The segment below, or −1. Where segments overlap, the lowest id.
    pub below: i64,
    /// The segment above, likewise.
    pub above: i64,
    /// The left wall's x, rounded to nearest, or −∞.
    pub left: f64,
    /// The right wall's x, rounded to nearest, or ∞.
    pub right: f64,
}

/// One rank's share of a trapezoidal map: a run of its rows.
#[derive(Debug)]
pub struct Trapezoids {
    rows: RowStore,
    ids: SegmentIds,
    /// The rows that have width.
    count: u64,
    first: u64,
    neighbours: Option<Vec<Neighbours>>,
    algorithm: Algorithm,
}

/// Cuts the plane with a vertical wall up and down from every endpoint and crossing. Collective.
///
/// - **Input:** any segments, in any distribution. Ids count through the ranks in order.
/// - **Result:** the cells with area, by exact left wall and then from bottom to top, through the
///   ranks in order.
/// - **Ties:** an endpoint that lies on a segment has walls on both sides of it.
/// - **Rounds:** a constant number.
/// - **Cost:** O(((n + k)/p) log n) time and O((n + k)/p) memory on a rank, with k crossings.
///
/// ```
/// use cgmgeo::{Comm, Point, Segment, TrapezoidOptions, trapezoids};
///
/// let segment = Segment::new(Point::new(1.0, 0.0), Point::new(2.0, 5.0));
/// let map = trapezoids(&Comm::alone(), &[segment], &TrapezoidOptions::default())?;
/// let sides: Vec<_> = map.iter().map(|cell| (cell.below, cell.above)).collect();
/// assert_eq!(sides, [(-1, -1), (-1, 0), (0, -1), (-1, -1)]);
/// # Ok::<(), cgmgeo::Error>(())
/// ```
///
/// # Errors
/// A coordinate that is not finite, or [`Algorithm::Envelope`].
pub fn trapezoids(
    comm: &Comm,
    segments: &[Segment],
    options: &TrapezoidOptions,
) -> Result<Trapezoids> {
    comm.step("check input");
    options.algorithm.refuse_envelope()?;
    let (first_id, _) = check_input(comm, segments, "segment", &())?;
    let mut problem = Problem::new(segments, first_id, options.algorithm);
    problem.fence_cost = problem.fence_cost.filter(|_| !options.adjacency);
    let output =
        OutputSize { bytes_per_crossing: 96.0, needs_slabs_beyond: options.spill.as_ref() };
    let mut partition = cells::lay_out(comm, &problem, output)?;

    partition.begin_sweep(comm);
    let spill = options.spill.as_ref().filter(|_| !partition.fenced && !options.adjacency);
    let held = partition.parts.iter().map(|cell| cell.segments.len()).sum();
    let mut maker = RowMaker::new(RowStore::new(spill, held), partition.fenced, options.adjacency);
    maker.rounds_up = options.rounds_up;
    let (mut sweep, mut ids) = (Sweep::new(), Vec::new());
    for cell in partition.parts.drain(..) {
        // It gives up only when the disk fails, which `finish` reports.
        let _ = sweep.run(&cell.subproblem(Frame::UPRIGHT), &mut maker.visitor(&cell));
        ids.push((maker.rows.len(), cell.ids));
    }
    drop(sweep);
    comm.agree(maker.rows.finish())?;

    comm.step("stitch");
    let matches = stitch::stitch(comm, &mut maker);
    comm.agree(maker.rows.finish())?;
    let RowMaker { mut rows, dropped, keys, record, .. } = maker;
    let mut count = rows.len() - dropped;
    let ids = match keys {
        None => ids.pop().map_or(SegmentIds::From(0), |(_, ids)| ids),
        Some(mut keys) => {
            comm.step("sort rows");
            keys.number_crossings(comm);
            let mut parts = ids.iter().peekable();
            let whole = (0..).zip(rows.into_rows()).map(|(number, row)| {
                while parts.next_if(|&&(end, _)| end <= number).is_some() {}
                row.with_ids(&parts.peek().expect("each row has a part").1)
            });
            let listed;
            (rows, listed) = RowStore::of_whole(keys.sort(comm, whole));
            count = rows.len();
            listed
        }
    };
    let (first, _) = comm.prefix_sum(count);
    let mut map =
        Trapezoids { rows, ids, count, first, neighbours: None, algorithm: partition.algorithm };
    map.neighbours = record.map(|record| adjacency::neighbours(comm, &map, record, matches));
    Ok(map)
}

impl Trapezoids {
    /// This rank's rows, in order.
    pub fn iter(&self) -> impl Iterator<Item = Trapezoid> + '_ {
        self.rows.iter().filter_map(|row| self.unpack(row))
    }

    /// How many rows this rank has.
    pub fn len(&self) -> usize {
        self.count as usize
    }

    /// Whether this rank has no rows.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The number of this rank's first row in the whole map.
    pub fn first_row(&self) -> u64 {
        self.first
    }

    /// The algorithm that ran.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// This rank's share of the sorted pairs of rows that share a stretch of positive length, if
    /// [`TrapezoidOptions::adjacency`] was set.
    pub fn neighbours(&self) -> Option<&[Neighbours]> {
        self.neighbours.as_deref()
    }

    /// The face of each of this rank's rows. Collective, on the ranks that made the map.
    ///
    /// Faces are the connected parts of the plane that the segments leave. 0 is the unbounded one,
    /// and the rest are numbered in the order of their first rows. No rank holds the graph. That
    /// takes O(log² b) rounds at worst, for b pairs of neighbours on different ranks.
    ///
    /// # Errors
    /// If [`TrapezoidOptions::adjacency`] was not set.
    pub fn faces(&self, comm: &Comm) -> Result<Vec<u64>> {
        let pairs =
            self.neighbours().ok_or_else(|| Error::usage("faces need the option `adjacency`"))?;
        let walls =
            pairs.iter().filter(|pair| pair.across == Across::Wall).map(|pair| [pair.a, pair.b]);
        comm.step("faces");
        Ok(components(comm, self.first..self.first + self.count, walls))
    }

    #[inline(always)]
    fn unpack(&self, row: LocalRow) -> Option<Trapezoid> {
        let [below, above, left, right] = row.with_ids(&self.ids)?;
        Some(Trapezoid {
            below: below as i64,
            above: above as i64,
            left: f64::from_bits(left),
            right: f64::from_bits(right),
        })
    }

    /// As [`Trapezoids::iter`], a block at a time, for rows that may be on disk.
    pub(crate) fn each_block(
        &self,
        mut take: impl FnMut(&[Trapezoid]) -> Result<()>,
    ) -> Result<()> {
        let mut block = Vec::new();
        self.rows.read(|rows| {
            block.clear();
            for rows in rows.chunks(256) {
                rows.iter().for_each(|&row| row.prefetch_ids(&self.ids));
                for &row in rows {
                    block.extend(self.unpack(row));
                }
            }
            take(&block)
        })
    }
}
