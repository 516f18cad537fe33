//! Cuts ears off a small ring, which is several times faster than setting up a sweep for it.
//!
//! For a line through two vertices, the sides of all the others fit in one word, and vector
//! instructions find it at once. That makes it cheap to prove first that the ring is simple.

use crate::geometry::vector::vectorized;
use crate::geometry::{Frame, Point, Segment, orient, rough_cross};
use std::hint::select_unpredictable;

/// The most vertices that a ring may have.
pub(super) const MOST: usize = 32;

/// Corners by their places in the ring.
pub(super) type Ears = [[u8; 3]; MOST];

/// `N` is a little more than the ring's vertices, so that loops have a fixed length.
struct Ring<const N: usize> {
    xs: [f64; N],
    ys: [f64; N],
}

impl<const N: usize> Ring<N> {
    #[inline(always)]
    fn point(&self, place: usize) -> Point {
        Point::new(self.xs[place], self.ys[place])
    }

    /// A bit for each of the vertices in `among` that lies to the left of the line from `from` to
    /// `to`. None if one lies on it.
    #[inline(always)]
    fn left_of(&self, from: usize, to: usize, among: u32) -> Option<u32> {
        let (a, b) = (self.point(from), self.point(to));
        // Both answers in one word, so that the lanes are combined only once.
        let mut sides = 0u64;
        for place in 0..N {
            let (value, error) = rough_cross(a, b, a, self.point(place));
            sides |= u64::from(value > error) << place | u64::from(-value > error) << (32 + place);
        }
        let (mut left, certain) = (sides as u32, (sides | sides >> 32) as u32);
        let others = among & !(1 << from | 1 << to);
        for place in bits(others & !certain) {
            let side = orient(&Segment::new(a, b), self.point(place));
            left |= u32::from(side.is_ne().then_some(side)?.is_gt()) << place;
        }
        Some(left & others)
    }
}

#[inline(always)]
fn bits(mut word: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = word.trailing_zeros() as usize;
        word &= word.checked_sub(1)?;
        Some(place)
    })
}

/// Fills `ears` with n − 2 counter-clockwise triangles, and says so, if `edges` are one simple ring
/// and no test meets three vertices in a line. Only exact signs decide that.
pub(super) fn clip(edges: &[Segment], ears: &mut Ears) -> bool {
    (3..=MOST).contains(&edges.len()) && try_clip(edges, ears).is_some()
}

vectorized! {
    fn try_clip(edges: &[Segment], ears: &mut Ears) -> Option<()> {
        match edges.len() {
            ..=8 => clip_within::<8>(edges, ears),
            9..=16 => clip_within::<16>(edges, ears),
            17..=24 => clip_within::<24>(edges, ears),
            _ => clip_within::<MOST>(edges, ears),
        }
    }
}

#[inline(always)]
fn clip_within<const N: usize>(edges: &[Segment], ears: &mut Ears) -> Option<()> {
    let count = edges.len();
    let mut ring = Ring { xs: [0.0; N], ys: [0.0; N] };
    let (mut next, mut previous, mut least) = ([0; N], [0; N], 0);
    for (place, edge) in edges.iter().enumerate() {
        (ring.xs[place], ring.ys[place]) = (edge.a.x, edge.a.y);
        next[place] = if place + 1 < count { place + 1 } else { 0 };
        previous[next[place]] = place;
        (edge.b == edges[next[place]].a).then_some(())?;
        least = select_unpredictable(Frame::UPRIGHT.precedes(edge.a, edges[least].a), place, least);
    }
    let mut remaining = u32::MAX >> (MOST - count);

    // Two edges cross if each has the other's ends on different sides.
    let (mut left, mut straddling) = ([0; N], [0u32; N]);
    for edge in 0..count {
        left[edge] = ring.left_of(edge, next[edge], remaining)?;
        let neighbours = 1 << previous[edge] | 1 << edge | 1 << next[edge];
        straddling[edge] =
            (left[edge] ^ (left[edge] >> 1 | (left[edge] & 1) << (count - 1))) & !neighbours;
    }
    let mut crossed = 0;
    for (edge, &mine) in straddling.iter().enumerate().take(count) {
        crossed |= (0..N).fold(0, |any, other| any | straddling[other] >> edge & mine >> other);
    }
    (crossed & 1 == 0).then_some(())?;

    // From here on `left` is the inner side of the edge that leaves each vertex.
    let is_clockwise = left[previous[least]] >> next[least] & 1 == 0;
    let inner = |left: u32| if is_clockwise { !left } else { left };
    left = left.map(inner);
    // Each round tries every other vertex. Ears that are not neighbours can go together, so no
    // trial waits for the one before it, and none branches on its outcome.
    let (mut corners, mut count, mut cut) =
        (std::array::from_fn::<_, N, _>(|place| place), count, 0);
    while count > 2 {
        let (round, mut kept, mut left_over) = (corners, 0, remaining);
        for place in (1..count).step_by(2) {
            let [before, tip, after] =
                [place - 1, place, if place + 1 < count { place + 1 } else { 0 }]
                    .map(|place| round[place]);
            let beyond = inner(ring.left_of(before, after, remaining)?);
            let others = remaining & !(1 << before | 1 << tip | 1 << after);
            let is_ear =
                (beyond >> tip & 1 == 0) & (left[before] & left[tip] & !beyond & others == 0);
            ears[cut] = if is_clockwise { [after, tip, before] } else { [before, tip, after] }
                .map(|place| place as u8);
            left[before] = select_unpredictable(is_ear, beyond, left[before]);
            (left_over, cut) = (left_over ^ u32::from(is_ear) << tip, cut + usize::from(is_ear));
            // The next round's list starts one later, so that it tries the other vertices.
            corners[kept] = tip;
            kept += usize::from(!is_ear);
            corners[kept] = after;
            kept += 1;
        }
        if count % 2 == 1 {
            corners[kept] = round[0];
            kept += 1;
        }
        (count, remaining) = (kept, left_over);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    #[test]
    fn all_instruction_sets_cut_the_same_ears() {
        let (mut random, mut simple) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
        for count in (3..=MOST).cycle().take(600) {
            let mut ring: Vec<_> = (0..count)
                .map(|_| Point::new(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0)))
                .collect();
            ring.sort_by(|p, q| p.y.atan2(p.x).total_cmp(&q.y.atan2(q.x)));
            let edges: Vec<_> =
                (0..count).map(|i| Segment::new(ring[i], ring[(i + 1) % count])).collect();
            let run = |clip: try_clip::Variant| {
                let mut ears = Ears::default();
                clip(&edges, &mut ears).map(|()| ears)
            };
            let results: Vec<_> = try_clip::variants().into_iter().map(run).collect();
            assert!(results.iter().all(|result| *result == results[0]));
            simple += usize::from(results[0].is_some());
        }
        assert!(simple > 500);
    }
}
