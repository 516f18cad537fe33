//! The arrangement of lines as a graph: each edge with its line, its ends and its two cells.
//!
//! Vertices are numbered in sweep order, and cells by the vertex at which they begin. Sampled
//! vertices, the *walls*, cut the sweep into slabs of a few vertices for each line. A rank sweeps a
//! run of slabs without knowing any numbers from before it, and a scan then supplies those.

mod sweep;

use super::line::{Line, LineCrossing};
use super::lines::Lines;
use super::meetings::{WAVE, Waves};
use crate::cgm::Comm;
use crate::util::error::Result;
use crate::util::hash::mix;
use crate::util::runs::even_share;
use bytemuck::{Pod, Zeroable};
use sweep::LineSweep;

/// One pair of lines is sampled for each n, and of those a slab has this many.
const SAMPLES_IN_A_SLAB: usize = 8;

/// A piece of a line between two vertices. It runs towards greater x, or up a vertical line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias("dcel", "halfedge"))]
pub struct LineEdge {
    /// The lowest id among the lines that it lies on.
    pub line: u64,
    /// The vertex at which it begins, or −1 if it comes from infinity.
    pub tail: i64,
    /// The vertex at which it ends, or −1 if it goes to infinity.
    pub head: i64,
    /// The cell on its left, which is the one above it unless it is vertical.
    pub left: u64,
    /// The cell on its right.
    pub right: u64,
}

/// A [`LineEdge`] as it waits to be written.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct EdgeRow {
    pub line: i64,
    pub tail: i64,
    pub head: i64,
    pub left: i64,
    pub right: i64,
}

impl Lines {
    /// Hands this rank's rows of each wave to `each`, which is collective and tells all ranks alike
    /// whether to go on. Returns the counts of faces, unless it is stopped. Three rounds a wave.
    pub fn edges(
        &self,
        comm: &Comm,
        waves: Waves,
        each: &mut dyn FnMut(&[EdgeRow]) -> Result<bool>,
    ) -> Result<Option<[u64; 3]>> {
        let ids = self.distinct().by_slope;
        let lines = Vec::from_iter(ids.iter().map(|&id| self.line(id)));
        let samples = (lines.len() / 32).clamp(1, SAMPLES_IN_A_SLAB);
        let walls = sample_walls(&lines, samples);
        let (slabs, rows_in_a_slab) = (walls.len() + 1, 2 * samples * lines.len());
        let count = match waves {
            Waves::Bounded => (slabs * rows_in_a_slab).div_ceil(WAVE as usize * comm.size()),
            Waves::One => 1,
        };
        let count = count.clamp(1, slabs.div_ceil(comm.size()));

        let mut sweep = LineSweep::new(&lines, &walls);
        // What the sweep would hold at the start of a wave: see `LineSweep::front`.
        let mut front = Vec::from_iter(lines.iter().map(|_| -1).chain(0..=lines.len() as i64));
        let mut made = [0, lines.len() as u64 + 1];
        for wave in 0..count {
            comm.step("sweep");
            let run =
                even_share(slabs as u64, wave * comm.size() + comm.rank(), count * comm.size());
            sweep.run(run.start as usize..run.end as usize);
            comm.count_items(sweep.rows.len());

            comm.step("stitch");
            let all = comm.all_gather(sweep.made);
            let add = |sum: [u64; 2], more: &[u64; 2]| [sum[0] + more[0], sum[1] + more[1]];
            let first = all[..comm.rank()].iter().fold(made, add);
            made = all.iter().fold(made, add);
            // Numbers grow along the sweep, so the latest is the greatest.
            let after = sweep.front_after(first, &front);
            sweep.number_rows(
                first,
                &comm.exclusive_scan_lists(&after, i64::max).unwrap_or(front),
                &ids,
            );
            front = comm.all_reduce_lists(&after, i64::max);
            if !each(&sweep.rows)? {
                return Ok(None);
            }
        }
        Ok(Some([made[0], made[0] + made[1] - 1, made[1]]))
    }
}

/// Distinct vertices in sweep order, with about `samples` × n pairs of lines meeting between two. A
/// vertex at which more pairs meet is likely to be among them.
fn sample_walls(lines: &[Line], samples: usize) -> Vec<LineCrossing> {
    let line = |draw: usize| lines[(mix(draw as u64 + 1) % lines.len() as u64) as usize];
    let pairs =
        (0..lines.len() / 2).map(|pair| LineCrossing::of(line(2 * pair), line(2 * pair + 1)));
    let mut drawn = Vec::from_iter(pairs.flatten());
    drawn.sort_by(LineCrossing::order);
    let mut walls = Vec::from_iter(drawn.into_iter().skip(samples - 1).step_by(samples));
    walls.dedup_by(|a, b| a.order(b).is_eq());
    walls
}

/// Lists the edges of the arrangement of lines, each with its ends and its cells. Collective.
///
/// - **Input:** any distribution; ids count through the ranks' shares in rank order.
/// - **Result:** the edges through the ranks in order: by their heads, and at one head from bottom
///   to top. Those that go to infinity come last. Vertices are numbered in order of x and then y.
///   The cells that begin at no vertex come first, and the others follow their least vertex, each
///   time from bottom to top.
/// - **Ties:** repeated lines go by their lowest id. A vertical line counts as the steepest, so
///   that what is right of it is below it.
/// - **Rounds:** five.
/// - **Cost:** expected O(n²/p + n log n) time and O(n²/p + n) memory on a rank. A run of k vertices
///   whose x agree in their first 12 digits costs k log k.
///
/// # Errors
///
/// A coefficient that is not finite, or a line whose `a` and `b` are both 0.
///
/// ```
/// use cgmgeo::{Comm, Line, arrangement_edges};
///
/// // y = x and y = −x
/// let lines = [Line::new(-1.0, 1.0, 0.0), Line::new(1.0, 1.0, 0.0)];
/// let edges = arrangement_edges(&Comm::alone(), &lines)?;
/// let rows = Vec::from_iter(edges.iter().map(|e| (e.line, e.tail, e.head, e.left, e.right)));
/// assert_eq!(rows, [(0, -1, 0, 1, 0), (1, -1, 0, 2, 1), (1, 0, -1, 3, 0), (0, 0, -1, 2, 3)]);
/// # Ok::<(), cgmgeo::Error>(())
/// ```
pub fn arrangement_edges(comm: &Comm, lines: &[Line]) -> Result<Vec<LineEdge>> {
    let mut edges = Vec::new();
    Lines::gather(comm, lines)?.edges(comm, Waves::One, &mut |rows| {
        edges.extend(rows.iter().map(|&EdgeRow { line, tail, head, left, right }| LineEdge {
            line: line as u64,
            tail,
            head,
            left: left as u64,
            right: right as u64,
        }));
        Ok(true)
    })?;
    Ok(edges)
}
