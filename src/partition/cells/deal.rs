//! Sends segments and queries to their cells.

use super::plan::{CellPlan, find_hot};
use super::walk::Walker;
use super::{Cell, Partition, Problem, SegmentIds};
use crate::cgm::{BinRoute, Comm};
use crate::geometry::{Point, Segment, Wall};
use crate::util::runs::starts_of;
use std::iter::repeat;

/// An exchange for the segments, a round for their ids, and an exchange for any queries. One kind of
/// item travels at a time, which keeps the peak of memory low.
pub(super) fn deal(comm: &Comm, problem: &Problem, plan: &CellPlan) -> Partition<'static> {
    let Problem { segments, queries, .. } = *problem;
    let walker = Walker::new(&plan.diagram);
    let lists = conflict_lists(problem, plan, &walker);
    let way = way_of(comm, plan, &lists, size_of::<Segment>() + size_of::<u64>());
    let segments = way.send(comm, &|cell, items| {
        items.extend(lists[cell].iter().map(|&index| segments[index as usize]));
    });
    let ids = way.send(comm, &|cell, items| {
        items.extend(lists[cell].iter().map(|&index| problem.id(index)));
    });
    drop(lists);
    drop(way);
    let (queries, route) =
        queries.map(|queries| deal_queries(comm, queries, plan, &walker)).unzip();
    comm.count_items(problem.segments.len() + problem.queries().len());

    let mut walls: Vec<_> = plan.cells.iter().filter_map(|bounds| bounds.left).collect();
    walls.sort_by(|&a, &b| a.order(b, plan.frame));
    let number =
        |wall: Wall| walls.partition_point(|other| other.order(wall, plan.frame).is_le()) as u32;
    let cells = plan.cells_of(comm.rank()).map(|number| (number, &plan.cells[number]));
    let contents =
        segments.into_iter().zip(ids).zip(queries.into_iter().flatten().chain(repeat(Vec::new())));
    let filled = contents.zip(cells).map(|(((segments, ids), queries), (cell, bounds))| Cell {
        bounds: *bounds,
        walls: [bounds.left.map_or(0, number), bounds.right.map_or(walls.len() as u32 + 1, number)],
        number: cell,
        hubs: plan.hubs(cell),
        segments: segments.into(),
        ids: SegmentIds::Listed(ids),
        queries: queries.into(),
        starts_inside: false,
        uncounted: Vec::new(),
    });
    let fenced = !plan.diagram.fences.is_empty();
    Partition {
        cells: filled.collect(),
        all_bounds: plan.cells.clone(),
        fenced,
        is_recut: false,
        algorithm: plan.algorithm,
        route,
    }
}

fn way_of(comm: &Comm, plan: &CellPlan, lists: &[Vec<u32>], item_bytes: usize) -> BinRoute {
    let lengths = Vec::from_iter(lists.iter().map(|list| list.len() as u32));
    BinRoute::new(comm, &lengths, &plan.owners, item_bytes)
}

/// Empty lists of indices, most of which have room for their cell's fraction of `count`.
fn empty_lists(plan: &CellPlan, count: usize) -> Vec<Vec<u32>> {
    let mean = count / plan.cells.len();
    (0..plan.cells.len()).map(|_| Vec::with_capacity(mean + mean / 8 + 3 * mean.isqrt())).collect()
}

/// This rank's part of each cell's conflict list, as indices of its segments.
fn conflict_lists(problem: &Problem, plan: &CellPlan, walker: &Walker) -> Vec<Vec<u32>> {
    let mut lists = empty_lists(plan, problem.segments.len());
    // Of the segments that only touch a trapezoid at a hub, the lowest stands for all.
    let has_hubs = plan.diagram.has_hubs();
    let mut is_touched = vec![[false; 2]; if has_hubs { plan.diagram.trapezoids.len() } else { 0 }];
    walker.each_segment(
        problem.segments,
        #[inline(always)]
        |index, met| {
            let segment = &problem.segments[index];
            if problem.matters(segment) {
                for &trapezoid in met {
                    if has_hubs
                        && let Some(side) = plan.diagram.only_touches(trapezoid, segment)
                        && std::mem::replace(&mut is_touched[trapezoid as usize][side], true)
                    {
                        continue;
                    }
                    copy_within(plan, trapezoid, segment, index as u32, &mut lists);
                }
            }
        },
    );
    lists
}

#[inline(always)]
fn copy_within(
    plan: &CellPlan,
    trapezoid: u32,
    segment: &Segment,
    index: u32,
    lists: &mut [Vec<u32>],
) {
    if let Some(cell) = plan.cell_around(trapezoid, segment) {
        return lists[cell].push(index);
    }
    let (a, b) = (plan.cell_in(trapezoid, segment.a), plan.cell_in(trapezoid, segment.b));
    let stride = if plan.has_catalogs() { a.abs_diff(b).max(1) } else { 1 };
    lists[a.min(b)..=a.max(b)].iter_mut().step_by(stride).for_each(|list| list.push(index));
}

/// Where this rank's queries went.
pub(super) struct QueryRoute {
    /// For each query its cell, or past the cells, which hot query it is.
    destinations: Vec<u32>,
    /// Where each cell's answers begin, and then each hot query's answer.
    starts: Vec<usize>,
    cells: usize,
    way: BinRoute,
}

/// The queries of each of this rank's cells. A rank sends each hot query that it has once, after
/// the others.
fn deal_queries(
    comm: &Comm,
    queries: &[Point],
    plan: &CellPlan,
    walker: &Walker,
) -> (Vec<Vec<Point>>, QueryRoute) {
    let (cells, hot, mut lists) =
        (plan.cells.len(), &plan.hot_queries, empty_lists(plan, queries.len()));
    let mut is_held = vec![false; hot.len()];
    let mut destinations = Vec::with_capacity(queries.len());
    walker.each_point(
        queries,
        #[inline(always)]
        |index, trapezoid| {
            if let Some(hot) = find_hot(plan.frame, hot, queries[index]) {
                is_held[hot] = true;
                return destinations.push((cells + hot) as u32);
            }
            let cell = plan.cell_in(trapezoid, queries[index]);
            lists[cell].push(index as u32);
            destinations.push(cell as u32);
        },
    );
    let mut places = Vec::with_capacity(hot.len());
    // Their indices count on from the last query's.
    for ((index, &at), is_held) in (queries.len() as u32..).zip(hot).zip(is_held) {
        let cell = plan.cell_in(plan.diagram.locate(at), at);
        places.push((cell, lists[cell].len()));
        lists[cell].extend(is_held.then_some(index));
    }
    let mut starts = starts_of(&Vec::from_iter(lists.iter().map(Vec::len)));
    for (cell, place) in places {
        starts.push(starts[cell] + place);
    }
    let way = way_of(comm, plan, &lists, size_of::<Point>());
    let arrived = way.send(comm, &|cell, items| {
        let query = |index| queries.get(index).unwrap_or_else(|| &hot[index - queries.len()]);
        items.extend(lists[cell].iter().map(|&index| query(index as usize)));
    });
    (arrived, QueryRoute { destinations, starts, cells, way })
}

impl QueryRoute {
    /// Takes the answers for each of this rank's cells, and returns those to its own queries.
    pub fn answer(mut self, comm: &Comm, answers: Vec<Vec<i64>>) -> Vec<i64> {
        let answers = self.way.reply(comm, answers);
        let answer = |&destination: &u32| {
            let next = &mut self.starts[destination as usize];
            let is_cell = (destination as usize) < self.cells;
            answers[std::mem::replace(next, *next + usize::from(is_cell))]
        };
        self.destinations.iter().map(answer).collect()
    }
}
