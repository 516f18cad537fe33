//! All pairs of segments that meet.

mod contact;
mod sorting;
mod strips;
mod sweep;

pub use contact::Contact;

use crate::cgm::Comm;
use crate::geometry::{Point, Segment};
use crate::partition::cells::{self, Algorithm, Cell, OutputSize, Partition, Problem};
use crate::partition::input::check_input;
use crate::util::error::Result;
use crate::util::spill::Spill;
use contact::Intersection;
use sorting::SortedRuns;

/// Counting takes p/2 rounds instead of copying each segment more often than this.
const MOST_COPIES: f64 = 4.0;

/// The choices of [`crossings`] and [`count_crossings`]. Start from `default()` and set what you need.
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
/// - **Result:** about k/p of the k pairs on each rank, sorted.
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
/// A coordinate that is not finite.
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

/// A rank's share of a stretch of the sorted pairs.
pub(crate) enum Wave<'a> {
    Plain(&'a [[u64; 2]]),
    WithPoints(&'a [[u64; 4]]),
}

impl Wave<'_> {
    pub fn len(&self) -> usize {
        self.iter().len()
    }

    pub fn each_block(&self, mut take: impl FnMut(&[Crossing]) -> Result<()>) -> Result<()> {
        let (mut pairs, mut block) = (self.iter(), Vec::new());
        while pairs.len() > 0 {
            block.clear();
            block.extend(pairs.by_ref().take(1024));
            take(&block)?;
        }
        Ok(())
    }

    fn iter(&self) -> impl ExactSizeIterator<Item = Crossing> + '_ {
        let rows = match self {
            Self::Plain(rows) => rows.as_flattened().chunks_exact(2),
            Self::WithPoints(rows) => rows.as_flattened().chunks_exact(4),
        };
        rows.map(|row| Crossing {
            a: row[0],
            b: row[1] >> 2,
            kind: Contact::ALL[row[1] as usize & 3],
            point: row
                .get(2..4)
                .map(|bits| Point::new(f64::from_bits(bits[0]), f64::from_bits(bits[1]))),
        })
    }
}

/// As [`crossings`], in as many waves as it takes to keep within `options.spill`. Every rank calls
/// `take` for each wave, and it must fail on all or none.
pub(crate) fn crossings_in_waves(
    comm: &Comm,
    segments: &[Segment],
    options: &CrossingOptions,
    mut take: impl FnMut(Wave) -> Result<()>,
) -> Result<()> {
    let output = OutputSize { bytes_per_crossing: 16.0, needs_slabs_beyond: None };
    let partition = cells::lay_out(comm, &problem(comm, segments)?, output)?;
    partition.begin_sweep(comm);
    match options.points {
        false => list(comm, partition, options, |rows| take(Wave::Plain(rows))),
        true => list(comm, partition, options, |rows| take(Wave::WithPoints(rows))),
    }
}

/// How many pairs [`crossings`] would find on all ranks, for each kind of [`Contact`]. Collective.
///
/// It holds no pairs, and O(n/p) segments on a rank. Where most segments cross each other, no
/// cells that small exist, and the shares travel round the ranks in p/2 rounds instead.
///
/// # Errors
/// A coordinate that is not finite.
pub fn count_crossings(
    comm: &Comm,
    segments: &[Segment],
    options: &CrossingOptions,
) -> Result<Vec<(Contact, u64)>> {
    let problem = problem(comm, segments)?;
    let count = |cell: &Cell| {
        let mut counts = [0u64; 4];
        find(cell, options.joins, &mut counts);
        counts
    };
    let mut mine = [0u64; 4];
    let mut add = |counts: [u64; 4], times: i64| {
        mine.iter_mut()
            .zip(counts)
            .for_each(|(sum, count)| *sum = sum.wrapping_add_signed(times * count as i64));
    };
    if let Some(partition) = cells::lay_out_sparingly(comm, &problem, MOST_COPIES)? {
        partition.begin_sweep(comm);
        partition.parts.iter().for_each(|cell| add(count(cell), 1));
    } else {
        comm.step("rotate shares");
        let (ranks, me) = (comm.size(), comm.rank());
        // Each share is counted with each of the p − 1 others, and its own pairs with it.
        add(count(&Cell::whole(segments, 0, &[])), 2 - ranks as i64);
        for step in 1..=ranks / 2 {
            let target = (me + step) % ranks;
            let arrivals = comm.segmented_broadcast(segments, target..target + 1);
            if 2 * step < ranks || me < step {
                let both = [segments, &arrivals].concat();
                comm.count_items(both.len());
                add(count(&Cell::whole(&both, 0, &[])), 1);
            }
        }
    }
    let all = comm.all_gather(mine);
    let total = |kind: Contact| {
        all.iter().fold(0u64, |sum, counts| sum.wrapping_add(counts[kind as usize]))
    };
    let kinds = Contact::ALL.into_iter().filter(|&kind| options.joins || kind != Contact::Join);
    Ok(kinds.map(|kind| (kind, total(kind))).collect())
}

fn problem<'a>(comm: &Comm, segments: &'a [Segment]) -> Result<Problem<'a>> {
    comm.step("check input");
    let (first_id, _) = check_input(comm, segments, "segment", &())?;
    Ok(Problem {
        fence_cost: Some(1.2),
        crossing_cost: 2.0,
        ..Problem::new(segments, first_id, Algorithm::Auto)
    })
}

/// Takes the pairs of one cell, by their places in it.
trait Sink {
    fn take(&mut self, pair: [u32; 2], found: &Intersection);
}

impl Sink for [u64; 4] {
    #[inline(always)]
    fn take(&mut self, _: [u32; 2], found: &Intersection) {
        self[found.kind as usize] += 1;
    }
}

/// Gives `sink` each pair whose first common point lies in the part's region, which then no other
/// region does.
fn find(cell: &Cell, joins: bool, sink: &mut impl Sink) {
    let mut offer = |pair: [u32; 2], s: &Segment, t: &Segment| {
        let found = Intersection::of(s, t).filter(|found| joins || found.kind != Contact::Join);
        if let Some(found) = found.filter(|found| found.lies_in(&cell.bounds)) {
            sink.take(pair, &found);
        }
    };
    match strips::Strips::new(&cell.segments) {
        Some(strips) => strips.each_close_pair(&mut offer),
        None => sweep::each_pair(cell, joins, &mut offer),
    }
}

struct Lister<'a, const N: usize> {
    runs: &'a mut SortedRuns<N>,
    cell: &'a Cell<'a>,
}

impl<const N: usize> Sink for Lister<'_, N> {
    #[inline(always)]
    fn take(&mut self, [i, j]: [u32; 2], found: &Intersection) {
        let mut row = [0; N];
        let [a, b] = [i.min(j), i.max(j)].map(|index| self.cell.ids.get(index) as u64);
        row[..2].copy_from_slice(&[a, b << 2 | found.kind as u64]);
        if N > 2 {
            row[2..].copy_from_slice(&bytemuck::cast::<_, [u64; 2]>(found.first_point().nearest()));
        }
        self.runs.push(row);
    }
}

fn list<const N: usize>(
    comm: &Comm,
    partition: Partition,
    options: &CrossingOptions,
    take: impl FnMut(&[[u64; N]]) -> Result<()>,
) -> Result<()> {
    let mut runs = SortedRuns::new(options.spill.as_ref());
    for cell in partition.parts {
        find(&cell, options.joins, &mut Lister { runs: &mut runs, cell: &cell });
    }
    runs.in_waves(comm, take)
}
