//! The hull in the plane. A sample's hull cuts the directions of edges into ranges, and each rank
//! finds the true edges of one range.

use super::chain::{candidates, lower_chain};
use crate::cgm::{Blocks, Comm, Wire};
use crate::geometry::{Point, cross};
use crate::partition::polytope::IndexedPoint;

/// This rank's run of the lower edges and of the upper ones, each counter-clockwise. The runs go
/// from left to right through the ranks.
pub(crate) fn edges(comm: &Comm, points: &[Point], first_id: u64) -> [Vec<[IndexedPoint; 2]>; 2] {
    comm.step("filter");
    comm.count_items(points.len());
    let sorted = candidates(points, first_id);
    // Half a turn makes the upper chain a lower one.
    let turned = |&IndexedPoint { point, id }: &_| IndexedPoint {
        point: Point::new(-point.x, -point.y),
        id,
    };
    let lower = lower_chain(sorted.iter().copied());
    let upper = lower_chain(sorted.iter().rev().map(turned));
    drop(sorted);
    comm.step("merge chains");
    let lower = lower_edges(comm, lower, |part| part);
    let upper = lower_edges(comm, upper, |part| comm.size() - 1 - part);
    [lower, upper.iter().map(|edge| edge.each_ref().map(turned)).collect()]
}

/// Merges the ranks' lower chains. The `part`-th run of edges goes to `rank_of(part)`, which is its
/// own inverse. Three rounds.
fn lower_edges(
    comm: &Comm,
    mut chain: Vec<IndexedPoint>,
    rank_of: impl Fn(usize) -> usize,
) -> Vec<[IndexedPoint; 2]> {
    let pairs =
        |chain: &[IndexedPoint]| Vec::from_iter(chain.windows(2).map(|pair| [pair[0], pair[1]]));
    if comm.size() == 1 {
        return pairs(&chain);
    }
    let total = comm.sum(chain.len() as u64);
    let wanted = (comm.size() * comm.samples_per_rank()) as f64 * chain.len() as f64 / total as f64;
    let drawn =
        comm.sample_indices(chain.len(), (wanted.ceil() as usize).min(chain.len().div_ceil(2)), 3);
    let mut sample = comm.all_gather_lists(&Vec::from_iter(drawn.map(|index| chain[index]))).items;
    sample.sort_by(IndexedPoint::order);
    let sample_edges = pairs(&lower_chain(sample.into_iter()));
    // A part takes the directions from its own splitter up to the next part's.
    let parts = comm.size().min(sample_edges.len() + 1);
    let splitter = |part: usize| sample_edges[part * sample_edges.len() / parts];
    let splitters = Vec::from_iter((1..parts).map(|part| splitter(part).map(|end| end.point)));

    // An end of an edge of such a direction is on or below the line of some sample edge in that
    // range. Those edges are a run, which includes the one above the point.
    let mut buckets = comm.buckets();
    for site in chain.drain(..) {
        let is_below = |&&[a, b]: &&[Point; 2]| cross(a, b, a, site.point).is_le();
        let over = splitters.partition_point(|edge| edge[0].order(site.point).is_lt());
        let first = over - splitters[..over].iter().rev().take_while(is_below).count();
        let last = over + splitters[over..].iter().take_while(is_below).count();
        (first..=last).for_each(|part| buckets[rank_of(part)].push(site));
    }
    let mut mine = comm.exchange(buckets).items;
    comm.count_items(mine.len());
    mine.sort_by(IndexedPoint::order);
    let (mut edges, part) = (pairs(&lower_chain(mine.into_iter())), rank_of(comm.rank()));
    edges.retain(|[from, to]| {
        let has_reached = |&[a, b]: &[Point; 2]| cross(a, b, from.point, to.point).is_ge();
        splitters[..part].last().is_none_or(has_reached)
            && !splitters.get(part).is_some_and(has_reached)
    });
    edges
}

/// Joins two lists that both go from left to right through the ranks: `lower`, and then `upper`
/// backwards. Three rounds.
pub(super) fn concatenate<T: Wire>(comm: &Comm, lower: &[T], upper: &[T]) -> Vec<T> {
    let counts = comm.all_gather([lower.len() as u64, upper.len() as u64]);
    let sum =
        |ranks: &[[u64; 2]], list: usize| ranks.iter().map(|counts| counts[list]).sum::<u64>();
    let total = sum(&counts, 0) + sum(&counts, 1);
    let blocks = Blocks::even(comm, total);
    let deal = |first: u64, items: &mut dyn Iterator<Item = &T>| {
        let mut buckets = comm.buckets();
        (first..).zip(items).for_each(|(id, &item)| buckets[blocks.owner(id)].push(item));
        comm.exchange(buckets)
    };
    let mut joined = deal(sum(&counts[..comm.rank()], 0), &mut lower.iter()).items;
    let upper = deal(total - sum(&counts[..=comm.rank()], 1), &mut upper.iter().rev());
    Vec::from_iter(upper.by_sender()).into_iter().rev().for_each(|run| joined.extend(run));
    joined
}
