//! An exchange between more places than ranks: each rank owns a run of numbered bins.

use super::{Comm, Received, Wire};

impl Comm {
    /// Sends `bins[i]` to rank `owners[i]`, where `owners` ascends and is the same on all ranks.
    /// Returns what each of this rank's bins received. Two rounds.
    pub(crate) fn exchange_bins<T: Wire>(
        &self,
        bins: Vec<Vec<T>>,
        owners: &[u32],
    ) -> Vec<Received<T>> {
        let (mut lengths, mut buckets) = (self.buckets(), self.buckets());
        for (bin, &owner) in bins.into_iter().zip(owners) {
            lengths[owner as usize].push(bin.len());
            match &mut buckets[owner as usize] {
                bucket if bucket.is_empty() => *bucket = bin,
                bucket => bucket.extend(bin),
            }
        }
        let mine = lengths[self.rank].len();
        let lengths = self.exchange(lengths).items;
        let received = self.exchange(buckets);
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
    pub(crate) fn reply_from_bins<R: Wire>(&self, bins: Vec<Received<R>>) -> Vec<R> {
        let mut buckets = self.buckets();
        for bin in bins {
            buckets.iter_mut().zip(bin.by_sender()).for_each(|(bucket, run)| bucket.extend(run));
        }
        self.exchange(buckets).items
    }
}
