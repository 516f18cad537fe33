//! Global sort, by sample sort.

use super::{Comm, Received, Wire};
use bytemuck::{Pod, Zeroable};
use rand::RngExt;
use std::cmp::Ordering;

/// A sampled item. Its rank and index break ties, so that equal keys split evenly.
struct Splitter<T> {
    item: T,
    rank: usize,
    index: usize,
    weight: f64,
}

/// An item, and where it came from.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct WithOrigin<T> {
    item: T,
    rank: u64,
    index: u64,
}

impl Comm {
    /// Sorts the items of all ranks, by sample sort. Collective.
    ///
    /// - **Input:** any distribution; a rank may hold nothing.
    /// - **Result:** in order within and across ranks. Where the shares are cut is unspecified.
    /// - **Ties:** equal items keep their input order, by rank and then by index.
    /// - **Rounds:** two: gather samples, exchange.
    /// - **Cost:** if each rank starts with about n/p items, it ends with about as many, and takes
    ///   O((n/p) log n) time, O(n/p) memory and traffic, and a sample of O(p) items beside.
    pub fn sort_by<T: Wire>(
        &self,
        mut items: Vec<T>,
        order: impl Fn(&T, &T) -> Ordering,
    ) -> Vec<T> {
        items.sort_by(&order);
        let mut items = self.deal_sorted(items, &order).items;
        items.sort_by(&order);
        items
    }

    /// The middle of a sample sort: cuts each rank's sorted `items` at common splitters and deals
    /// the pieces out, leaving one sorted run from each sender. Two rounds.
    pub(crate) fn deal_sorted<T: Wire>(
        &self,
        items: Vec<T>,
        order: impl Fn(&T, &T) -> Ordering,
    ) -> Received<T> {
        let splitters = self.splitters(items.len(), |index| items[index], &order);
        let mut ends = vec![items.len(); self.size];
        for (end, splitter) in ends.iter_mut().zip(&splitters) {
            *end = match self.rank.cmp(&splitter.rank) {
                Ordering::Less => items.partition_point(|item| order(item, &splitter.item).is_le()),
                Ordering::Equal => splitter.index,
                Ordering::Greater => {
                    items.partition_point(|item| order(item, &splitter.item).is_lt())
                }
            };
        }
        let counts: Vec<_> =
            ends.iter().scan(0, |start, &end| Some(end - std::mem::replace(start, end))).collect();
        self.exchange_runs(items, &counts)
    }

    /// Up to p − 1 items at which the second and later ranks begin.
    fn splitters<T: Wire>(
        &self,
        count: usize,
        item: impl Fn(usize) -> T,
        order: impl Fn(&T, &T) -> Ordering,
    ) -> Vec<Splitter<T>> {
        let mut message = (count as u64).to_ne_bytes().to_vec();
        for index in self.sample_indices(count, self.samples_per_rank(), 0) {
            message.extend((index as u64).to_ne_bytes());
            message.extend(bytemuck::bytes_of(&item(index)));
        }
        let mut samples = Vec::new();
        for (rank, message) in self.all_gather_lists(&message).by_sender().enumerate() {
            let number = |bytes: &[u8]| bytemuck::pod_read_unaligned::<u64>(&bytes[..8]) as usize;
            let records = message[8..].chunks(8 + size_of::<T>());
            let weight = number(message) as f64 / records.len() as f64;
            samples.extend(records.map(|record| {
                let item = bytemuck::pod_read_unaligned(&record[8..]);
                Splitter { item, rank, index: number(record), weight }
            }));
        }
        samples.sort_by(|a, b| order(&a.item, &b.item));
        let share = samples.iter().map(|sample| sample.weight).sum::<f64>() / self.size as f64;
        let (mut splitters, mut before) = (Vec::new(), 0.0);
        for sample in samples {
            let weight = sample.weight;
            if splitters.len() + 1 < self.size && before >= share * (splitters.len() + 1) as f64 {
                splitters.push(sample);
            }
            before += weight;
        }
        splitters
    }

    /// Up to `count` ascending indices in `0..len`, one at random from each of as many equal
    /// stretches. Not collective.
    pub(crate) fn sample_indices(
        &self,
        len: usize,
        count: usize,
        seed: u64,
    ) -> impl Iterator<Item = usize> + use<> {
        let (count, mut random) = (count.min(len), self.random(seed));
        (0..count).map(move |i| {
            random.random_range(crate::util::runs::even_share(len as u64, i, count)) as usize
        })
    }

    /// Numbers the distinct items of all ranks in order, from 0. Returns the number of each of
    /// this rank's, and this rank's share of the distinct ones. Five rounds.
    pub(crate) fn number_distinct<T: Wire>(
        &self,
        items: Vec<T>,
        order: impl Fn(&T, &T) -> Ordering,
    ) -> (Vec<u64>, Vec<T>) {
        let order = |a: &WithOrigin<T>, b: &WithOrigin<T>| order(&{ a.item }, &{ b.item });
        let mut numbers = vec![0; items.len()];
        let label = |(index, item)| WithOrigin { item, rank: self.rank as u64, index };
        let sorted = self.sort_by((0..).zip(items).map(label).collect(), order);
        let mut previous = self.last_before(&sorted);
        let differs = |next: &WithOrigin<T>| {
            previous.replace(*next).is_none_or(|last| order(&last, next).is_ne())
        };
        let is_new: Vec<_> = sorted.iter().map(differs).collect();
        let (mut count, _) = self.prefix_sum(is_new.iter().filter(|&&new| new).count() as u64);
        let (mut replies, mut share) = (self.buckets(), Vec::new());
        for (WithOrigin { item, rank, index }, is_new) in sorted.into_iter().zip(is_new) {
            count += u64::from(is_new);
            share.extend(is_new.then_some(item));
            replies[rank as usize].push([index, count - 1]);
        }
        self.exchange(replies)
            .items
            .iter()
            .for_each(|&[index, number]| numbers[index as usize] = number);
        (numbers, share)
    }

    /// Up to p − 1 keys that cut the `count` keys of each rank into nearly equal shares, from a
    /// sample. The keys should be distinct. One round.
    pub(crate) fn quantiles<K: Wire + Ord>(
        &self,
        count: usize,
        key: impl Fn(usize) -> K,
    ) -> Vec<K> {
        self.splitters(count, key, K::cmp).into_iter().map(|splitter| splitter.item).collect()
    }

    /// The last item of the nearest lower rank that has any. One round.
    pub(crate) fn last_before<T: Wire>(&self, items: &[T]) -> Option<T> {
        let tails = self.all_gather_lists(&items[items.len().saturating_sub(1)..]);
        tails.by_sender().take(self.rank).flatten().last().copied()
    }

    /// The first item of the nearest higher rank that has any. One round.
    pub(crate) fn first_after<T: Wire>(&self, items: &[T]) -> Option<T> {
        let heads = self.all_gather_lists(&items[..items.len().min(1)]);
        heads.by_sender().skip(self.rank + 1).flatten().next().copied()
    }
}

/// The rank that gets `key`, given the cuts of [`Comm::quantiles`].
#[inline]
pub(crate) fn rank_of(cuts: &[[u64; 2]], key: [u64; 2]) -> u32 {
    let wide = |[high, low]: [u64; 2]| u128::from(high) << 64 | u128::from(low);
    cuts.partition_point(|&cut| wide(cut) <= wide(key)) as u32
}
