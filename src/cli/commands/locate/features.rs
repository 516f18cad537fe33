//! Names and counts by feature. Every rank has all of them, unless the map is spread.

use crate::cgm::Comm;
use crate::io::Texts;
use crate::{Locations, MapIndex, Place, Plan};
use std::collections::HashMap;
use std::ops::Range;

pub(super) struct Features {
    /// Those that this rank writes the counts of.
    pub mine: Range<u64>,
    /// Those that it has names and counts for.
    held: Range<u64>,
    /// Where each rank's features end, if the map is spread.
    ends: Option<Vec<u64>>,
    names: Option<Texts>,
    /// The points inside each feature, and on its boundary.
    counts: Vec<[u64; 2]>,
    /// The names of other ranks' features that the current batch needs, and those features.
    fetched: (Texts, Vec<u64>),
}

fn texts_of(lengths: &[usize], bytes: Vec<u8>) -> Texts {
    let ends = lengths.iter().scan(0, |end, length| {
        *end += length;
        Some(*end)
    });
    Texts { bytes, ends: ends.collect() }
}

fn owner(ends: &[u64], feature: u64) -> usize {
    ends.partition_point(|&end| end <= feature)
}

impl Features {
    /// `names` are those of the features that began on this rank.
    pub fn new(comm: &Comm, index: &MapIndex, mut names: Option<Texts>) -> Self {
        let (mine, ends) = (index.features(), comm.all_gather(index.features().end));
        let is_spread = index.plan() == Plan::Spread;
        if let Some(names) = names.as_mut().filter(|_| !is_spread) {
            let lengths: Vec<_> = (0..names.len()).map(|place| names.get(place).len()).collect();
            let lengths = comm.all_gather_lists(&lengths).items;
            *names = texts_of(&lengths, comm.all_gather_lists(&names.bytes).items);
        }
        let held = if is_spread { mine.clone() } else { 0..ends[comm.size() - 1] };
        let (counts, fetched) = Default::default();
        Self { mine, held, ends: is_spread.then_some(ends), names, counts, fetched }
    }

    /// Makes the names for `found` ready. Three rounds if the map is spread.
    pub fn fetch_names(&mut self, comm: &Comm, found: &Locations) {
        let (Some(ends), Some(names)) = (&self.ends, &self.names) else { return };
        let mut wanted: Vec<_> =
            found.iter().filter_map(|r| u64::try_from(r.feature).ok()).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let mut questions = comm.buckets();
        wanted.iter().for_each(|&feature| questions[owner(ends, feature)].push(feature));
        let (mut lengths, mut bytes) = (comm.buckets(), comm.buckets());
        for (rank, asked) in comm.exchange(questions).by_sender().enumerate() {
            for name in asked.iter().map(|feature| names.get((feature - self.held.start) as usize))
            {
                lengths[rank].push(name.len());
                bytes[rank].extend_from_slice(name);
            }
        }
        let lengths = comm.exchange(lengths).items;
        self.fetched = (texts_of(&lengths, comm.exchange(bytes).items), wanted);
    }

    /// The name of one of this rank's features or of the current batch's, if there are names.
    #[inline]
    pub fn name(&self, feature: i64) -> Option<&[u8]> {
        let (names, (fetched, wanted)) = (self.names.as_ref()?, &self.fetched);
        Some(match u64::try_from(feature) {
            Err(_) => &[],
            Ok(id) if self.held.contains(&id) => names.get((id - self.held.start) as usize),
            Ok(id) => fetched.get(wanted.partition_point(|&other| other < id)),
        })
    }

    /// Counts the rows of `found`. One round if the map is spread.
    pub fn count(&mut self, comm: &Comm, found: &Locations) {
        self.counts.resize((self.held.end - self.held.start) as usize, [0; 2]);
        let rows = found.iter().filter(|row| row.feature >= 0);
        let rows = rows.map(|row| (row.feature as u64, usize::from(row.place == Place::Boundary)));
        let Some(ends) = &self.ends else {
            return rows.for_each(|(feature, kind)| self.counts[feature as usize][kind] += 1);
        };
        let mut sums = HashMap::<u64, [u64; 2]>::new();
        rows.for_each(|(feature, kind)| sums.entry(feature).or_default()[kind] += 1);
        let mut buckets = comm.buckets();
        for (feature, [inside, boundary]) in sums {
            buckets[owner(ends, feature)].push([feature, inside, boundary]);
        }
        for [feature, inside, boundary] in comm.exchange(buckets).items {
            let counts = &mut self.counts[(feature - self.held.start) as usize];
            *counts = [counts[0] + inside, counts[1] + boundary];
        }
    }

    /// The counts of this rank's features, over all ranks and batches.
    pub fn take_counts(&mut self, comm: &Comm) -> Vec<[u64; 2]> {
        let mut counts = std::mem::take(&mut self.counts);
        counts.resize((self.held.end - self.held.start) as usize, [0; 2]);
        if self.ends.is_some() {
            return counts;
        }
        let sums = comm.sum_lists(counts.as_flattened());
        sums.as_chunks().0[self.mine.start as usize..self.mine.end as usize].to_vec()
    }
}
