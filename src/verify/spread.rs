//! Lists that run through the ranks.

use crate::cgm::{Comm, Wire};
use crate::util::hash::mix;
use crate::util::radix::argsort;
use std::ops::Range;

/// A rank's items in the first wave and in the largest. The first ones tell what the work will cost.
const WAVE: [usize; 2] = [16, 1 << 16];

/// Hands the last item of each part of a stream to the rank that has the next part.
pub(super) struct Seam<T>(Option<T>);

impl<T: Wire> Seam<T> {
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

/// Cuts `0..count` into bounded stretches, as many on every rank. One round.
pub(super) fn waves(comm: &Comm, count: usize) -> impl Iterator<Item = Range<usize>> + use<> {
    let longest = comm.all_gather(count).into_iter().max().unwrap_or(0);
    let next = |wave: &Range<usize>| Some(wave.end..wave.end + (4 * wave.len()).min(WAVE[1]));
    let waves = std::iter::successors(Some(0..WAVE[0]), next);
    waves
        .take_while(move |wave| wave.start < longest)
        .map(move |w| w.start.min(count)..w.end.min(count))
}

/// For each key, how many equal ones come before it through the ranks, up to 255. Two rounds.
pub(super) fn repeats<const N: usize>(comm: &Comm, keys: &[[u64; N]]) -> Vec<u8> {
    let hash = |key: &[u64; N]| key.iter().fold(0, |hash, &word| mix(hash ^ word));
    let count = |keys: &[[u64; N]]| {
        let hashes: Vec<_> = keys.iter().map(hash).collect();
        let (mut order, mut counts) =
            (argsort(keys.len(), |place| hashes[place]), vec![0u8; keys.len()]);
        for run in order.chunk_by_mut(|&a, &b| hashes[a as usize] == hashes[b as usize]) {
            run.sort_by_key(|&place| keys[place as usize]);
            for pair in run.windows(2).filter(|w| keys[w[0] as usize] == keys[w[1] as usize]) {
                counts[pair[1] as usize] = counts[pair[0] as usize].saturating_add(1);
            }
        }
        counts
    };
    let mut counts = count(keys);
    if comm.size() > 1 {
        // A key that is saturated here stays here, so that no rank draws all copies of one.
        let unsure = |place: &usize| counts[*place] < u8::MAX;
        let places: Vec<_> = (0..keys.len()).filter(unsure).collect();
        let (guests, route) =
            comm.send_by_key(places.iter().map(|&place| keys[place]).collect(), hash);
        places
            .iter()
            .zip(route.reply(comm, count(&guests)))
            .for_each(|(&place, n)| counts[place] = n);
    }
    counts
}
