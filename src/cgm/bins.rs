//! An exchange between more destinations than ranks: each rank owns a run of numbered bins.

use super::loan::{Fill, Loan, lend};
use super::threads::{ThreadGroup, give_up};
use super::{Backend, Comm, Received, Stats, Wire};
use std::ops::Range;

impl Comm {
    /// As [`Comm::exchange_bins`], where `fill` appends the `lengths[i]` items of bin i to a list.
    /// A thread calls it to fetch its items, so that they are written only once. Two rounds.
    pub(crate) fn fill_bins<T: Wire>(
        &self,
        lengths: &[usize],
        owners: &[u32],
        fill: &Fill<T>,
    ) -> Vec<Received<T>> {
        if let Backend::Threads(threads) = &self.backend {
            let first_of = |rank| owners.partition_point(|&owner| (owner as usize) < rank);
            let mine = first_of(self.rank)..first_of(self.rank + 1);
            return lend(fill, |loan| self.fetch_bins(threads, lengths, mine, loan));
        }
        let mut items = Vec::with_capacity(lengths.iter().sum());
        (0..lengths.len()).for_each(|bin| fill(bin, &mut items));
        self.exchange_bins((items, lengths.to_vec()), owners)
    }

    fn fetch_bins<T: Wire>(
        &self,
        threads: &ThreadGroup,
        lengths: &[usize],
        mine: Range<usize>,
        loan: Loan<T>,
    ) -> Vec<Received<T>> {
        let round = Stats::enter_round();
        let offers = threads.meet(self.rank, (lengths.to_vec(), loan));
        self.stats.borrow_mut().leave_round(round, [0; 2]);
        let senders = || offers.iter::<(Vec<usize>, Loan<T>)>();
        let fetch = |bin: usize| {
            let counts = Vec::from_iter(senders().map(|(lengths, _)| lengths[bin]));
            let mut items = Vec::with_capacity(counts.iter().sum());
            if !senders().all(|(lengths, loan)| lengths[bin] == 0 || loan.fill(bin, &mut items)) {
                give_up();
            }
            Received { items, counts }
        };
        let bins = Vec::from_iter(mine.clone().map(fetch));
        let kept: usize = lengths[mine].iter().sum();
        let moved = [lengths.iter().sum(), bins.iter().map(|bin| bin.items.len()).sum()];
        let round = Stats::enter_round();
        threads.meet(self.rank, ());
        let bytes = moved.map(|items: usize| (items - kept) * size_of::<T>());
        self.stats.borrow_mut().leave_round(round, bytes);
        bins
    }

    /// Sends bin i of `in_bins` to rank `owners[i]`, where `owners` ascends and is the same on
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
        for (index, run) in crate::util::runs::runs(&received.items, &lengths).enumerate() {
            bins[index % mine].items.extend_from_slice(run);
        }
        bins
    }

    /// The way back: takes a reply for each item that each of this rank's bins received, and
    /// returns those for the items that this rank sent, by bin and then by index. One round.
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
