//! The orientations of all vertices of a small ring to a line through two of them, at once.
//!
//! The ring is scaled into a square and rounded to single precision, where one error bound serves
//! all tests and a vector holds eight. What that leaves open is decided exactly, so no answer
//! depends on the instructions.

use crate::geometry::{Point, Segment, orientation};
use crate::util::vector::Portable;
#[cfg(target_arch = "x86_64")]
use {crate::util::vector::Avx2Bmi, std::arch::x86_64::*};

/// The coordinates reach this far from 0. If that were 1, each would be off by u/2 for u = 2⁻²⁴, a
/// test would inherit an error of 12u, and its own rounding would add 12u. At this scale 64u is 1.
const REACH: f64 = 512.0;

/// A way to do one thing to each of the first `N` of 32 numbers, and get a bit for each.
pub(super) trait Lanes: Copy {
    /// Where `dx·y − dy·x − offset` is at least 1, and where it is at most −1.
    fn signs<const N: usize>(self, xs: &[f32; 32], ys: &[f32; 32], line: [f32; 3]) -> [u32; 2];

    /// Which words have this bit set.
    fn column<const N: usize>(self, words: &[u32; 32], bit: usize) -> u32;
}

impl Lanes for Portable {
    #[inline(always)]
    fn signs<const N: usize>(self, xs: &[f32; 32], ys: &[f32; 32], line: [f32; 3]) -> [u32; 2] {
        let ([dx, dy, offset], mut positive, mut negative) = (line, 0, 0);
        for lane in 0..N {
            let value = dx * ys[lane] - dy * xs[lane] - offset;
            positive |= u32::from(value >= 1.0) << lane;
            negative |= u32::from(value <= -1.0) << lane;
        }
        [positive, negative]
    }

    #[inline(always)]
    fn column<const N: usize>(self, words: &[u32; 32], bit: usize) -> u32 {
        (0..N).fold(0, |column, lane| column | (words[lane] >> bit & 1) << lane)
    }
}

/// Which of the numbers in the first `N / 8` groups are positive, and which negative. Compilers do
/// not find the instruction that gathers signs.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn gather<const N: usize>(_: Avx2Bmi, group: impl Fn(usize) -> __m256i) -> [u32; 2] {
    // SAFETY: an `Avx2Bmi` exists only where the processor has these instructions.
    unsafe {
        let zero = _mm256_setzero_si256();
        let low = _mm256_packs_epi32(group(0), if N > 8 { group(1) } else { zero });
        let high = _mm256_packs_epi32(
            if N > 16 { group(2) } else { zero },
            if N > 24 { group(3) } else { zero },
        );
        // Packing works within each half of a vector, which this undoes.
        let order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
        let bytes = _mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high), order);
        [
            _mm256_movemask_epi8(_mm256_cmpgt_epi8(bytes, zero)) as u32,
            _mm256_movemask_epi8(bytes) as u32,
        ]
    }
}

#[cfg(target_arch = "x86_64")]
impl Lanes for Avx2Bmi {
    #[inline(always)]
    fn signs<const N: usize>(self, xs: &[f32; 32], ys: &[f32; 32], line: [f32; 3]) -> [u32; 2] {
        let [dx, dy, offset] = line;
        gather::<N>(
            self,
            #[inline(always)]
            |group| {
                let (xs, ys) = (xs.as_chunks::<8>().0[group], ys.as_chunks::<8>().0[group]);
                // SAFETY: an `Avx2Bmi` exists only where the processor has these instructions.
                unsafe {
                    let rise = _mm256_mul_ps(_mm256_set1_ps(dx), bytemuck::cast(ys));
                    let run = _mm256_mul_ps(_mm256_set1_ps(dy), bytemuck::cast(xs));
                    let value = _mm256_sub_ps(_mm256_sub_ps(rise, run), _mm256_set1_ps(offset));
                    _mm256_cvttps_epi32(value)
                }
            },
        )
    }

    #[inline(always)]
    fn column<const N: usize>(self, words: &[u32; 32], bit: usize) -> u32 {
        gather::<N>(
            self,
            #[inline(always)]
            |group| {
                let words = bytemuck::cast(words.as_chunks::<8>().0[group]);
                // SAFETY: an `Avx2Bmi` exists only where the processor has these instructions.
                unsafe { _mm256_sllv_epi32(words, _mm256_set1_epi32(31 - bit as i32)) }
            },
        )[1]
    }
}

/// A ring of up to `N` vertices, a multiple of 8 so that loops have a fixed length.
pub(super) struct RingSides<'a, L, const N: usize> {
    lanes: L,
    ring: &'a [Point],
    xs: [f32; 32],
    ys: [f32; 32],
}

impl<'a, L: Lanes, const N: usize> RingSides<'a, L, N> {
    #[inline(always)]
    pub fn new(lanes: L, ring: &'a [Point]) -> Self {
        let (mut offsets, mut reach) = ([[0.0; 2]; N], [1e-300; 2]);
        for (index, offset) in offsets.iter_mut().enumerate() {
            let point = ring[index.min(ring.len() - 1)];
            *offset = [point.x - ring[0].x, point.y - ring[0].y];
            for axis in 0..2 {
                let distance = offset[axis].abs();
                reach[axis] = if distance > reach[axis] { distance } else { reach[axis] };
            }
        }
        let (scale, mut xs, mut ys) = ([REACH / reach[0], REACH / reach[1]], [0.0; 32], [0.0; 32]);
        // After an overflow all stay 0, and no test is sure.
        if scale[0] > 0.0 && scale[1] > 0.0 {
            for (index, &[x, y]) in offsets.iter().enumerate() {
                (xs[index], ys[index]) = ((x * scale[0]) as f32, (y * scale[1]) as f32);
            }
        }
        Self { lanes, ring, xs, ys }
    }

    /// A bit for each of the vertices in `among` that lies to the left of the line from `from` to
    /// `to`. None if one lies on it.
    #[inline(always)]
    pub fn left_of(&self, from: usize, to: usize, among: u32) -> Option<u32> {
        let (from, to) = (from % 32, to % 32);
        let (dx, dy) = (self.xs[to] - self.xs[from], self.ys[to] - self.ys[from]);
        let line = [dx, dy, dx * self.ys[from] - dy * self.xs[from]];
        let [left, right] = self.lanes.signs::<N>(&self.xs, &self.ys, line);
        let others = among & !(1 << from | 1 << to);
        match others & !(left | right) {
            0 => Some(left & others),
            unsure => Some(left & others | exactly_left_of(self.ring, from, to, unsure)?),
        }
    }
}

#[cold]
fn exactly_left_of(ring: &[Point], from: usize, to: usize, mut among: u32) -> Option<u32> {
    let (line, mut left) = (Segment::new(ring[from], ring[to]), 0);
    while among != 0 {
        let index = among.trailing_zeros();
        let side = orientation(&line, ring[index as usize]);
        left |= u32::from(side.is_ne().then_some(side)?.is_gt()) << index;
        among &= among - 1;
    }
    Some(left)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::util::vector::vectorized;
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    fn check(lanes: impl Lanes) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for scale in [1.0, 1e-320, 1e-300, 1e300, 1.1e308] {
            // Points beside a line, from far outside the error bound to far within it.
            for blur in (0..60).map(|power| 0.5f64.powi(power + 1)) {
                let ring = [(); 32].map(|()| {
                    let x: f64 = random.random_range(-1.0..1.0);
                    Point::new(scale * x, scale * (0.7 * x + random.random_range(-blur..blur)))
                });
                let sides = RingSides::<_, 32>::new(lanes, &ring);
                for (from, to) in (0..32).map(|from| (from, (from + 5) % 32)) {
                    let exact = exactly_left_of(&ring, from, to, !(1 << from | 1 << to));
                    assert_eq!(sides.left_of(from, to, u32::MAX), exact, "{scale} {blur}");
                }
            }
        }
    }

    vectorized! {
        for lanes in [Avx2Bmi];
        fn check_lanes() { check(lanes) }
    }

    #[test]
    fn all_instruction_sets_give_the_exact_sides() {
        check_lanes();
        check_lanes::variants()[1..].iter().for_each(|check| check());
    }
}
