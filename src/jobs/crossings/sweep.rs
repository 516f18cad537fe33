//! Finds the pairs with the plane sweep, each at its first common point.
//!
//! A pair that is not wanted costs nothing here: neither the joins of a fan, nor the members of a
//! bundle at the vertices that they pass together.

use crate::geometry::sweep::{At, Gap, Sweep, Vertex, Visitor};
use crate::geometry::{Frame, Segment, cross};
use crate::partition::cells::Cell;

pub(super) fn each_pair(cell: &Cell, joins: bool, take: impl FnMut([u32; 2], &Segment, &Segment)) {
    let (passing, ending, new) = Default::default();
    let mut pairs = PairVisitor { segments: &cell.segments, joins, take, passing, ending, new };
    Sweep::new().run(&cell.subproblem(Frame::UPRIGHT), &mut pairs).expect("it never gives up");
}

/// A segment's index, and a number that it shares with those that it overlaps here.
type BundleMember = (u32, u32);

struct PairVisitor<'a, F> {
    segments: &'a [Segment],
    joins: bool,
    take: F,
    passing: Vec<BundleMember>,
    ending: Vec<BundleMember>,
    new: Vec<u32>,
}

impl<F: FnMut([u32; 2], &Segment, &Segment)> Visitor for PairVisitor<'_, F> {
    type Data = ();
    const LISTS_SEGMENTS: bool = true;

    fn segments_meet(&mut self, at: At, incoming: &[BundleMember], new: &[u32]) {
        let Self { segments, joins, take, passing, ending, new: sorted } = self;
        let segment = |index: u32| Frame::UPRIGHT.forward(&segments[index as usize]);
        let mut pair = |i: u32, j: u32| take([i, j], &segment(i), &segment(j));
        passing.clear();
        ending.clear();
        for &member in incoming {
            let ends = matches!(at, At::Endpoint(point) if segment(member.0).b == point);
            if ends { &mut *ending } else { &mut *passing }.push(member);
        }
        let mut across_entries =
            |these: &[BundleMember], those: &[BundleMember], both_ways: bool| {
                for &(i, entry) in these {
                    let [from, to] = [entry, entry + 1]
                        .map(|bound| those.partition_point(|other| other.1 < bound));
                    let below = those[..from].iter().filter(|_| both_ways);
                    below.chain(&those[to..]).for_each(|&(j, _)| pair(i, j));
                }
            };
        across_entries(passing, passing, false);
        across_entries(ending, passing, true);
        if *joins {
            across_entries(ending, ending, false);
        }
        for (index, &i) in new.iter().enumerate() {
            passing.iter().for_each(|&(j, _)| pair(i, j));
            if *joins {
                ending.iter().for_each(|&(j, _)| pair(i, j));
                new[..index].iter().for_each(|&j| pair(i, j));
            }
        }
        if !*joins {
            let by_slope =
                |&i: &u32, &j: &u32| cross(segment(i).a, segment(i).b, segment(j).a, segment(j).b);
            sorted.clear();
            sorted.extend(new.iter().filter(|&&i| segment(i).a != segment(i).b));
            sorted.sort_unstable_by(by_slope);
            for overlapping in sorted.chunk_by(|i, j| by_slope(i, j).is_eq()) {
                for (index, &i) in overlapping.iter().enumerate() {
                    overlapping[..index].iter().for_each(|&j| pair(i, j));
                }
            }
        }
    }

    fn vertex(&mut self, _: &Vertex, _: &[Gap<()>], _: &mut [Gap<()>]) {}
}

#[cfg(test)]
mod tests {
    use super::super::{Contact, contact::Intersection};
    use super::*;
    use crate::geometry::Point;
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    /// Small inputs go to the strips, so the sweep needs a test of its own.
    #[test]
    fn the_sweep_offers_each_pair_that_meets_once() {
        for seed in 0..400 {
            let (mut random, side, joins) =
                (Xoshiro256PlusPlus::seed_from_u64(seed), 2 + seed % 7, seed % 2 == 0);
            let points: Vec<_> = (0..60)
                .map(|_| [0; 2].map(|_| random.random_range(0..side) as f64))
                .map(|[x, y]| Point::new(x, y))
                .collect();
            let ends = points.windows(2).step_by(1 + usize::from(seed % 3 == 0));
            let segments: Vec<_> = ends.map(|ends| Segment::new(ends[0], ends[1])).collect();
            let is_wanted = |[i, j]: [u32; 2]| {
                let [s, t] = [i, j].map(|index| Frame::UPRIGHT.forward(&segments[index as usize]));
                Intersection::of(&s, &t).is_some_and(|found| joins || found.kind != Contact::Join)
            };
            let all = (0..segments.len() as u32)
                .flat_map(|i| (i + 1..segments.len() as u32).map(move |j| [i, j]));
            let mut found = Vec::new();
            each_pair(&Cell::whole(&segments, 0, &[]), joins, |[i, j], _, _| {
                found.push([i.min(j), i.max(j)])
            });
            found.sort_unstable();
            assert_eq!(found, Vec::from_iter(all.filter(|&pair| is_wanted(pair))), "seed {seed}");
        }
    }
}
