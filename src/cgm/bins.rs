//! An exchange between more places than ranks: each rank owns a run of numbered bins.

use super::{Comm, Received, Wire, starts_of};

/// Orders items by their bin, keeping their order within it, and counts each bin. `items` is asked
/// twice for the same bins and items.
#[inline]
pub(crate) fn in_bins<T: Wire, I: Iterator<Item = (usize, T)>>(
    bins: usize,
    items: impl Fn() -> I,
) -> (Vec<T>, Vec<usize>) {
    let mut counts = vec![0; bins];
    items().for_each(|(bin, _)| counts[bin] += 1);
    let (mut sorted, mut ends) = (bytemuck::zeroed_vec(counts.iter().sum()), starts_of(&counts));
    items().for_each(|(bin, item)| {
        sorted[ends[bin]] = item;
        ends[bin] += 1;
    });
    (sorted, counts)
}

impl Comm {
    /// Sends bin i of [`in_bins`] to rank `owners[i]`, where `owners` ascends and is the same on
    /// all ranks. Returns what each of this rank's bins received. Two rounds.
    pub(crate) fn exchange_bins<T: Wire>(
        &self,
        (items, lengths): (Vec<T>, Vec<usize>),
        owners: &[u32],
    ) -> Vec<Received<T>> {
        let (mut bins, mut counts) = (vec![0; self.size], vec![0; self.size]);
        for (length, &owner) in lengths.iter().zip(owners) {
            bins[owner as usize] += 1;
            counts[owner as usize] += length;
        }
        let mine = bins[self.rank];
        let lengths = self.exchange_runs(lengths, &bins).items;
        let received = self.exchange_runs(items, &counts);
        if mine == 1 {
            return vec![received];
        }
        let empty = |bin| {
            let counts: Vec<_> = lengths.iter().skip(bin).step_by(mine).copied().collect();
            Received { items: Vec::with_capacity(counts.iter().sum()), counts }
        };
        let mut bins: Vec<_> = (0..mine).map(empty).collect();
        for (place, run) in super::runs(&received.items, &lengths).enumerate() {
            bins[place % mine].items.extend_from_slice(run);
        }
        bins
    }

    /// The way back: takes a reply for each item that each of this rank's bins received, and
    /// returns those for the items that this rank sent, by bin and then by place. One round.
    pub(crate) fn reply_from_bins<R: Wire>(&self, mut bins: Vec<Received<R>>) -> Vec<R> {
        if bins.len() == 1 {
            let Received { items, counts } = bins.swap_remove(0);
            return self.exchange_runs(items, &counts).items;
        }
        let mut buckets = self.buckets();
        for bin in bins {
            buckets.iter_mut().zip(bin.by_sender()).for_each(|(bucket, run)| bucket.extend(run));
        }
        self.exchange(buckets).items
    }
}
