//! Cuts ears off a small ring, which is several times faster than setting up a sweep for it.
//!
//! For a line through two vertices, the sides of all the others fit in one word, and vector
//! instructions find it at once. That makes it cheap to prove first that the ring is simple.

use super::sides::{Lanes, RingSides};
use crate::geometry::Point;
use crate::util::radix::ordered_bits;
use crate::util::vector::vectorized;
use std::hint::select_unpredictable;

/// The most vertices that a ring may have.
pub(super) const MOST: usize = 32;

/// Three corners by their indices in the ring, in five bits each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ear(u16);

impl Ear {
    #[inline(always)]
    pub fn corners(self) -> [u64; 3] {
        let bits = u64::from(self.0);
        [bits & 31, bits >> 5 & 31, bits >> 10]
    }
}

vectorized! {
    for lanes in [Avx2Bmi];
    /// Adds n − 2 counter-clockwise triangles to `ears`, and says so, if `ring` is small and simple
    /// and no test meets three vertices in a line. Only exact signs decide that.
    pub(super) fn clip(ring: &[Point], ears: &mut Vec<Ear>) -> bool {
        match ring.len() {
            3..=8 => clip_within::<8>(lanes, ring, ears),
            9..=16 => clip_within::<16>(lanes, ring, ears),
            17..=24 => clip_within::<24>(lanes, ring, ears),
            25..=MOST => clip_within::<MOST>(lanes, ring, ears),
            _ => None,
        }
        .is_some()
    }
}

#[inline(always)]
fn clip_within<const N: usize>(
    lanes: impl Lanes,
    ring: &[Point],
    ears: &mut Vec<Ear>,
) -> Option<()> {
    let (count, sides) = (ring.len(), RingSides::<_, N>::new(lanes, ring));
    let next = |index: usize| select_unpredictable(index + 1 < count, index + 1, 0);
    let previous = |index: usize| select_unpredictable(index > 0, index, count) - 1;
    let mut remaining = u32::MAX >> (MOST - count);

    // Two edges cross if each has the other's ends on different sides.
    let (mut left, mut straddling) = ([0; MOST], [0; MOST]);
    let mut neighbours = 1 << (count - 1) | 0b11;
    for edge in 0..count {
        left[edge] = sides.left_of(edge, next(edge), remaining)?;
        let ends_left = left[edge] >> 1 | (left[edge] & 1) << (count - 1);
        straddling[edge] = (left[edge] ^ ends_left) & !neighbours;
        neighbours = 0b111 << edge | u32::from(edge + 2 == count);
    }
    let (mut crossed, mut least, mut least_x) = (0, 0, u64::MAX);
    for (edge, vertex) in ring.iter().enumerate() {
        crossed |= straddling[edge] & lanes.column::<N>(&straddling, edge);
        let x = ordered_bits(vertex.x);
        (least, least_x) = (select_unpredictable(x < least_x, edge, least), x.min(least_x));
    }
    (crossed == 0).then_some(())?;

    // Any leftmost vertex is convex, since none lies in line with its neighbours.
    // From here on `left` is the inner side of the edge that leaves each vertex.
    let is_clockwise = left[previous(least)] >> next(least) & 1 == 0;
    let (flip, turn) = select_unpredictable(is_clockwise, (u32::MAX, 10), (0, 0));
    left.iter_mut().for_each(|left| *left ^= flip);
    // Each round tries every other vertex. Ears that are not neighbours can go together, so no
    // trial waits for the one before it, and none branches on its outcome.
    let (mut by_tip, mut first, mut uncut) = ([Ear(0); MOST], 0, count);
    let onward = |vertices: u32, from: usize| {
        (u64::from(vertices) << MOST | u64::from(vertices)) >> from >> 1 << 1 << from
    };
    while uncut > 2 {
        let (mut ahead, mut before, mut left_over) = (onward(remaining, first), first, remaining);
        let mut take = || {
            let index = ahead.trailing_zeros() as usize % MOST;
            ahead &= ahead.wrapping_sub(1);
            index
        };
        for _ in 0..uncut / 2 {
            let (tip, after) = (take(), take());
            let beyond = sides.left_of(before, after, remaining)? ^ flip;
            let others = remaining & !(1 << before | 1 << after);
            // The tip must lie outside the cut, and nothing else within the ear.
            let is_ear = (left[before] & left[tip] | 1 << tip) & !beyond & others == 1 << tip;
            by_tip[tip] = Ear((before << turn | tip << 5 | after << (10 - turn)) as u16);
            left[before] = select_unpredictable(is_ear, beyond, left[before]);
            (left_over, uncut) =
                (left_over ^ u32::from(is_ear) << tip, uncut - usize::from(is_ear));
            before = after;
        }
        // The next round starts one later, so that it tries the other vertices.
        (remaining, first) = (left_over, onward(left_over, first).trailing_zeros() as usize % MOST);
    }
    let mut tips = !remaining;
    ears.extend((2..count).map(|_| {
        let ear = by_tip[tips.trailing_zeros() as usize % MOST];
        tips &= tips.wrapping_sub(1);
        ear
    }));
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    #[test]
    fn all_instruction_sets_cut_the_same_ears() {
        let (mut random, mut simple) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
        let (mut widest, mut portable) = (Vec::new(), Vec::new());
        for count in (3..=MOST).cycle().take(900) {
            let mut ring: Vec<_> = (0..count)
                .map(|_| Point::new(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0)))
                .collect();
            ring.sort_by(|p, q| p.y.atan2(p.x).total_cmp(&q.y.atan2(q.x)));
            ring.swap(0, random.random_range(0..3));
            ring.rotate_left(random.random_range(0..count));
            let edge = |i: usize| crate::Segment::new(ring[i], ring[(i + 1) % count]);
            let is_simple = (0..count).all(|i| (0..i).all(|j| !edge(i).crosses(&edge(j))));
            assert_eq!(clip(&ring, &mut widest), is_simple);
            assert_eq!(clip::variants().last().unwrap()(&ring, &mut portable), is_simple);
            simple += usize::from(is_simple);
        }
        assert!(widest == portable && (300..800).contains(&simple), "{simple}");
    }
}
