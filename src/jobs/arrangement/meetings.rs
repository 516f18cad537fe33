//! Each line's vertices in order, made a wave at a time, and the counts of faces that follow.

use super::line::Line;
use super::lines::Lines;
use super::order::{CrossingSorter, TIED};
use crate::cgm::Comm;
use crate::geometry::Point;
use crate::util::error::Result;
use crate::util::runs::even_share;
use bytemuck::{Pod, Zeroable};

/// About how many rows a rank holds at a time.
pub(super) const WAVE: u64 = 1 << 19;

/// Line `other` meets line `line` at the latter's vertex number `place`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias("crossing", "intersection", "vertex"))]
pub struct Meeting {
    /// The line that is walked along.
    pub line: u64,
    /// Distinct vertices are counted from 0, in order of x and then y.
    pub place: u64,
    /// A line that is not parallel to it.
    pub other: u64,
}

/// A [`Meeting`] in half the bytes, as it waits to be written.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct MeetingRow {
    pub line: u32,
    pub place: u32,
    pub other: u32,
}

impl Meeting {
    /// The rows that `hand_over` gives in a single wave. Stopping it there spares the round that
    /// counts the faces.
    pub(super) fn collect<T>(hand_over: impl FnOnce(EachWave) -> Result<T>) -> Vec<Self> {
        let mut meetings = Vec::new();
        let done = hand_over(&mut |rows| {
            meetings.extend(rows.iter().map(|&MeetingRow { line, place, other }| Self {
                line: line.into(),
                place: place.into(),
                other: other.into(),
            }));
            Ok(false)
        });
        done.map(|_| meetings).expect("keeping rows cannot fail")
    }
}

/// Takes this rank's rows of a wave, collectively, and tells all ranks alike whether to go on.
pub(crate) type EachWave<'a> = &'a mut dyn FnMut(&[MeetingRow]) -> Result<bool>;

/// Takes a line's id and its entries.
pub(super) type EachOrder<'a> = &'a mut dyn FnMut(u32, &[u32]);

/// Gives the ids of the lines that a rank has in this wave.
pub(super) type RunOf<'a> = &'a dyn Fn(usize) -> &'a [u32];

/// One rank's part of the counts of faces.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct FaceCounts {
    vertices: u64,
    edges: u64,
}

impl FaceCounts {
    /// Takes the entries of line `id`, which is the first of its twins.
    pub fn add(&mut self, id: u32, entries: &[u32]) {
        // A vertex is counted by its lowest line, and its first entry is the lowest of the others.
        self.vertices += entries.iter().filter(|&&e| (e < TIED) & (e > id)).count() as u64;
        self.edges += entries.iter().filter(|&&entry| entry < TIED).count() as u64 + 1;
    }

    pub fn plus(self, other: Self) -> Self {
        Self { vertices: self.vertices + other.vertices, edges: self.edges + other.edges }
    }

    /// The vertices, edges and cells, from the sum of all ranks' parts and Euler's formula.
    pub fn faces(self) -> [u64; 3] {
        [self.vertices, self.edges, 1 + self.edges - self.vertices]
    }
}

/// A *wave* is the rows that all ranks hold at one time.
#[derive(Clone, Copy)]
pub(crate) enum Waves {
    /// Of about [`WAVE`] rows on each rank.
    Bounded,
    One,
}

/// Cuts the rows into waves, and each wave into a run of lines for each rank. `orders` hands over
/// the lines of this rank's run. Returns the counts of faces, unless `each` stops it.
pub(super) fn in_waves(
    comm: &Comm,
    lines: &Lines,
    waves: Waves,
    mut orders: impl FnMut(RunOf, EachOrder),
    each: EachWave,
) -> Result<Option<[u64; 3]>> {
    let mut total = 0;
    let starts = Vec::from_iter(lines.ids.iter().map(|&id| {
        let weight = lines.count_crossing(id) as u64 + 1;
        total += weight;
        total - weight
    }));
    let count = match waves {
        Waves::Bounded => total.div_ceil(WAVE * comm.size() as u64) as usize,
        Waves::One => 1,
    };
    let run = |part: usize| {
        let share = even_share(total, part, count * comm.size());
        let [from, to] = [share.start, share.end].map(|end| starts.partition_point(|&s| s < end));
        &lines.ids[from..to]
    };
    let (mut rows, mut counts) = (Vec::new(), FaceCounts::default());
    for wave in 0..count {
        comm.step("order");
        rows.clear();
        let run_of = |rank: usize| run(wave * comm.size() + rank);
        rows.reserve(run_of(comm.rank()).iter().map(|&id| lines.count_crossing(id)).sum());
        orders(&run_of, &mut |id, entries| {
            let mut vertices = 0;
            rows.extend(entries.iter().map(|&entry| {
                vertices += u32::from(entry < TIED);
                MeetingRow { line: id, place: vertices - 1, other: entry & !TIED }
            }));
            if lines.is_first_twin(id) {
                counts.add(id, entries);
            }
        });
        comm.count_items(rows.len());
        if !each(&rows)? {
            return Ok(None);
        }
    }
    Ok(Some(comm.all_reduce(counts, FaceCounts::plus).faces()))
}

impl Lines {
    /// Sorts and hands over all rows, as [`in_waves`] does.
    pub fn meetings(&self, comm: &Comm, waves: Waves, each: EachWave) -> Result<Option<[u64; 3]>> {
        let mut sorter = CrossingSorter::default();
        let orders = |run_of: RunOf, take: EachOrder| {
            for &id in run_of(comm.rank()) {
                take(id, sorter.sort(self.line(id), &self.forward, &self.crossing(id)));
            }
        };
        in_waves(comm, self, waves, orders, each)
    }

    /// The vertices, edges and cells, from each line's crossings with the steeper ones alone.
    /// One round.
    pub fn count_faces(&self, comm: &Comm) -> [u64; 3] {
        comm.step("count");
        let (distinct, mut sorter) = (self.distinct(), CrossingSorter::default());
        let (mut vertices, mut splits) = (0, 0);
        for &id in distinct.by_slope.iter().skip(comm.rank()).step_by(comm.size()) {
            let entries = sorter.sort(self.line(id), &self.forward, &distinct.crossing(id)[1..]);
            comm.count_items(entries.len());
            // Of the m lines at a vertex, m − 1 see it, and one of those sees a single other line.
            splits += entries.iter().filter(|&&entry| entry < TIED).count();
            vertices += entries.windows(2).filter(|pair| pair[0] | pair[1] < TIED).count();
            vertices += usize::from(entries.last().is_some_and(|&entry| entry < TIED));
        }
        let sums = comm.sum_lists(&[vertices as u64, splits as u64]);
        let cells = 1 + distinct.ids.len() as u64 + sums[1];
        [sums[0], sums[0] + cells - 1, cells]
    }

    /// The vertex of a row, rounded to nearest, if doubles reach that far.
    pub fn vertex(&self, row: &MeetingRow) -> Option<Point> {
        Some(self.line(row.line).meet(self.line(row.other))).filter(|point| point.is_finite())
    }
}

/// Lists each line's vertices in order. Collective.
///
/// - **Input:** any distribution; ids count through the ranks' shares in rank order.
/// - **Result:** about an equal share of the rows, sorted by `line`, `place` and `other`.
/// - **Ties:** concurrent lines share a `place`. Parallel and repeated lines do not meet.
/// - **Rounds:** two.
/// - **Cost:** O(n²/p + n) time and memory on a rank. A run of k distinct vertices that agree in
///   their first 25 digits costs k log k.
///
/// # Errors
///
/// A coefficient that is not finite, or a line whose `a` and `b` are both 0.
///
/// ```
/// use cgmgeo::{Comm, Line, arrange};
///
/// // y = 0, x = 2 and x = 1
/// let lines = [Line::new(0.0, 1.0, 0.0), Line::new(1.0, 0.0, 2.0), Line::new(1.0, 0.0, 1.0)];
/// let rows = arrange(&Comm::alone(), &lines)?;
/// let rows = Vec::from_iter(rows.iter().map(|row| [row.line, row.place, row.other]));
/// assert_eq!(rows, [[0, 0, 2], [0, 1, 1], [1, 0, 0], [2, 0, 0]]);
/// # Ok::<(), cgmgeo::Error>(())
/// ```
#[doc(alias = "line arrangement")]
pub fn arrange(comm: &Comm, lines: &[Line]) -> Result<Vec<Meeting>> {
    let lines = Lines::gather(comm, lines)?;
    Ok(Meeting::collect(|each| lines.meetings(comm, Waves::One, each)))
}
