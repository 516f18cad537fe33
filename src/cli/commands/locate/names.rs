//! The features' names, from `--id`. Every rank has all of them, unless the map is spread.

use crate::cgm::{Blocks, Comm};
use crate::io::Texts;
use crate::jobs::locate::Locations;
use std::ops::Range;

pub(super) struct Names<'a> {
    /// Which rank has a feature's name, if the map is spread.
    owners: Option<&'a Blocks>,
    /// The features that this rank has the `names` of.
    held: Range<u64>,
    names: Texts,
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

impl<'a> Names<'a> {
    /// `names` are those of this rank's features. Two rounds unless the map is spread.
    pub fn new(comm: &Comm, owners: &'a Blocks, is_spread: bool, mut names: Texts) -> Self {
        if !is_spread {
            let lengths = Vec::from_iter((0..names.len()).map(|index| names.get(index).len()));
            let lengths = comm.all_gather_lists(&lengths).items;
            names = texts_of(&lengths, comm.all_gather_lists(&names.bytes).items);
        }
        let held = if is_spread { owners.mine.clone() } else { 0..owners.total() };
        Self { owners: is_spread.then_some(owners), held, names, fetched: Default::default() }
    }

    /// Makes the names for `found` ready. Three rounds if the map is spread.
    pub fn fetch(&mut self, comm: &Comm, found: &Locations) {
        let Some(owners) = self.owners else { return };
        let mut wanted: Vec<_> =
            found.iter().filter_map(|r| u64::try_from(r.feature).ok()).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let mut requests = comm.buckets();
        wanted.iter().for_each(|&feature| requests[owners.owner(feature)].push(feature));
        let (mut lengths, mut bytes) = (comm.buckets(), comm.buckets());
        for (rank, asked) in comm.exchange(requests).by_sender().enumerate() {
            for name in asked.iter().map(|&feature| self.names.get(owners.index(feature))) {
                lengths[rank].push(name.len());
                bytes[rank].extend_from_slice(name);
            }
        }
        let lengths = comm.exchange(lengths).items;
        self.fetched = (texts_of(&lengths, comm.exchange(bytes).items), wanted);
    }

    /// The name of one of this rank's features or of the current batch's.
    #[inline]
    pub fn get(&self, feature: i64) -> &[u8] {
        let (fetched, wanted) = &self.fetched;
        match u64::try_from(feature) {
            Err(_) => &[],
            Ok(id) if self.held.contains(&id) => self.names.get((id - self.held.start) as usize),
            Ok(id) => fetched.get(wanted.partition_point(|&other| other < id)),
        }
    }
}
