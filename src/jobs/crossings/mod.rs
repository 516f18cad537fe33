//! All pairs of segments that meet.

mod contact;
mod rows;
mod sharing;
mod sorting;
mod strips;
mod sweep;

pub use contact::Contact;
pub(crate) use rows::Wave;

use crate::cgm::Comm;
use crate::geometry::sweep::CellBounds;
use crate::geometry::{Point, Segment};
use crate::partition::cells::{self, Algorithm, Cell, OutputSize, Partition, Problem};
use crate::partition::input::check_input;
use crate::util::error::Result;
use crate::util::spill::Spill;
use contact::Intersection;
use rows::PairRow;
use sharing::JudgedStrips;
use sorting::SortedRuns;
use std::fmt::Debug;
use strips::Strips;

/// Counting takes p/2 exchanges instead of copying each segment more often than this.
const MOST_COPIES: f64 = 4.0;

/// The choices of [`crossings`] and [`count_crossings`]. Start from `default()` and set what you
/// need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CrossingOptions {
    /// Whether to include pairs that only share an end, as the edges of a ring do.
    pub joins: bool,
    /// Whether to find [`Crossing::point`].
    pub points: bool,
    pub(crate) spill: Option<Spill>,
}

/// Two segments that meet.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Crossing {
    /// The lower id.
    pub a: u64,
    /// The higher id.
    pub b: u64,
    /// How they meet.
    pub kind: Contact,
    /// Their first common point in (x, y) order, rounded to nearest, if it was asked for.
    pub point: Option<Point>,
}

/// One rank's share of the answer of [`crossings`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Crossings {
    /// In order of `a` and then `b`, through the ranks in order.
    pub pairs: Vec<Crossing>,
}

/// Finds all pairs of segments that meet. Collective.
///
/// - **Input:** any segments, in any distribution. Ids count through the ranks in order.
/// - **Result:** the k pairs, sorted and about evenly spread over all ranks, or over √k if that
///   is fewer.
/// - **Ties:** a pair has exactly one kind of [`Contact`]. A segment of no length is all ends.
/// - **Rounds:** a constant number.
/// - **Cost:** O(((n + k)/p) log n) time and O((n + k)/p) memory on a rank.
///
/// ```
/// use cgmgeo::{Comm, Contact, CrossingOptions, Point, Segment, crossings};
///
/// let rising = Segment::new(Point::new(0.0, 0.0), Point::new(2.0, 2.0));
/// let falling = Segment::new(Point::new(0.0, 2.0), Point::new(2.0, 0.0));
/// let found = crossings(&Comm::alone(), &[rising, falling], &CrossingOptions::default())?;
/// assert_eq!((found.pairs[0].a, found.pairs[0].b, found.pairs[0].kind), (0, 1, Contact::Cross));
/// # Ok::<(), cgmgeo::Error>(())
/// ```
///
/// # Errors
/// A coordinate that is not finite, or options that differ between ranks.
#[doc(alias = "intersections")]
pub fn crossings(
    comm: &Comm,
    segments: &[Segment],
    options: &CrossingOptions,
) -> Result<Crossings> {
    let mut pairs = Vec::new();
    crossings_in_waves(comm, segments, options, |wave| {
        pairs.extend(wave.iter());
        Ok(())
    })?;
    Ok(Crossings { pairs })
}

/// As [`crossings`], in as many waves as it takes to keep within `options.spill`. Every rank calls
/// `take` for each wave, and it must fail on all or none.
pub(crate) fn crossings_in_waves(
    comm: &Comm,
    segments: &[Segment],
    options: &CrossingOptions,
    mut take: impl FnMut(Wave) -> Result<()>,
) -> Result<()> {
    match options.points {
        false => list(comm, segments, options, |rows| take(Wave::Plain(rows))),
        true => list(comm, segments, options, |rows| take(Wave::WithPoints(rows))),
    }
}

fn list<Row: PairRow>(
    comm: &Comm,
    segments: &[Segment],
    &CrossingOptions { joins, points, ref spill }: &CrossingOptions,
    take: impl FnMut(&[Row]) -> Result<()>,
) -> Result<()> {
    // 1. Check the input, cut the plane into cells, and deal them the segments.
    let (problem, _) = problem(comm, segments, format_args!("joins: {joins}, points: {points}"))?;
    let size = OutputSize { bytes_per_crossing: 16.0, prefers_slabs_beyond: None };
    let judged = JudgedStrips::default();
    let problem = Problem { needs_walls: &|cell| judged.needs_walls(cell), ..problem };
    let partition = cells::partition(comm, &problem, size)?;

    // 2. Find each cell's pairs.
    let mut runs = SortedRuns::new(spill.as_ref());
    each_pair(comm, partition, &judged, joins, |[a, b], found| {
        runs.push(Row::new([a.min(b), a.max(b) << 2 | found.kind as u64], found));
    });

    // 3. Sort the pairs of all ranks.
    runs.in_waves(comm, take)
}

/// How many pairs [`crossings`] would find on all ranks, for each kind of [`Contact`]. Collective.
///
/// It holds no pairs, and O(n/p) segments on a rank. Where most segments cross each other, no
/// cells that small exist, and the shares travel round the ranks in p/2 exchanges instead.
///
/// # Errors
/// A coordinate that is not finite, or [`CrossingOptions::joins`] differing between ranks.
pub fn count_crossings(
    comm: &Comm,
    segments: &[Segment],
    options: &CrossingOptions,
) -> Result<Vec<(Contact, u64)>> {
    let joins = options.joins;
    let (problem, total) = problem(comm, segments, format_args!("joins: {joins}"))?;
    let (mut mine, judged) = ([0i64; 4], JudgedStrips::default());
    let problem = Problem { needs_walls: &|cell| judged.needs_walls(cell), ..problem };
    if let Some(partition) =
        cells::partition_sparingly(comm, &problem, (MOST_COPIES - 1.0) * total as f64)?
    {
        each_pair(comm, partition, &judged, joins, |_, found| mine[found.kind as usize] += 1);
    } else {
        let mut count = |segments: &[Segment], times: i64| {
            let (cell, strips) = (Cell::whole(segments, 0, &[]), Strips::new(segments));
            each_pair_in(&cell, strips, joins, |_, found| mine[found.kind as usize] += times);
        };
        comm.step("rotate shares");
        let (ranks, me) = (comm.working_ranks(total), comm.rank());
        let mut buckets = comm.buckets();
        for (id, segment) in (problem.first_id..).zip(segments) {
            buckets[(id % ranks as u64) as usize].push(*segment);
        }
        let segments = &comm.exchange(buckets).items[..];
        // Each share is counted with each of the p − 1 others, and its own pairs with it.
        count(segments, 2 - ranks as i64);
        for step in 1..=ranks / 2 {
            let target = (me + step) % ranks;
            let arrivals = comm.segmented_broadcast(segments, target..target + 1);
            if 2 * step < ranks || me < step {
                let both = [segments, &arrivals].concat();
                comm.count_items(both.len());
                count(&both, 1);
            }
        }
    }
    let totals = comm.all_reduce(mine, |a, b| std::array::from_fn(|kind| a[kind] + b[kind]));
    let kinds = Contact::ALL.into_iter().filter(|&kind| joins || kind != Contact::Join);
    Ok(kinds.map(|kind| (kind, totals[kind as usize] as u64)).collect())
}

/// Checks the input, and that the `options` are equal on all ranks. Also returns the number of
/// all segments. Two rounds.
fn problem<'a>(
    comm: &Comm,
    segments: &'a [Segment],
    options: impl Debug,
) -> Result<(Problem<'a>, u64)> {
    comm.step("check input");
    let (first_id, total) = check_input(comm, segments, "segment", &options)?;
    let plain = Problem::new(segments, first_id, Algorithm::Auto);
    Ok((Problem { fence_cost: 1.2, crossing_cost: 2.0, ..plain }, total))
}

/// Calls `take` with the ids of this rank's share of the pairs that meet. A few rounds.
fn each_pair(
    comm: &Comm,
    partition: Partition,
    judged: &JudgedStrips,
    joins: bool,
    mut take: impl FnMut([u64; 2], &Intersection),
) {
    partition.begin_sweep(comm);
    let mut strips = judged.of_cells(&partition);
    let Partition { cells, all_bounds, .. } = partition;
    for task in sharing::share(comm, &cells, &mut strips) {
        let take =
            |pair: [u32; 2], found: &Intersection| take(pair.map(|i| task.ids[i as usize]), found);
        let test = test_in(&all_bounds[task.cell], joins, take);
        strips::each_close_pair(&task.entries, task.leading, &mut Vec::new(), test);
    }
    for (cell, strips) in cells.into_iter().zip(strips) {
        each_pair_in(&cell, strips, joins, |pair, found| {
            take(pair.map(|index| cell.ids.get(index) as u64), found);
        });
    }
}

/// Likewise with the indices of the pairs of one cell, by its `strips` or else by a sweep.
fn each_pair_in(
    cell: &Cell,
    strips: Option<Strips>,
    joins: bool,
    take: impl FnMut([u32; 2], &Intersection),
) {
    let test = test_in(&cell.bounds, joins, take);
    match strips {
        Some(strips) => strips.each_close_pair(test),
        None => sweep::each_pair(cell, joins, test),
    }
}

/// Passes on the pairs whose first common point lies in `bounds`, and so in no other cell.
fn test_in(
    bounds: &CellBounds,
    joins: bool,
    mut take: impl FnMut([u32; 2], &Intersection),
) -> impl FnMut([u32; 2], &Segment, &Segment) {
    move |pair, s, t| {
        let found = Intersection::of(s, t).filter(|found| joins || found.kind != Contact::Join);
        if let Some(found) = found.filter(|found| found.lies_in(bounds)) {
            take(pair, &found);
        }
    }
}
