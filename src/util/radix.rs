//! Radix sorts by integer keys.
//!
//! Written here because these adapt to the keys' range at every level and stop after about
//! log n bits, where `radsort` makes a pass for each of the eight bytes.

/// Below this length insertion beats counting.
pub(crate) const SHORT: usize = 24;

/// An integer that orders as the double does, with −0 as 0.
#[inline]
pub(crate) fn ordered_bits(value: f64) -> u64 {
    let bits = (value + 0.0).to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

pub(crate) fn insertion_sort<T: Copy>(items: &mut [T], less: impl Fn(&T, &T) -> bool) {
    for next in 1..items.len() {
        let (item, mut index) = (items[next], next);
        while index > 0 && less(&item, &items[index - 1]) {
            items[index] = items[index - 1];
            index -= 1;
        }
        items[index] = item;
    }
}

fn range_of(words: impl Iterator<Item = u64>) -> (u64, u64) {
    words.fold((u64::MAX, 0), |(low, high), word| (low.min(word), high.max(word)))
}

/// Sorts `words` into `sorted`, which is as long, and leaves `words` in any order.
pub(crate) fn sort_words(words: &mut [u64], sorted: &mut [u64]) {
    // A stretch of one chain comes in order, one way or the other. All else fails this at once.
    if words.is_sorted_by(|a, b| a >= b) {
        words.reverse();
    }
    if words.is_sorted() {
        return sorted.copy_from_slice(words);
    }
    let (low, high) = range_of(words.iter().copied());
    if words.len() <= SHORT {
        sorted.copy_from_slice(words);
        return insertion_sort(sorted, |a, b| a < b);
    }
    // Two bins a word while they stay in cache; otherwise as many as can be written to at once.
    let bits = if words.len() <= 1 << 14 { words.len().ilog2() + 2 } else { 10 };
    let shift = ((high - low).ilog2() + 1).saturating_sub(bits);
    let bin = |word: u64| ((word - low) >> shift) as usize;
    let mut ends = vec![0usize; bin(high) + 1];
    words.iter().for_each(|&word| ends[bin(word)] += 1);
    let (mut start, mut crowded) = (0, Vec::new());
    for end in &mut ends {
        let count = std::mem::replace(end, start);
        if count > SHORT {
            crowded.push(start..start + count);
        }
        start += count;
    }
    for &word in &*words {
        let end = &mut ends[bin(word)];
        sorted[*end] = word;
        *end += 1;
    }
    for bin in crowded {
        words[bin.clone()].copy_from_slice(&sorted[bin.clone()]);
        sort_words(&mut words[bin.clone()], &mut sorted[bin]);
    }
    insertion_sort(sorted, |a, b| a < b);
}

/// Sorts by the leading bits in which the keys differ, then calls `settle` on each run of items
/// that those bits leave tied. Returns false, having done nothing, if all keys are equal.
pub(crate) fn sort_by_leading_bits<T: Copy>(
    items: &mut [T],
    key: impl Fn(&T) -> u64,
    settle: &dyn Fn(&mut [T]),
) -> bool {
    let (low, high) = range_of(items.iter().map(&key));
    if low >= high {
        return false;
    }
    let (lead, index_mask) =
        ((high - low).leading_zeros(), items.len().next_power_of_two() as u64 - 1);
    let word = |(index, item)| (key(item) - low) << lead & !index_mask | index as u64;
    let mut sorted = vec![0; items.len()];
    sort_words(&mut items.iter().enumerate().map(word).collect::<Vec<_>>(), &mut sorted);
    let unsorted = items.to_vec();
    items
        .iter_mut()
        .zip(&sorted)
        .for_each(|(item, word)| *item = unsorted[(word & index_mask) as usize]);
    drop(unsorted);
    let mut start = 0;
    for run in sorted.chunk_by(|a, b| a ^ b <= index_mask) {
        if run.len() > 1 {
            settle(&mut items[start..start + run.len()]);
        }
        start += run.len();
    }
    true
}

/// Sorts items by an integer key. Equal keys keep their order.
pub(crate) fn sort_by_key<T: Copy>(items: &mut [T], key: impl Fn(&T) -> u64 + Copy) {
    if items.len() <= SHORT {
        insertion_sort(items, |a, b| key(a) < key(b));
    } else {
        sort_by_leading_bits(items, key, &|run| sort_by_key(run, key));
    }
}

/// The indices `0..count` in order of their keys, and equal keys in order of index.
pub(crate) fn argsort(count: usize, key: impl Fn(usize) -> u64 + Copy) -> Vec<u64> {
    let (low, high) = range_of((0..count).map(key));
    let (lead, index_mask) =
        (high.wrapping_sub(low).max(1).leading_zeros(), count.next_power_of_two() as u64 - 1);
    let mut sorted = vec![0; count];
    sort_words(
        &mut Vec::from_iter((0..count).map(|i| (key(i) - low) << lead & !index_mask | i as u64)),
        &mut sorted,
    );
    for run in sorted.chunk_by_mut(|a, b| a ^ b <= index_mask) {
        run.iter_mut().for_each(|word| *word &= index_mask);
        if run.len() > 1 {
            sort_by_key(run, |&index| key(index as usize));
        }
    }
    sorted
}

/// Sorts by an exact `order`, quickly if `guess` nearly agrees with it.
pub(crate) fn sort_guided<T: Copy>(
    items: &mut [T],
    guess: impl Fn(&T) -> f64,
    order: impl Fn(&T, &T) -> std::cmp::Ordering,
) {
    if items.len() > SHORT {
        sort_by_leading_bits(items, |item| ordered_bits(guess(item)), &|_| ());
    }
    items.sort_by(order);
}
