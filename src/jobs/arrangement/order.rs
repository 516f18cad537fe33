//! The order in which one line meets the others: a distribution sort on approximate positions, and
//! exact predicates where two are too near to tell. It is linear where a comparison sort is n log n,
//! and unlike a topological sweep it needs nothing from the other lines' orders.

use super::line::{Line, LineCrossing, order_along};
use crate::util::radix::{ordered_bits, sort_by_key, sort_words};
use std::cmp::Ordering;

/// An *entry* is a line's id, with this bit if it is at the same vertex as the entry before.
pub(super) const TIED: u32 = 1 << 31;

/// A bin with more items is sorted by itself.
const CROWDED: u32 = 24;

/// Room that is used again for each line.
#[derive(Default)]
pub(super) struct CrossingSorter {
    positions: Vec<f64>,
    /// The leading bits of a position, and then the id.
    words: Vec<u64>,
    sorted: Vec<u64>,
    bins: Vec<u32>,
    ends: Vec<u32>,
    entries: Vec<u32>,
}

impl CrossingSorter {
    /// An entry for each id in `others`, by its vertex on `base` and then by id. All lines are
    /// forward, and none of the others is parallel to `base`.
    pub fn sort(&mut self, base: Line, lines: &[Line], others: &[&[u32]]) -> &[u32] {
        let id_mask = lines.len().next_power_of_two() as u64 - 1;
        self.positions.clear();
        self.words.clear();
        for ids in others {
            let cut = |position: f64| f64::from_bits(position.to_bits() & !id_mask);
            let start = self.positions.len();
            self.positions.extend(ids.iter().map(|&id| cut(base.position(lines[id as usize]))));
            let word = |(&id, &position)| ordered_bits(position) & !id_mask | u64::from(id);
            self.words.extend(ids.iter().zip(&self.positions[start..]).map(word));
        }
        self.distribute();
        self.entries.clear();
        self.entries.extend(self.sorted.iter().map(|word| (word & id_mask) as u32));
        let error = 2 * Line::POSITION_ULPS + 4 * (id_mask + 1);
        let (sorted, mut start) = (&self.sorted, 0);
        while let Some(skip) = sorted[start..].windows(2).position(|w| w[1] - w[0] <= error) {
            start += skip;
            let near = sorted[start..].windows(2).take_while(|w| w[1] - w[0] <= error).count();
            sort_exactly(base, lines, &mut self.entries[start..=start + near]);
            start += near;
        }
        &self.entries
    }

    /// Sorts `words` into `sorted`.
    fn distribute(&mut self) {
        let Self { positions, words, sorted, bins, ends, .. } = self;
        sorted.resize(words.len(), 0);
        if words.len() < 64 {
            return sort_words(words, sorted);
        }
        // Nearly parallel lines cross far away, so positions have long tails. This map folds them
        // in about the median, and leaves the bins about equally full.
        let mut sample: [f64; 15] =
            std::array::from_fn(|i| positions[(2 * i + 1) * positions.len() / 30]);
        sample.sort_unstable_by(f64::total_cmp);
        let (centre, spread) = (sample[7], (sample[11] - sample[3]) / 2.0 + f64::MIN_POSITIVE);
        let half = words.len().min(1 << 28) as f64;
        bins.clear();
        bins.extend(positions.iter().map(|position| {
            let offset = position - centre;
            let folded = (1.0 - spread / (spread + offset.abs())).copysign(offset);
            // The sum's last bits are the nearest whole number.
            (half + half * folded + (1u64 << 52) as f64).to_bits() as u32
        }));
        ends.clear();
        ends.resize(2 * half as usize + 1, 0);
        bins.iter().for_each(|&bin| ends[bin as usize] += 1);
        let (mut start, mut crowded) = (0, Vec::new());
        for end in ends.iter_mut() {
            let count = std::mem::replace(end, start);
            if count > CROWDED {
                crowded.push(start as usize..(start + count) as usize);
            }
            start += count;
        }
        for (&bin, &word) in bins.iter().zip(&*words) {
            let end = &mut ends[bin as usize];
            sorted[*end as usize] = word;
            *end += 1;
        }
        for bin in crowded {
            words[bin.clone()].copy_from_slice(&sorted[bin.clone()]);
            sort_words(&mut words[bin.clone()], &mut sorted[bin]);
        }
        finish_sorting(sorted);
    }
}

/// An insertion sort of three or more words, which moves one by up to two steps without a branch.
fn finish_sorting(words: &mut [u64]) {
    let (mut lower, mut upper) = (words[0].min(words[1]), words[0].max(words[1]));
    for next in 2..words.len() {
        let word = words[next];
        let least = word.min(lower);
        (lower, upper) = (word.max(lower).min(upper), word.max(upper));
        let mut index = next - 2;
        while index > 0 && least < words[index - 1] {
            words[index] = words[index - 1];
            index -= 1;
        }
        words[index] = least;
    }
    let end = words.len();
    (words[end - 2], words[end - 1]) = (lower, upper);
}

/// Puts ids whose positions are too near to tell into their exact order, and marks the ties.
fn sort_exactly(base: Line, lines: &[Line], run: &mut [u32]) {
    let line = |entry: u32| lines[(entry & !TIED) as usize];
    let first = LineCrossing::of(base, line(run[0])).expect("they cross");
    if run[1..].iter().all(|&id| first.side_of(line(id)).is_eq()) {
        run.sort_unstable();
        return run[1..].iter_mut().for_each(|entry| *entry |= TIED);
    }
    let offsets = first.offsets(base);
    let mut items = Vec::from_iter(run.iter().map(|&id| (offsets(line(id)), id)));
    let order = |(mine, g): &([f64; 2], u32), (theirs, h): &([f64; 2], u32)| match () {
        _ if mine[1] < theirs[0] => Ordering::Less,
        _ if mine[0] > theirs[1] => Ordering::Greater,
        _ => order_along(base, line(*g), line(*h)),
    };
    sort_by_key(&mut items, |([low, high], _)| ordered_bits(low.midpoint(*high)));
    items.sort_by(|g, h| order(g, h).then(g.1.cmp(&h.1)));
    for (index, item) in items.iter().enumerate() {
        let is_tied = index > 0 && order(&items[index - 1], item).is_eq();
        run[index] = if is_tied { item.1 | TIED } else { item.1 };
    }
}
