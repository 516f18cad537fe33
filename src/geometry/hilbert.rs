//! The order of a Hilbert curve, in which the next point is nearly always close to the last.

use super::{BoundingBox, Point};
use crate::util::radix;

/// Points in one square of the curve's grid get a curve of their own if they are more than this.
const CROWD: usize = 8;

/// For a turn of the curve and four bits of x and of y: eight bits of the key, and the next turn.
static STEPS: [u16; 1024] = {
    let (mut steps, mut entry) = ([0; 1024], 0);
    while entry < 1024 {
        let (mut swapped, mut flipped, mut key, mut bit) = (entry >> 8 & 1, entry >> 9, 0, 4);
        while bit > 0 {
            bit -= 1;
            let (x, y) = ((entry >> (4 + bit) & 1) ^ flipped, (entry >> bit & 1) ^ flipped);
            let (x, y) = if swapped == 1 { (y, x) } else { (x, y) };
            key = key << 2 | ((3 * x) ^ y);
            if y == 0 {
                (swapped, flipped) = (swapped ^ 1, flipped ^ x);
            }
        }
        steps[entry] = (flipped << 9 | swapped << 8 | key) as u16;
        entry += 1;
    }
    steps
};

#[inline(always)]
fn key_of(x: u16, y: u16) -> u64 {
    let (mut key, mut turn) = (0, 0);
    for shift in [12, 8, 4, 0] {
        let step = STEPS[usize::from(turn | (x >> shift & 15) << 4 | y >> shift & 15)];
        (key, turn) = (key << 8 | u64::from(step & 255), step & 0x300);
    }
    key
}

/// The indices `0..count` along a curve through their points, which adapts to clusters of any size.
pub(crate) fn order(count: usize, point: impl Fn(usize) -> Point) -> Vec<u64> {
    let mut indices = Vec::from_iter(0..count as u64);
    sort(&mut indices, &point);
    indices
}

fn sort(indices: &mut [u64], point: &impl Fn(usize) -> Point) {
    let widen = |all: BoundingBox, &index: &u64| all.with(&[point(index as usize)]);
    let BoundingBox { low, high } = indices.iter().fold(BoundingBox::EMPTY, widen);
    // Keeps both the side and its inverse finite.
    let unit = if (high.x - low.x).max(high.y - low.y) < 1e-200 { 1e100 } else { 0.25 };
    let beyond = |value: f64, low: f64| match unit < 1.0 {
        true => value * unit - low * unit,
        false => (value - low) * unit,
    };
    let scale = 65536.0 / beyond(high.x, low.x).max(beyond(high.y, low.y));
    let word = |&index: &u64| {
        let Point { x, y } = point(index as usize);
        key_of((beyond(x, low.x) * scale) as u16, (beyond(y, low.y) * scale) as u16) << 32 | index
    };
    radix::sort_words(&mut Vec::from_iter(indices.iter().map(word)), indices);
    let count = indices.len();
    for square in indices.chunk_by_mut(|a, b| (a ^ b) >> 32 == 0) {
        square.iter_mut().for_each(|word| *word &= u64::from(u32::MAX));
        if CROWD < square.len() && square.len() < count {
            sort(square, point);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Point, order};

    #[test]
    fn the_curve_steps_to_a_neighbour_in_a_cluster_of_any_size() {
        for unit in [1.0, f64::from_bits(1), 2f64.powi(900)] {
            let square = |index: usize| [index % 64, index / 64];
            let point = |index: usize| match square(index) {
                [_, 64] => Point::new(f64::MAX, f64::MAX),
                [x, y] => Point::new(x as f64 * unit, y as f64 * unit),
            };
            let mut indices = order(64 * 64 + 1, point);
            indices.retain(|&index| index < 64 * 64);
            assert_eq!(indices.len(), 64 * 64);
            for pair in indices.windows(2) {
                let [a, b] = [0, 1].map(|end| square(pair[end] as usize));
                assert_eq!(a[0].abs_diff(b[0]) + a[1].abs_diff(b[1]), 1, "{a:?} {b:?}");
            }
        }
    }
}
