//! Chooses the cells: slabs if they are good enough, else the best of several random diagrams.

use super::diagram::Diagram;
use super::packing::{DiagramCost, Packing};
use super::sample::InputSample;
use super::{Algorithm, CrossingEstimate, Problem};
use crate::cgm::Comm;
use crate::geometry::sweep::CellBounds;
use crate::geometry::{Frame, Point, Segment};
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};
use std::ops::Range;

/// Catalogs are copied to their slabs while that makes the busiest rank at most this much busier.
const SMALL_CATALOGS: f64 = 1.25;
/// The kinds of diagram to try: fences for each rank, and whether they are the longest that the
/// sample offers or any. Those of any length have Clarkson's bounds; long ones copy less.
const CANDIDATES: [(f64, bool); 6] =
    [(4.0, true), (2.0, true), (0.0, true), (8.0, true), (4.0, false), (1.0, true)];

/// The busiest rank's cost with a candidate's fences.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Bid {
    busiest: f64,
    candidate: u64,
}

/// The cells and their owners. It is the same on every rank.
pub(super) struct CellPlan {
    pub frame: Frame,
    pub diagram: Diagram,
    pub cells: Vec<CellBounds>,
    /// The rank of each cell, ascending.
    pub owners: Vec<u32>,
    /// The cells that each trapezoid of the diagram is cut into.
    ranges: Vec<Range<usize>>,
    /// The x of the walls that cut each cell from the rest of its trapezoid, for a quick search.
    cuts: Vec<[f64; 2]>,
    pub hot_queries: Vec<Point>,
    /// Whether a segment goes only to the slabs of its ends, and to catalogs in between.
    pub has_catalogs: bool,
    pub algorithm: Algorithm,
    pub copies_per_segment: f64,
}

impl CellPlan {
    /// Three or four rounds.
    pub fn choose(comm: &Comm, problem: &Problem, estimate: &CrossingEstimate) -> Self {
        let sample = InputSample::draw(comm, problem);
        let price = |diagram: &Diagram| DiagramCost::new(problem, diagram, &sample, estimate);
        let plain = Diagram::new(problem.frame, &[]);
        let work = price(&plain);
        let slabs = work.pack(&sample.capacities, problem.passing_cost);
        let bare_slabs = work.pack(&sample.capacities, 0.0);
        let catalogs_are_small = slabs.busiest <= SMALL_CATALOGS * bare_slabs.busiest;
        let plan = |diagram, packing, algorithm| Self::new(diagram, packing, &sample, algorithm);
        let fence_cost = match (problem.algorithm, problem.fence_cost) {
            (Algorithm::Auto | Algorithm::Tree, _) if catalogs_are_small => {
                return plan(plain, slabs, Algorithm::Tree);
            }
            (Algorithm::Tree, _) | (Algorithm::Auto, None) => {
                return Self { has_catalogs: true, ..plan(plain, bare_slabs, Algorithm::Tree) };
            }
            (_, None) => return plan(plain, slabs, Algorithm::Sample),
            (_, Some(cost)) => cost,
        };

        // Polling: each rank prices candidates of its own, and all build the cheapest.
        let build = |candidate| {
            let diagram = Diagram::new(problem.frame, &fences(problem.frame, &sample, candidate));
            let packing = price(&diagram).pack(&sample.capacities, problem.passing_cost);
            (diagram, packing)
        };
        let mine = (comm.rank()..CANDIDATES.len().max(comm.size())).step_by(comm.size());
        let bid =
            |candidate| Bid { busiest: build(candidate).1.busiest, candidate: candidate as u64 };
        let bids = comm.all_gather_lists(&Vec::from_iter(mine.map(bid))).items;
        let best = bids.iter().min_by(|a, b| a.busiest.total_cmp(&b.busiest)).expect("one a rank");
        if problem.algorithm == Algorithm::Auto && slabs.busiest <= fence_cost * best.busiest {
            return plan(plain, slabs, Algorithm::Tree);
        }
        let (diagram, packing) = build(best.candidate as usize);
        plan(diagram, packing, Algorithm::Sample)
    }

    fn new(diagram: Diagram, packing: Packing, sample: &InputSample, algorithm: Algorithm) -> Self {
        let (mut cells, mut ranges) = (Vec::<CellBounds>::new(), vec![0..0; diagram.node_count()]);
        let mut cuts = Vec::<[f64; 2]>::new();
        for cell in &packing.cells {
            let (mut bounds, mut left) = (*diagram.bounds(cell.trapezoid), f64::NEG_INFINITY);
            match cell.cut {
                Some(cut) => {
                    let previous = cells.len() - 1;
                    (cells[previous].right, bounds.left) = (cell.cut, cell.cut);
                    (cuts[previous][1], left) = (cut.point.x, cut.point.x);
                }
                None => ranges[cell.trapezoid as usize].start = cells.len(),
            }
            cells.push(bounds);
            cuts.push([left, f64::INFINITY]);
            ranges[cell.trapezoid as usize].end = cells.len();
        }
        Self {
            frame: diagram.frame,
            diagram,
            owners: packing.cells.iter().map(|cell| cell.rank).collect(),
            ranges,
            cuts,
            cells,
            hot_queries: sample.hot_queries.clone(),
            has_catalogs: false,
            copies_per_segment: 1.0
                + packing.passing / sample.segments.iter().map(|s| s.1).sum::<f64>().max(1.0),
            algorithm,
        }
    }

    /// The cell of `trapezoid` that is nearest to all of `segment`, if x alone shows that.
    #[inline(always)]
    pub fn cell_around(&self, trapezoid: u32, Segment { a, b }: &Segment) -> Option<usize> {
        let Range { start, end } = self.ranges[trapezoid as usize];
        let cell = start + self.cuts[start + 1..end].partition_point(|&[left, _]| left <= a.x);
        let [left, right] = self.cuts[cell];
        ((left < a.x) & (left < b.x) & (b.x < right) & self.frame.is_upright()).then_some(cell)
    }

    /// The cell of `trapezoid` that is nearest to `point`, from left to right.
    #[inline(always)]
    pub fn cell_in(&self, trapezoid: u32, point: Point) -> usize {
        if let Some(cell) = self.cell_around(trapezoid, &Segment::new(point, point)) {
            return cell;
        }
        let Range { start, end } = self.ranges[trapezoid as usize];
        let begun =
            |cell: &CellBounds| cell.left.is_none_or(|wall| wall.precedes(self.frame, point));
        start + self.cells[start + 1..end].partition_point(begun)
    }

    /// The numbers of the cells of `rank`.
    pub fn cells_of(&self, rank: usize) -> Range<usize> {
        let first_of = |rank| self.owners.partition_point(|&owner| (owner as usize) < rank);
        first_of(rank)..first_of(rank + 1)
    }
}

/// The fences that a candidate proposes, in random order.
fn fences(frame: Frame, sample: &InputSample, candidate: usize) -> Vec<Segment> {
    let (per_rank, longest) = CANDIDATES[candidate % CANDIDATES.len()];
    let wanted = ((per_rank * sample.capacities.len() as f64) as usize).max(1);
    let mut segments: Vec<_> = sample.segments.iter().map(|&(segment, _)| segment).collect();
    segments.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(candidate as u64));
    let width = |segment: &Segment| frame.approx(segment.b).x - frame.approx(segment.a).x;
    let groups = segments.chunks((segments.len() / wanted).max(1)).take(wanted);
    let widest =
        |group: &[Segment]| group.iter().copied().max_by(|s, t| width(s).total_cmp(&width(t)));
    groups.filter_map(|group| if longest { widest(group) } else { Some(group[0]) }).collect()
}
