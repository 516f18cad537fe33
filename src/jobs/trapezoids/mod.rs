//! The trapezoidal map of any segments.

mod adjacency;
mod rows;
mod sorting;
mod stitch;
mod store;

pub use adjacency::{Across, Neighbours};

use crate::cgm::{Blocks, Comm, Stamp, components};
use crate::geometry::Segment;
use crate::partition::cells::{self, Algorithm, Interest, OutputSize, Problem, SegmentIds};
use crate::partition::input::check_segments;
use crate::util::error::{Error, Result};
use crate::util::spill::Spill;
use rows::RowMaker;
use sorting::SortedRows;
use store::{GlobalRow, LocalRow, RowStore};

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

impl TrapezoidOptions {
    /// The adjacency needs the rows in memory.
    fn spill(&self) -> Option<&Spill> {
        self.spill.as_ref().filter(|_| !self.adjacency)
    }
}

/// A trapezoid of the map, without its boundary.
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
    /// How many of the rows have width.
    count: u64,
    first: u64,
    neighbours: Option<Vec<Neighbours>>,
    algorithm: Algorithm,
    stamp: Stamp,
}

/// Cuts the plane with a vertical wall up and down from every endpoint and crossing. Collective.
///
/// - **Input:** any segments, in any distribution. Ids count through the ranks in order.
/// - **Result:** the trapezoids with area, by exact left wall and then from bottom to top, through
///   the ranks in order.
/// - **Ties:** an endpoint that lies on a segment has walls on both sides of it.
/// - **Rounds:** a constant number.
/// - **Cost:** O(((n + k)/p) log n) time and O((n + k)/p) memory on a rank, with k crossings.
///
/// ```
/// use cgmgeo::{Comm, Point, Segment, TrapezoidOptions, trapezoids};
///
/// let segment = Segment::new(Point::new(1.0, 0.0), Point::new(2.0, 5.0));
/// let map = trapezoids(&Comm::alone(), &[segment], &TrapezoidOptions::default())?;
/// let sides: Vec<_> = map.iter().map(|row| (row.below, row.above)).collect();
/// assert_eq!(sides, [(-1, -1), (-1, 0), (0, -1), (-1, -1)]);
/// # Ok::<(), cgmgeo::Error>(())
/// ```
///
/// # Errors
/// A coordinate that is not finite, [`Algorithm::Envelope`], or options that differ between ranks.
#[doc(alias = "trapezoidal_decomposition", alias = "vertical_decomposition")]
pub fn trapezoids(
    comm: &Comm,
    segments: &[Segment],
    options: &TrapezoidOptions,
) -> Result<Trapezoids> {
    // 1. Check the input, and number the segments.
    comm.step("check input");
    let TrapezoidOptions { algorithm, adjacency, .. } = *options;
    let choices = format_args!("algorithm: {algorithm:?}, adjacency: {adjacency}");
    let (first_id, ()) = check_segments(comm, segments, &choices, algorithm.refuse_envelope())?;

    // 2. Cut the plane into cells, and deal them the segments.
    let mut problem =
        Problem { interest: Interest::Lowest, ..Problem::new(segments, first_id, algorithm) };
    if adjacency {
        problem.fence_cost = 1.4;
    }
    let size = OutputSize { bytes_per_crossing: 96.0, prefers_slabs_beyond: options.spill() };
    let partition = cells::partition(comm, &problem, size)?;
    let algorithm = partition.algorithm;

    // 3. Sweep each cell, making a row for each trapezoid that begins in it.
    partition.begin_sweep(comm);
    let mut maker = RowMaker::sweep(partition, options);

    // 4. Find the right walls of the trapezoids that end in another cell.
    comm.step("stitch");
    let matches = stitch::stitch(comm, &mut maker);

    // 5. Put the rows in sweep order, and number them.
    let (SortedRows { rows, ids, numbers }, log) = maker.into_sweep_order(comm)?;
    let (first, count, stamp) = (numbers.start, numbers.end - numbers.start, comm.stamp());
    let mut map = Trapezoids { rows, ids, count, first, neighbours: None, algorithm, stamp };

    // 6. Pair the rows that are neighbours, if that is wanted.
    map.neighbours = log.map(|log| adjacency::neighbours(comm, &map, log, matches));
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
    /// If [`TrapezoidOptions::adjacency`] was not set, or `comm` does not have the ranks that made
    /// the map, in their order.
    pub fn faces(&self, comm: &Comm) -> Result<Vec<u64>> {
        comm.step("faces");
        self.stamp.check(comm, "a trapezoidal map")?;
        let pairs =
            self.neighbours().ok_or_else(|| Error::usage("faces need the option `adjacency`"))?;
        let walls =
            pairs.iter().filter(|pair| pair.across == Across::Wall).map(|pair| [pair.a, pair.b]);
        Ok(components(comm, Blocks::new(comm, self.count as usize), walls))
    }

    #[inline(always)]
    fn unpack(&self, row: LocalRow) -> Option<Trapezoid> {
        let GlobalRow { below, above, left, right } = row.with_ids(&self.ids)?;
        Some(Trapezoid { below, above, left, right })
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
