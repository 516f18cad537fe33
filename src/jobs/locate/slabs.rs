//! Cuts a map into vertical slabs of about as many vertices each, a few for every rank.
//!
//! A ray runs left only within its grid cell, and then down, so a slab needs no outside edge.

use super::chains::ChainHeader;
use super::submap::{MapGeometry, MapSize};
use crate::cgm::Comm;
use crate::geometry::Point;
use std::ops::RangeInclusive;

/// Several, so that the copy of a busy slab is small beside a rank's own.
const SLABS_PER_RANK: usize = 4;

/// Slab k lives on rank k mod p, and holds `walls[k] <= x < walls[k + 1]`.
pub(super) struct Slabs {
    walls: Vec<f64>,
}

impl Slabs {
    /// Two rounds.
    pub fn new(comm: &Comm, mine: &MapGeometry) -> Self {
        let (vertices, roofs) = (&mine.chains.vertices, &mine.roofs);
        let count = vertices.len() + roofs.len();
        let wanted = (comm.samples_per_rank() * comm.size()) as u128;
        let share = (wanted * count as u128).div_ceil(comm.sum(count as u64).max(1).into());
        let x = |i: usize| vertices.get(i).map_or_else(|| roofs[i - vertices.len()].left, |v| v.x);
        let sample: Vec<_> = comm.sample_indices(count, share as usize, 5).map(x).collect();
        let mut sample = comm.all_gather_lists(&sample).items;
        sample.sort_unstable_by(f64::total_cmp);
        let slabs = SLABS_PER_RANK * comm.size();
        let cuts = (1..slabs).filter_map(|slab| sample.get(slab * sample.len() / slabs).copied());
        let mut walls: Vec<_> =
            [f64::NEG_INFINITY].into_iter().chain(cuts).chain([f64::INFINITY]).collect();
        walls.dedup();
        Self { walls }
    }

    pub fn count(&self) -> usize {
        self.walls.len() - 1
    }

    pub fn walls(&self, slab: usize) -> [f64; 2] {
        [self.walls[slab], self.walls[slab + 1]]
    }

    #[inline]
    pub fn of(&self, x: f64) -> usize {
        self.walls[1..].partition_point(|&wall| wall <= x)
    }

    fn reached(&self, left: f64, right: f64) -> RangeInclusive<usize> {
        self.of(left)..=self.of(right.next_down())
    }

    /// Calls `each` with the longest chains of the edges that reach into each slab, in order.
    fn cut(&self, mine: &MapGeometry, mut each: impl FnMut(ChainHeader, &[Point])) {
        // Where the chain that is open in each slab began.
        let mut opened = vec![0; self.count()];
        for (header, chain) in mine.chains.iter() {
            let mut close = |slab, piece| each(ChainHeader { slab: slab as u32, ..header }, piece);
            let (mut at, mut open) = (self.of(chain[0].x), 0..0);
            for (edge, next) in chain[1..].iter().enumerate() {
                let [left, right] = self.walls(at);
                let to = if left <= next.x && next.x < right { at } else { self.of(next.x) };
                let reached = at.min(to)..at.max(to) + 1;
                if reached != open {
                    for slab in open.clone().filter(|slab| !reached.contains(slab)) {
                        close(slab, &chain[opened[slab]..=edge]);
                    }
                    reached.clone().filter(|s| !open.contains(s)).for_each(|s| opened[s] = edge);
                }
                (at, open) = (to, reached);
            }
            open.for_each(|slab| close(slab, &chain[opened[slab]..]));
        }
    }

    /// What each slab would get from all ranks. One round.
    pub fn sizes(&self, comm: &Comm, mine: &MapGeometry) -> Vec<MapSize> {
        let mut sizes = vec![MapSize::default(); self.count()];
        self.cut(mine, |header, chain| {
            sizes[header.slab as usize].vertices += chain.len() as u64;
            sizes[header.slab as usize].chains += 1;
        });
        for roof in &mine.roofs {
            self.reached(roof.left, roof.right).for_each(|slab| sizes[slab].roofs += 1);
        }
        MapSize::sum(comm, &sizes)
    }

    /// The geometry of this rank's slabs, in order. Three rounds for each.
    pub fn deal(&self, comm: &Comm, mine: MapGeometry) -> Vec<MapGeometry> {
        let room = self.count().next_multiple_of(comm.size());
        let mut slabs: Vec<_> = (0..room).map(|_| MapGeometry::default()).collect();
        self.cut(&mine, |header, chain| slabs[header.slab as usize].chains.push(header, chain));
        for &roof in &mine.roofs {
            self.reached(roof.left, roof.right).for_each(|slab| slabs[slab].roofs.push(roof));
        }
        drop(mine);
        let mut slabs = slabs.into_iter();
        let next = |_| MapGeometry::exchange(comm, slabs.by_ref().take(comm.size()).collect());
        let mut dealt: Vec<_> = (0..room / comm.size()).map(next).collect();
        dealt.truncate((comm.rank()..self.count()).step_by(comm.size()).len());
        dealt
    }
}
