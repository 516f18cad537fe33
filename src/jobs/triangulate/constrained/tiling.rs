//! Triangles that know their neighbours, and how they become constrained Delaunay.
//!
//! A *diagonal* is an edge between two of the triangles. At first all edges are *locked*, which
//! means that they count as constraints, so the triangles are constrained Delaunay as they are. The
//! diagonals are then unlocked in random batches, and each time the triangles on its two sides are
//! merged, as in the divide-and-conquer method for Delaunay triangulations. Nothing is searched for,
//! and nothing outside is triangulated.

use super::predicates::Vertices;
use crate::partition::polytope::{Face, next, previous};
use crate::util::error::{Error, Result};
use crate::util::hash::mix;
use crate::util::runs::in_bins;
use std::ops::Range;

/// In place of its twin, a locked half-edge has 4 × the number of its lock + this, which is no slot.
const LOCKED: u32 = 3;
const MOST_TRIANGLES: usize = (1 << 30) / 3;

pub(super) struct Tiling {
    pub faces: Vec<Face>,
    /// The half-edge of each lock: two for each diagonal, and then those of the boundary.
    locks: Vec<u32>,
    diagonals: usize,
}

/// One side of the diagonal that is being unlocked.
#[derive(Clone, Copy, PartialEq)]
enum Flank {
    Left,
    Right,
}

/// The memory of one merge. The *cavity* is the faces that it has taken out.
#[derive(Default)]
struct Merge {
    cavity: Vec<u32>,
    /// For each side, the cavity's half-edges that no new face has yet, with the next one on top.
    rims: [Vec<u32>; 2],
    /// Each takes the place of the cavity's face of the same index.
    faces: Vec<Face>,
    /// Each half-edge of the rim, its twin, and its successor as a half-edge of `faces`.
    links: Vec<[u32; 3]>,
}

impl Tiling {
    /// Counter-clockwise triangles that meet edge to edge, with corners below `vertices`.
    pub fn new(
        vertices: usize,
        triangles: impl ExactSizeIterator<Item = [u32; 3]>,
    ) -> Result<Self> {
        if triangles.len() > MOST_TRIANGLES {
            let count = triangles.len();
            return Err(Error::failed(format!(
                "a rank would hold {count} triangles, and can take {MOST_TRIANGLES}; use more ranks"
            )));
        }
        let faces = triangles.map(|corners| Face { corners, twins: [LOCKED; 3] }).collect();
        let mut tiling = Self { faces, locks: Vec::new(), diagonals: 0 };
        tiling.pair_half_edges(vertices);
        tiling.lock_all();
        Ok(tiling)
    }

    fn half_edges(&self) -> impl Iterator<Item = u32> + use<> {
        (0..self.faces.len() as u32).flat_map(|face| [4 * face, 4 * face + 1, 4 * face + 2])
    }

    fn pair_half_edges(&mut self, vertices: usize) {
        let entry = |edge: u32| {
            let [a, b] = self.ends(edge);
            (a.min(b) as usize, u64::from(a.max(b)) << 32 | u64::from(edge))
        };
        let (mut entries, counts) = in_bins(vertices, || self.half_edges().map(entry));
        let mut rest = &mut entries[..];
        for count in counts {
            let of_vertex = rest.split_off_mut(..count).expect("the counts add up");
            of_vertex.sort_unstable();
            for pair in of_vertex.windows(2).filter(|pair| pair[0] >> 32 == pair[1] >> 32) {
                self.join([pair[0] as u32, pair[1] as u32]);
            }
        }
    }

    /// Numbers the diagonals in the order of unlocking: in batches, of which each is a random half
    /// of what is left. Within a batch they go by face, which is kind to the cache.
    fn lock_all(&mut self) {
        const BOUNDARY: usize = 32;
        let batches = |edge: u32| {
            let batch = (mix(u64::from(edge) + 1).trailing_zeros() as usize).min(BOUNDARY - 1);
            let locks = match self.twin(edge) {
                None => [Some((BOUNDARY, edge)), None],
                Some(twin) => [edge, twin].map(|half| (edge < twin).then_some((batch, half))),
            };
            locks.into_iter().flatten()
        };
        let (locks, counts) = in_bins(BOUNDARY + 1, || self.half_edges().flat_map(batches));
        (0..).zip(&locks).for_each(|(lock, &edge)| *self.link(edge) = 4 * lock + LOCKED);
        (self.diagonals, self.locks) = ((locks.len() - counts[BOUNDARY]) / 2, locks);
    }

    #[inline(always)]
    fn link(&mut self, edge: u32) -> &mut u32 {
        &mut self.faces[edge as usize >> 2].twins[edge as usize & 3]
    }

    #[inline(always)]
    fn join(&mut self, [edge, twin]: [u32; 2]) {
        *self.link(edge) = twin;
        *self.link(twin) = edge;
    }

    /// None if the half-edge is locked.
    #[inline(always)]
    pub fn twin(&self, edge: u32) -> Option<u32> {
        let twin = self.faces[edge as usize >> 2].twins[edge as usize & 3];
        (twin & 3 != LOCKED).then_some(twin)
    }

    #[inline(always)]
    fn start(&self, edge: u32) -> u32 {
        self.faces[edge as usize >> 2].corners[edge as usize & 3]
    }

    #[inline(always)]
    pub fn ends(&self, edge: u32) -> [u32; 2] {
        [self.start(edge), self.start(next(edge))]
    }

    /// The corner of its face that is opposite a half-edge.
    #[inline(always)]
    pub fn apex(&self, edge: u32) -> u32 {
        self.start(previous(edge))
    }

    /// The locks of the diagonals, two for each. They mean nothing once it is unlocked.
    pub fn diagonal_locks(&self) -> Range<usize> {
        0..2 * self.diagonals
    }

    /// The locks of the half-edges that have no triangle behind them.
    pub fn boundary_locks(&self) -> Range<usize> {
        2 * self.diagonals..self.locks.len()
    }

    /// The half-edge that has a lock now.
    pub fn half_edge(&self, lock: usize) -> u32 {
        self.locks[lock]
    }

    /// Unlocks the diagonals, but for those whose first lock `stays`.
    pub fn unlock(&mut self, vertices: &Vertices, stays: impl Fn(usize) -> bool) {
        let mut merge = Merge::default();
        for lock in self.diagonal_locks().step_by(2).filter(|&lock| !stays(lock)) {
            let [left, right] = [self.locks[lock], self.locks[lock + 1]];
            let [a, b] = self.ends(left);
            match vertices.conflicts([a, b, self.apex(left)], self.apex(right)) {
                true => self.merge(vertices, &mut merge, [left, right]),
                false => self.join([left, right]),
            }
        }
    }

    /// Makes the triangles that cross the diagonal, from its start to its end. The *base* is the
    /// last edge across it. Each new triangle takes the next edge of one side's rim.
    fn merge(&mut self, vertices: &Vertices, merge: &mut Merge, [left, right]: [u32; 2]) {
        merge.take(Flank::Left, left);
        merge.take(Flank::Right, right);
        // The first triangle takes an edge of both rims, so each is in turn the base for the other.
        let start = self.start(left);
        let mut base = [self.apex(left), self.apex(right)];
        loop {
            base[0] = self.widen(vertices, merge, Flank::Left, [start, base[1]]);
            let right = self.widen(vertices, merge, Flank::Right, [base[0], start]);
            if std::mem::replace(&mut base[1], right) == right {
                break;
            }
        }
        merge.add(self, [start, base[1], base[0]], [(Flank::Right, 0), (Flank::Left, 2)]);
        let mut exit = 1;
        loop {
            let [left, right] = [Flank::Left, Flank::Right].map(|side| {
                let is_ahead = vertices.turns_left([base[0], base[1], self.tip(merge, side)]);
                is_ahead.then(|| self.widen(vertices, merge, side, base))
            });
            let (side, apex) = match (left, right) {
                (Some(left), Some(right)) if left == right => {
                    merge.add(
                        self,
                        [base[0], base[1], left],
                        [(Flank::Right, 1), (Flank::Left, 2)],
                    );
                    merge.join_last(exit);
                    return self.fill(merge);
                }
                (Some(left), Some(right))
                    if vertices.conflicts([base[0], base[1], left], right) =>
                {
                    (Flank::Right, right)
                }
                (Some(left), _) => (Flank::Left, left),
                (None, right) => (Flank::Right, right.expect("the base has a triangle ahead")),
            };
            let slot = if side == Flank::Left { 2 } else { 1 };
            merge.add(self, [base[0], base[1], apex], [(side, slot)]);
            merge.join_last(std::mem::replace(&mut exit, 3 - slot));
            base[side as usize] = apex;
        }
    }

    /// The far end of the next edge of a rim.
    #[inline(always)]
    fn tip(&self, merge: &Merge, side: Flank) -> u32 {
        let edge = merge.top(side);
        self.start(if side == Flank::Left { edge } else { next(edge) })
    }

    /// Takes out faces behind the next edge of a rim, until that edge would stay in a triangle with
    /// the base. Returns its tip, which must lie ahead of the base to begin with.
    #[inline(always)]
    fn widen(&self, vertices: &Vertices, merge: &mut Merge, side: Flank, base: [u32; 2]) -> u32 {
        let mut tip = self.tip(merge, side);
        while let Some(behind) = self.twin(merge.top(side))
            && vertices.conflicts([base[0], base[1], tip], self.apex(behind))
        {
            merge.rims[side as usize].pop();
            merge.take(side, behind);
            tip = self.apex(behind);
        }
        tip
    }

    /// Puts the new faces in the cavity. An edge may be on its rim from both sides, so the links go
    /// through the old faces before those are overwritten.
    #[inline(always)]
    fn fill(&mut self, Merge { cavity, faces, links, .. }: &mut Merge) {
        for &[_, twin, new] in &*links {
            let new = 4 * cavity[new as usize >> 2] + (new & 3);
            match twin & 3 {
                LOCKED => self.locks[twin as usize >> 2] = new,
                _ => *self.link(twin) = new,
            }
        }
        for [old, _, new] in links.drain(..) {
            faces[new as usize >> 2].twins[new as usize & 3] = *self.link(old);
        }
        for (number, face) in cavity.drain(..).zip(faces.drain(..)) {
            self.faces[number as usize] = face;
        }
    }
}

impl Merge {
    #[inline(always)]
    fn top(&self, side: Flank) -> u32 {
        *self.rims[side as usize].last().expect("both rims end in the last triangle")
    }

    /// Adds the face of `entry` to the cavity, and its other two edges to a rim.
    #[inline(always)]
    fn take(&mut self, side: Flank, entry: u32) {
        self.cavity.push(entry >> 2);
        self.rims[side as usize].extend(match side {
            Flank::Left => [next(entry), previous(entry)],
            Flank::Right => [previous(entry), next(entry)],
        });
    }

    /// Adds a face that has the next edges of some rims in the given slots.
    #[inline(always)]
    fn add<const N: usize>(&mut self, old: &Tiling, corners: [u32; 3], edges: [(Flank, u32); N]) {
        for (side, slot) in edges {
            let edge = self.top(side);
            let twin = old.faces[edge as usize >> 2].twins[edge as usize & 3];
            self.links.push([edge, twin, 4 * self.faces.len() as u32 + slot]);
            self.rims[side as usize].pop();
        }
        self.faces.push(Face { corners, twins: [0; 3] });
    }

    /// Joins the first edge of the last new face to the slot `exit` of the one before.
    #[inline(always)]
    fn join_last(&mut self, exit: u32) {
        let last = self.faces.len() - 1;
        self.faces[last].twins[0] = 4 * self.cavity[last - 1] + exit;
        self.faces[last - 1].twins[exit as usize] = 4 * self.cavity[last];
    }
}
