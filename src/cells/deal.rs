//! Sends segments and queries to their cells.

use super::diagram::Trace;
use super::plan::Plan;
use super::{Ids, Job, Layout, Part};
use crate::cgm::{Comm, in_bins, starts_of};
use crate::geometry::{Point, Segment, Wall};

/// Six rounds. One kind of item travels at a time, which keeps the peak of memory low.
pub(super) fn deal(comm: &Comm, job: &Job, plan: &Plan) -> Layout<'static> {
    let (bins, copies) = (plan.regions.len(), segment_copies(job, plan));
    let each_copy = || copies.iter().map(|&[region, place]| (region as usize, place as usize));
    let segments =
        in_bins(bins, || each_copy().map(|(region, place)| (region, job.segments[place])));
    let segments = comm.exchange_bins(segments, &plan.owners);
    let ids =
        in_bins(bins, || each_copy().map(|(region, place)| (region, job.first_id + place as u64)));
    drop(copies);
    let ids = comm.exchange_bins(ids, &plan.owners);
    let (queries, route) = bin_queries(job.queries, plan);
    let queries = comm.exchange_bins(queries, &plan.owners);
    comm.count_items(job.segments.len() + job.queries.len());

    let mut walls: Vec<_> = plan.regions.iter().filter_map(|region| region.left).collect();
    walls.sort_by(|&a, &b| a.order(b, plan.frame));
    let place =
        |wall: Wall| walls.partition_point(|other| other.order(wall, plan.frame).is_le()) as u32;
    let regions = &plan.regions[plan.regions_of(comm.rank())];
    let contents = segments.into_iter().zip(ids).zip(queries);
    let parts = contents.zip(regions).map(|(((segments, ids), queries), region)| Part {
        region: *region,
        walls: [region.left.map_or(0, place), region.right.map_or(walls.len() as u32 + 1, place)],
        segments: segments.items.into(),
        ids: Ids::Listed(ids.items),
        queries: queries.items.into(),
        askers: queries.counts,
        starts_inside: false,
        uncounted: Vec::new(),
    });
    Layout {
        parts: parts.collect(),
        fenced: plan.diagram.has_fences(),
        algorithm: plan.algorithm,
        route: Some(route),
    }
}

/// The region and the segment's place of each copy to send.
fn segment_copies(job: &Job, plan: &Plan) -> Vec<[u32; 2]> {
    let mut copies = Vec::with_capacity(job.segments.len() * 9 / 8);
    let mut trace = Trace::default();
    for (place, segment) in (0..).zip(job.segments).filter(|(_, segment)| job.matters(segment)) {
        if plan.diagram.has_fences() {
            plan.diagram.trace(&job.frame.forward(segment), &mut trace);
            trace
                .trapezoids
                .iter()
                .for_each(|&trapezoid| copy_within(plan, trapezoid, segment, place, &mut copies));
        } else if let Some(slab) = plan.slab_around(segment) {
            copies.push([slab as u32, place]);
        } else {
            copy_within(plan, 0, segment, place, &mut copies);
        }
    }
    copies
}

fn copy_within(
    plan: &Plan,
    trapezoid: u32,
    segment: &Segment,
    place: u32,
    copies: &mut Vec<[u32; 2]>,
) {
    let (a, b) = (plan.region_in(trapezoid, segment.a), plan.region_in(trapezoid, segment.b));
    let stride = if plan.has_catalogs { a.abs_diff(b).max(1) } else { 1 };
    copies.extend((a.min(b)..=a.max(b)).step_by(stride).map(|region| [region as u32, place]));
}

/// Where this rank's queries went.
pub(super) struct QueryRoute {
    /// For each query its region, or past the regions, which favourite it is.
    destinations: Vec<u32>,
    /// Where each region's answers begin, and then each favourite's answer.
    starts: Vec<usize>,
    regions: usize,
}

fn bin_queries(queries: &[Point], plan: &Plan) -> ((Vec<Point>, Vec<usize>), QueryRoute) {
    let regions = plan.regions.len();
    let region_of = |query| {
        let slab = if plan.diagram.has_fences() {
            None
        } else {
            plan.slab_around(&Segment::new(query, query))
        };
        slab.unwrap_or_else(|| plan.region_in(plan.diagram.locate(query), query))
    };
    let favourites: Vec<_> = plan.favourites.iter().map(|&query| region_of(query)).collect();
    let destination = |&query: &Point| {
        let favourite = plan.favourites.binary_search_by(|&other| plan.frame.order(other, query));
        favourite.map_or_else(|_| region_of(query), |favourite| regions + favourite) as u32
    };
    let destinations: Vec<_> = queries.iter().map(destination).collect();
    let bins = in_bins(regions, || {
        let others = destinations.iter().map(|&to| to as usize).zip(queries.iter().copied());
        favourites
            .iter()
            .copied()
            .zip(plan.favourites.iter().copied())
            .chain(others.filter(|&(to, _)| to < regions))
    });
    let mut starts = starts_of(&bins.1);
    for region in favourites {
        starts.push(starts[region]);
        starts[region] += 1;
    }
    (bins, QueryRoute { destinations, starts, regions })
}

impl QueryRoute {
    /// Takes the answers by region, and returns them by query.
    pub fn in_query_order(mut self, answers: &[i64]) -> Vec<i64> {
        let answer = |&destination: &u32| {
            let next = &mut self.starts[destination as usize];
            answers[std::mem::replace(
                next,
                *next + usize::from((destination as usize) < self.regions),
            )]
        };
        self.destinations.iter().map(answer).collect()
    }
}
