//! Chooses the cells: slabs if they are good enough, else those of a random diagram.

use super::diagram::Diagram;
use super::guide::{Guide, search};
use super::histogram::{Candidates, Histogram};
use super::packing::Packing;
use super::sample::InputSample;
use super::{Algorithm, CrossingEstimate, Interest, Problem};
use crate::cgm::Comm;
use crate::geometry::sweep::CellBounds;
use crate::geometry::{Frame, Point, Segment, Wall};
use std::cell::LazyCell;
use std::ops::Range;

/// A plan is poor if the busiest rank has over this many times the ideal cost.
const POOR: f64 = 2.5;
/// Cells between fences have their own copies, and are slower to deal to. So they are not tried
/// unless copies make slabs this much busier, on top of what fences cost the job.
const MANY_COPIES: f64 = 1.4;
/// On no more ranks than this, slabs never have that many copies, and trying fences is cheap.
const FEW_RANKS: usize = 3;

/// A way to draw fences.
struct DiagramKind {
    fences_per_rank: usize,
    /// Each fence is the widest of this many sampled segments.
    choice: usize,
    /// No further kind is tried if the busiest rank has at most this many times the ideal cost.
    good_enough: f64,
}

/// Wide fences lead to the fewest copies, but they may all lie in one region. Only random ones have
/// Clarkson's bounds.
const DIAGRAMS: [DiagramKind; 3] = [
    DiagramKind { fences_per_rank: 2, choice: 256, good_enough: POOR },
    DiagramKind { fences_per_rank: 2, choice: 8, good_enough: 4.0 },
    DiagramKind { fences_per_rank: 4, choice: 1, good_enough: f64::INFINITY },
];

/// In place of [`DiagramKind::good_enough`] where fences share ends.
const GOOD_WITH_HUBS: f64 = 2.0;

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
    /// To the cuts between slabs.
    guide: Option<Guide>,
    /// Each rank asks such a point only once. In sweep order.
    pub hot_queries: Vec<Point>,
    pub algorithm: Algorithm,
    /// How many segments come in through a wall, over all cells.
    pub passing: f64,
    /// The same if the cells were slabs.
    pub slab_copies: f64,
    /// Whether fences were tried, and left some rank with several times its part of the work.
    pub is_poor: bool,
}

impl CellPlan {
    /// Three rounds for slabs, two more if there are hot queries, and five for each diagram.
    pub fn choose(comm: &Comm, problem: &Problem, estimate: &CrossingEstimate) -> Self {
        let (frame, mut sample) = (problem.frame, InputSample::draw(comm, problem, estimate));
        let plain = Diagram::new(frame, &[], false);
        let (work, hot_queries) = price_slabs(comm, problem, &mut sample, &plain);
        let (slabs, ideal) = (work.pack(problem.passing_cost), work.ideal_cost());
        let slab_copies = slabs.passing;
        let plan = |diagram, packing, algorithm| Self {
            slab_copies,
            ..Self::new(diagram, packing, hot_queries, algorithm)
        };
        let bare_slabs = LazyCell::new(|| work.pack(0.0));
        // Bare slabs fall short of the ideal where the bins are coarse, but are poor only at a fan.
        let is_within = |factor| {
            slabs.busiest <= factor * ideal
                || slabs.busiest <= factor * bare_slabs.busiest.min(POOR * ideal)
        };
        let many_copies = if comm.size() > FEW_RANKS { MANY_COPIES } else { 1.0 };
        match problem.algorithm {
            Algorithm::Auto if !is_within(many_copies * problem.fence_cost) => {}
            Algorithm::Sample => {}
            Algorithm::Tree => return plan(plain, work.pack(0.0), Algorithm::Tree),
            _ => return plan(plain, slabs, Algorithm::Slabs),
        }
        let working = work.candidates.capacities.len();
        drop(bare_slabs);
        drop(work);
        let (diagram, packing) = poll_diagrams(comm, problem, &sample, working, ideal);
        let is_poor = packing.busiest.min(slabs.busiest) > POOR * ideal;
        let are_slabs_cheaper = slabs.busiest <= problem.fence_cost * packing.busiest;
        if problem.algorithm == Algorithm::Auto && are_slabs_cheaper {
            return Self { is_poor, ..plan(plain, slabs, Algorithm::Slabs) };
        }
        Self { is_poor, ..plan(diagram, packing, Algorithm::Sample) }
    }

    fn new(
        diagram: Diagram,
        packing: Packing,
        hot_queries: Vec<Point>,
        algorithm: Algorithm,
    ) -> Self {
        let mut cells = Vec::<CellBounds>::with_capacity(packing.cells.len());
        let mut cuts = Vec::<[f64; 2]>::with_capacity(packing.cells.len());
        let mut ranges = vec![0..0; diagram.trapezoids.len()];
        for cell in &packing.cells {
            let (mut bounds, mut left) = (diagram.bounds(cell.trapezoid), f64::NEG_INFINITY);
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
        let are_slabs = diagram.fences.is_empty() && diagram.frame.is_upright();
        Self {
            guide: are_slabs.then(|| Guide::new(cuts[1..].iter().map(|cut| cut[0]))).flatten(),
            frame: diagram.frame,
            diagram,
            owners: packing.cells.iter().map(|cell| cell.rank).collect(),
            ranges,
            cuts,
            cells,
            hot_queries,
            passing: packing.passing,
            slab_copies: 0.0,
            is_poor: false,
            algorithm,
        }
    }

    /// Whether a segment goes only to the slabs of its ends, and to catalogs in between.
    #[inline(always)]
    pub fn has_catalogs(&self) -> bool {
        self.algorithm == Algorithm::Tree
    }

    /// The cell of `trapezoid` that is nearest to all of `segment`, if x alone shows that.
    #[inline(always)]
    pub fn cell_around(&self, trapezoid: u32, Segment { a, b }: &Segment) -> Option<usize> {
        let Range { start, end } = self.ranges[trapezoid as usize];
        let cell =
            start + search(&self.guide, &self.cuts[start + 1..end], a.x, |&[left, _]| left <= a.x);
        let [left, right] = self.cuts[cell];
        ((left < a.x) & (left < b.x) & (b.x < right) & self.frame.is_upright()).then_some(cell)
    }

    /// The cell of `trapezoid` that is nearest to `point`, from left to right.
    #[inline(always)]
    pub fn cell_in(&self, trapezoid: u32, point: Point) -> usize {
        let by_x = self.cell_around(trapezoid, &Segment::new(point, point));
        by_x.unwrap_or_else(|| self.cell_among_ties(trapezoid, point))
    }

    fn cell_among_ties(&self, trapezoid: u32, point: Point) -> usize {
        let Range { start, end } = self.ranges[trapezoid as usize];
        let begun =
            |cell: &CellBounds| cell.left.is_none_or(|wall| wall.precedes(self.frame, point));
        start + self.cells[start + 1..end].partition_point(begun)
    }

    /// See [`Cell::hubs`](super::Cell::hubs).
    pub fn hubs(&self, cell: usize) -> [Option<Wall>; 2] {
        let trapezoid = self.ranges.partition_point(|range| range.end <= cell);
        let hubs = self.diagram.hubs(trapezoid as u32);
        let CellBounds { left, right, .. } = self.cells[cell];
        [left, right].map(|wall| wall.filter(|_| hubs.contains(&wall)))
    }

    /// The numbers of the cells of `rank`.
    pub fn cells_of(&self, rank: usize) -> Range<usize> {
        let first_of = |rank| self.owners.partition_point(|&owner| (owner as usize) < rank);
        first_of(rank)..first_of(rank + 1)
    }
}

/// The work from left to right, and the hot queries, which the `sample` is told of.
fn price_slabs(
    comm: &Comm,
    problem: &Problem,
    sample: &mut InputSample,
    plain: &Diagram,
) -> (Histogram, Vec<Point>) {
    let events = sample.events(plain);
    let mut candidates = Candidates::draw(comm, problem, &events, 1);
    let hot = std::mem::take(&mut candidates.hot_queries);
    if hot.is_empty() {
        return (candidates.count(comm, problem.frame, events), hot);
    }
    sample.set_hot_queries(&hot);
    (price(comm, problem, sample, plain), hot)
}

/// Three rounds.
fn price(comm: &Comm, problem: &Problem, sample: &InputSample, diagram: &Diagram) -> Histogram {
    let events = sample.events(diagram);
    Candidates::draw(comm, problem, &events, diagram.trapezoids.len()).count(
        comm,
        problem.frame,
        events,
    )
}

/// The index of `query` among the `hot` ones.
#[inline(always)]
pub(super) fn find_hot(frame: Frame, hot: &[Point], query: Point) -> Option<usize> {
    hot.binary_search_by(|&hot| frame.order(hot, query)).ok()
}

/// Polling: prices one diagram after another on the sample until one is good, and keeps the best.
fn poll_diagrams(
    comm: &Comm,
    problem: &Problem,
    sample: &InputSample,
    working: usize,
    ideal: f64,
) -> (Diagram, Packing) {
    let build = |kind: &DiagramKind| {
        let fences = sample.fences(comm, kind.fences_per_rank * working, kind.choice);
        let diagram = Diagram::new(problem.frame, &fences, problem.interest != Interest::Every);
        let packing = price(comm, problem, sample, &diagram).pack(problem.passing_cost);
        (diagram, packing)
    };
    let mut best = build(&DIAGRAMS[0]);
    for (tried, next) in DIAGRAMS.iter().zip(&DIAGRAMS[1..]) {
        // The widest segments of a fan leave the steep ones to one cell.
        let good_enough = if best.0.has_hubs() { GOOD_WITH_HUBS } else { tried.good_enough };
        if best.1.busiest <= good_enough * ideal {
            break;
        }
        best = std::cmp::min_by(best, build(next), |a, b| a.1.busiest.total_cmp(&b.1.busiest));
    }
    best
}
