//! Lists that run through the ranks.

use crate::cgm::{Comm, Wire};
use crate::util::hash::mix;
use crate::util::radix::argsort;
use std::collections::HashMap;
use std::ops::Range;

/// A rank's items in the first wave and in the largest. The first ones tell what the work will cost.
const WAVE: [usize; 2] = [16, 1 << 16];

/// Carries the last item of each rank's part of a block to the rank with the next part, which may
/// be in the next block.
pub(super) struct Carry<T>(Option<T>);

impl<T: Wire> Carry<T> {
    pub fn new() -> Self {
        Self(None)
    }

    /// Takes the `last` item of this rank's part of a block, and gives the one before that part.
    /// One round.
    pub fn pass(&mut self, comm: &Comm, last: Option<T>) -> Option<T> {
        let all = comm.all_gather_lists(last.as_slice());
        let before = all.by_sender().take(comm.rank()).flatten().last().copied().or(self.0);
        self.0 = all.items.last().copied().or(self.0);
        before
    }

    /// The last item of all ranks so far.
    pub fn last(&self) -> Option<T> {
        self.0
    }
}

/// Cuts `0..count` into waves: ranges of bounded length, as many on every rank. One round.
pub(super) fn waves(comm: &Comm, count: usize) -> impl Iterator<Item = Range<usize>> + use<> {
    waves_of(comm, count, WAVE)
}

/// The same with other lengths for the first wave and the largest.
pub(super) fn waves_of(
    comm: &Comm,
    count: usize,
    [first, largest]: [usize; 2],
) -> impl Iterator<Item = Range<usize>> + use<> {
    let longest = comm.all_reduce(count, usize::max);
    let next = move |wave: &Range<usize>| Some(wave.end..wave.end + (4 * wave.len()).min(largest));
    std::iter::successors(Some(0..first), next)
        .take_while(move |wave| wave.start < longest)
        .map(move |w| w.start.min(count)..w.end.min(count))
}

/// A hash that brings equal keys together.
pub(super) fn hash<const N: usize>(key: &[u64; N]) -> u64 {
    key.iter().fold(0, |hash, &word| mix(hash ^ word))
}

/// For each key, how many equal ones come before it through the ranks, up to 255. Two rounds.
pub(super) fn repeats<const N: usize>(comm: &Comm, keys: &[[u64; N]]) -> Vec<u8> {
    let count = |keys: &[[u64; N]]| {
        let hashes: Vec<_> = keys.iter().map(hash).collect();
        let mut order = argsort(keys.len(), |index| hashes[index]);
        let mut counts = vec![0u8; keys.len()];
        for run in order.chunk_by_mut(|&a, &b| hashes[a as usize] == hashes[b as usize]) {
            run.sort_by_key(|&index| keys[index as usize]);
            for pair in run.windows(2).filter(|w| keys[w[0] as usize] == keys[w[1] as usize]) {
                counts[pair[1] as usize] = counts[pair[0] as usize].saturating_add(1);
            }
        }
        counts
    };
    let mut counts = count(keys);
    if comm.size() > 1 {
        // A key that is saturated here stays here, so that no rank draws all copies of one.
        let unsure = |index: &usize| counts[*index] < u8::MAX;
        let indices: Vec<_> = (0..keys.len()).filter(unsure).collect();
        let (arrivals, route) =
            comm.send_by_key(indices.iter().map(|&index| keys[index]).collect(), hash);
        for (index, count) in indices.into_iter().zip(route.reply(comm, count(&arrivals))) {
            counts[index] = count;
        }
    }
    counts
}

/// Counts equal rows whose two ends round alike, as those of distinct pieces can. The key is the
/// bits of the fields that tell such rows apart.
#[derive(Default)]
pub(super) struct RepeatCounter(HashMap<[u64; 3], u64>);

impl RepeatCounter {
    /// For each row of a block, how many equal ones came before it, or 0 if it has no `key`.
    /// Two rounds.
    pub fn count<R>(
        &mut self,
        comm: &Comm,
        rows: &[R],
        key: impl Fn(&R) -> Option<[f64; 3]>,
    ) -> Vec<u64> {
        let keys = rows.iter().filter_map(&key).map(|key| key.map(f64::to_bits));
        let (arrivals, route) = comm.send_by_key(keys.collect(), hash);
        let earlier = |key| *self.0.entry(key).and_modify(|count| *count += 1).or_default();
        let mut counts = route.reply(comm, arrivals.into_iter().map(earlier).collect()).into_iter();
        rows.iter().map(|row| key(row).and_then(|_| counts.next()).unwrap_or(0)).collect()
    }
}
