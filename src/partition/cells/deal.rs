//! Sends segments and queries to their cells.

use super::diagram::Trace;
use super::plan::Plan;
use super::{Cell, Partition, Problem, SegmentIds};
use crate::cgm::Comm;
use crate::geometry::{Point, Segment, Wall};
use crate::util::runs::starts_of;

/// Six rounds. One kind of item travels at a time, which keeps the peak of memory low.
pub(super) fn deal(comm: &Comm, job: &Problem, plan: &Plan) -> Partition<'static> {
    let Problem { segments, first_id, queries, .. } = *job;
    let places = segment_places(job, plan);
    let lengths = Vec::from_iter(places.iter().map(Vec::len));
    let segments = comm.fill_bins(&lengths, &plan.owners, &|region, items| {
        items.extend(places[region].iter().map(|&place| segments[place as usize]));
    });
    let ids = comm.fill_bins(&lengths, &plan.owners, &|region, items| {
        items.extend(places[region].iter().map(|&place| first_id + u64::from(place)));
    });
    drop(places);
    let (places, route) = query_places(queries, plan);
    let lengths = Vec::from_iter(places.iter().map(Vec::len));
    let queries = comm.fill_bins(&lengths, &plan.owners, &|region, items| {
        let query =
            |place| queries.get(place).unwrap_or_else(|| &plan.favourites[place - queries.len()]);
        items.extend(places[region].iter().map(|&place| query(place as usize)));
    });
    comm.count_items(job.segments.len() + job.queries.len());

    let mut walls: Vec<_> = plan.regions.iter().filter_map(|region| region.left).collect();
    walls.sort_by(|&a, &b| a.order(b, plan.frame));
    let place =
        |wall: Wall| walls.partition_point(|other| other.order(wall, plan.frame).is_le()) as u32;
    let regions = &plan.regions[plan.regions_of(comm.rank())];
    let contents = segments.into_iter().zip(ids).zip(queries);
    let parts = contents.zip(regions).map(|(((segments, ids), queries), region)| Cell {
        region: *region,
        walls: [region.left.map_or(0, place), region.right.map_or(walls.len() as u32 + 1, place)],
        segments: segments.items.into(),
        ids: SegmentIds::Listed(ids.items),
        queries: queries.items.into(),
        askers: queries.counts,
        starts_inside: false,
        uncounted: Vec::new(),
    });
    Partition {
        parts: parts.collect(),
        fenced: plan.diagram.has_fences(),
        algorithm: plan.algorithm,
        route: Some(route),
    }
}

/// Empty lists of places, with room for each region's part of `count`.
fn lists(plan: &Plan, count: usize) -> Vec<Vec<u32>> {
    let regions = plan.regions.len();
    (0..regions).map(|_| Vec::with_capacity(count * 9 / 8 / regions)).collect()
}

/// For each region, the places of the segments to send there.
fn segment_places(job: &Problem, plan: &Plan) -> Vec<Vec<u32>> {
    let (mut places, mut trace) = (lists(plan, job.segments.len()), Trace::default());
    let numbered = (0..).zip(job.segments).filter(|(_, segment)| job.matters(segment));
    if plan.diagram.has_fences() {
        for (place, segment) in numbered {
            plan.diagram.trace(&job.frame.forward(segment), &mut trace);
            for &trapezoid in &trace.trapezoids {
                copy_within(plan, trapezoid, segment, place, &mut places);
            }
        }
    } else {
        numbered.for_each(|(place, segment)| copy_within(plan, 0, segment, place, &mut places));
    }
    places
}

#[inline(always)]
fn copy_within(
    plan: &Plan,
    trapezoid: u32,
    segment: &Segment,
    place: u32,
    places: &mut [Vec<u32>],
) {
    if let Some(region) = plan.region_around(trapezoid, segment) {
        return places[region].push(place);
    }
    let (a, b) = (plan.region_in(trapezoid, segment.a), plan.region_in(trapezoid, segment.b));
    let stride = if plan.has_catalogs { a.abs_diff(b).max(1) } else { 1 };
    places[a.min(b)..=a.max(b)].iter_mut().step_by(stride).for_each(|list| list.push(place));
}

/// Where this rank's queries went.
pub(super) struct QueryRoute {
    /// For each query its region, or past the regions, which favourite it is.
    destinations: Vec<u32>,
    /// Where each region's answers begin, and then each favourite's answer.
    starts: Vec<usize>,
    regions: usize,
}

/// For each region, the places of the queries to send there. Favourites count on from the last.
fn query_places(queries: &[Point], plan: &Plan) -> (Vec<Vec<u32>>, QueryRoute) {
    let (regions, mut places) = (plan.regions.len(), lists(plan, queries.len()));
    let region_of = |query| {
        let trapezoid = if plan.diagram.has_fences() { plan.diagram.locate(query) } else { 0 };
        plan.region_in(trapezoid, query)
    };
    let favourites: Vec<_> = plan.favourites.iter().map(|&query| region_of(query)).collect();
    for (place, &region) in (queries.len() as u32..).zip(&favourites) {
        places[region].push(place);
    }
    let destination = |(place, &query): (usize, &Point)| match plan
        .favourites
        .binary_search_by(|&other| plan.frame.order(other, query))
    {
        Ok(favourite) => (regions + favourite) as u32,
        Err(_) => {
            let region = region_of(query);
            places[region].push(place as u32);
            region as u32
        }
    };
    let destinations: Vec<_> = queries.iter().enumerate().map(destination).collect();
    let mut starts = starts_of(&Vec::from_iter(places.iter().map(Vec::len)));
    for region in favourites {
        starts.push(starts[region]);
        starts[region] += 1;
    }
    (places, QueryRoute { destinations, starts, regions })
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
