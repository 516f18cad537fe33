//! Sends segments and queries to their cells.

use super::diagram::Trace;
use super::plan::Plan;
use super::{Ids, Job, Layout, Part};
use crate::cgm::Comm;
use crate::geometry::{Point, Segment, Wall};

/// Six rounds. One kind of item travels at a time, which keeps the peak of memory low.
pub(super) fn deal(comm: &Comm, job: &Job, plan: &Plan) -> Layout<'static> {
    let (segments, ids) = bin_segments(job, plan);
    let segments = comm.exchange_bins(segments, &plan.owners);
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

/// Bins with room for a little more than an even share, so that most never grow.
fn roomy_bins<T>(items: usize, bins: usize) -> Vec<Vec<T>> {
    (0..bins).map(|_| Vec::with_capacity(items / bins * 9 / 8)).collect()
}

fn bin_segments(job: &Job, plan: &Plan) -> (Vec<Vec<Segment>>, Vec<Vec<u64>>) {
    let mut segments = roomy_bins(job.segments.len(), plan.regions.len());
    let mut ids = roomy_bins(job.segments.len(), plan.regions.len());
    let mut trace = Trace::default();
    for (id, segment) in (job.first_id..).zip(job.segments) {
        let mut send_within = |trapezoid| {
            let [a, b] = [segment.a, segment.b].map(|end| plan.region_in(trapezoid, end));
            let (mut region, last) = (a.min(b), a.max(b));
            loop {
                segments[region].push(*segment);
                ids[region].push(id);
                if region == last {
                    break;
                }
                region = if plan.has_catalogs { last } else { region + 1 };
            }
        };
        if plan.diagram.has_fences() {
            plan.diagram.trace(&job.frame.forward(segment), &mut trace);
            trace.trapezoids.iter().copied().for_each(send_within);
        } else {
            send_within(0);
        }
    }
    (segments, ids)
}

/// Where this rank's queries went.
pub(super) struct QueryRoute {
    /// For each query its region, or past the regions, which favourite it is.
    destinations: Vec<u32>,
    /// Where each region's answers begin, and then each favourite's answer.
    starts: Vec<usize>,
    regions: usize,
}

fn bin_queries(queries: &[Point], plan: &Plan) -> (Vec<Vec<Point>>, QueryRoute) {
    let regions = plan.regions.len();
    let mut bins = roomy_bins(queries.len(), regions);
    let mut send = |query| {
        let region = plan.region_in(plan.diagram.locate(query), query);
        bins[region].push(query);
        region
    };
    let favourites: Vec<_> = plan.favourites.iter().map(|&query| send(query)).collect();
    let destination = |query: &Point| {
        let favourite = plan.favourites.binary_search_by(|&other| plan.frame.order(other, *query));
        favourite.map_or_else(|_| send(*query), |favourite| regions + favourite) as u32
    };
    let destinations = queries.iter().map(destination).collect();
    let start = |end: &mut usize, bin: &Vec<Point>| Some(std::mem::replace(end, *end + bin.len()));
    let mut starts: Vec<_> = bins.iter().scan(0, start).collect();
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
