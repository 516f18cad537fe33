//! Search among horizontal segments on one rank. Their order never changes, so the status is a set
//! of bits, one for each level, and no predicate is needed.

use crate::util::radix::argsort;
use bytemuck::{Pod, Zeroable};
use std::hint::select_unpredictable;

/// A horizontal segment that covers `from..to`. Coordinates here are integers that order as the
/// true ones do.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Bar {
    pub from: u64,
    pub to: u64,
    pub y: u64,
    pub id: i64,
}

/// It meets the bars at `y` or above.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct IntegerRay {
    pub x: u64,
    pub y: u64,
}

/// A set of levels, as a tree of words in which a bit says that the word below it is not empty.
struct LevelSet(Vec<Vec<u64>>);

impl LevelSet {
    fn new(count: usize) -> Self {
        let words = std::iter::successors(Some(count / 64 + 1), |&words| {
            (words > 1).then_some(words / 64 + 1)
        });
        Self(words.map(|words| vec![0; words]).collect())
    }

    #[inline]
    fn toggle(&mut self, mut level: usize) {
        for layer in &mut self.0 {
            let (word, bit) = (&mut layer[level / 64], 1 << (level % 64));
            *word ^= bit;
            if *word & !bit != 0 {
                return;
            }
            level /= 64;
        }
    }

    /// The lowest level of the set that is not below `level`.
    #[inline]
    fn next(&self, mut level: usize) -> Option<usize> {
        for (height, layer) in self.0.iter().enumerate() {
            let rest = layer.get(level / 64)? >> (level % 64);
            if rest != 0 {
                let descend = |level: usize, layer: &Vec<u64>| {
                    64 * level + layer[level].trailing_zeros() as usize
                };
                let found = level + rest.trailing_zeros() as usize;
                return Some(self.0[..height].iter().rev().fold(found, descend));
            }
            level = level / 64 + 1;
        }
        None
    }
}

/// The id that each ray meets first, or −1. Of bars at one height, the earlier wins. If `envelope`
/// is given, it gets the pieces of bars that are seen from below, from left to right.
pub(super) fn shoot(
    bars: &[Bar],
    rays: &[IntegerRay],
    mut envelope: Option<&mut Vec<Bar>>,
) -> Vec<i64> {
    // Each ray's level is that of the first bar that it could meet.
    let y = |item: usize| rays.get(item).map_or_else(|| bars[item - rays.len()].y, |ray| ray.y);
    let (mut level_of, mut bar_at) =
        (vec![0u32; rays.len() + bars.len()], vec![0u32; bars.len() + 1]);
    let mut level = 0;
    for item in argsort(level_of.len(), y) {
        level_of[item as usize] = level as u32;
        bar_at[level] = (item as usize).wrapping_sub(rays.len()) as u32;
        level += usize::from(item as usize >= rays.len());
    }

    // Ends of bars come before rays, which is the order wanted at equal x.
    let ends = 2 * bars.len();
    let x = |event: usize| {
        bars.get(event / 2)
            .map_or_else(|| rays[event - ends].x, |bar| [bar.from, bar.to][event % 2])
    };
    let mut events = argsort(ends + rays.len(), x);
    for event in &mut events {
        let index = *event as usize;
        let item =
            select_unpredictable(index < ends, rays.len() + index / 2, index.wrapping_sub(ends));
        *event |= u64::from(level_of[item]) << 32;
    }
    let (mut active, mut lowest, mut since) = (LevelSet::new(bars.len()), bars.len(), 0);
    let mut met = level_of;
    for event in events {
        let (index, level) = (event as u32 as usize, (event >> 32) as usize);
        if index >= ends {
            met[index - ends] = active.next(level).unwrap_or(bars.len()) as u32;
            continue;
        }
        active.toggle(level);
        if let Some(envelope) = envelope.as_mut().filter(|_| level <= lowest) {
            let (from, to) = (std::mem::replace(&mut since, x(index)), x(index));
            if lowest < bars.len() && from < to {
                envelope.push(Bar { from, to, ..bars[bar_at[lowest] as usize] });
            }
            lowest = active.next(level).unwrap_or(bars.len());
        }
    }
    let id = |&level: &u32| {
        if (level as usize) < bars.len() { bars[bar_at[level as usize] as usize].id } else { -1 }
    };
    met[..rays.len()].iter().map(id).collect()
}
