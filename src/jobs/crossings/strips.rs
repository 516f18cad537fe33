//! Finds the pairs whose boxes overlap, in horizontal strips about as tall as the segments.
//!
//! A list of pairs needs no order along a sweep, and this is several times cheaper than one, as
//! long as most segments whose boxes overlap do meet or there are few such pairs.

use super::contact::Intersection;
use crate::geometry::{Frame, Segment, approx_cross, greater, lesser};
use crate::util::radix::{ordered_bits, sort_by_key};
use crate::util::runs::in_bins;
use std::ops::Range;

/// The sweep's time for a segment and for a pair that meets, and that of an exact test of a pair,
/// in comparisons of boxes.
const SWEEP_SEGMENT: f64 = 100.0;
const SWEEP_PAIR: f64 = 150.0;
const EXACT_TEST: f64 = 8.0;
/// Likewise for keeping a pair that meets, and dealing it to its rank.
const KEPT_PAIR: f64 = 16.0;
/// A block is worth sending to another rank if it costs this much for each entry that goes with it.
const WORTH_SENDING: f64 = 100.0;
/// One segment in this many is tried out, to predict the cost.
const TRIAL_STRIDE: usize = 61;
/// The stride where a segment reaches over [`FAR`] others, so that a knot can be shared out evenly.
const SHORT_STRIDE: usize = 7;
const FAR: usize = 256;

#[derive(Clone, Copy, bytemuck::Zeroable)]
pub(super) struct StripEntry {
    /// Forward.
    pub segment: Segment,
    pub index: u32,
    /// Whether this is its lowest strip. A pair is taken in the lowest strip that has both.
    pub begins: bool,
}

/// Up to [`TRIAL_STRIDE`] entries that follow each other in a strip.
struct Block {
    entries: Range<usize>,
    strip_end: usize,
    /// What testing them with the later ones costs, and how many pairs meet, to judge by the first.
    tests: f64,
    pairs: f64,
}

pub(super) struct Strips {
    /// By strip, and then by left end.
    entries: Vec<StripEntry>,
    /// Those that this rank has not given away.
    blocks: Vec<Block>,
}

impl Strips {
    /// None if the sweep would be faster, as among long slanted segments that do not cross.
    pub fn new(segments: &[Segment]) -> Option<Self> {
        let (mut low, mut high, mut heights) = (f64::MAX, f64::MIN, 0.0);
        // In halves, so that no difference overflows.
        let span = |s: &Segment| (0.5 * s.a.y.min(s.b.y), 0.5 * s.a.y.max(s.b.y));
        for (bottom, top) in segments.iter().map(span) {
            (low, high, heights) = (low.min(bottom), high.max(top), heights + (top - bottom));
        }
        let fitting = (high - low) / (4.0 * heights) * segments.len() as f64;
        // A narrow slab needs more than √n strips, as most of its segments overlap in x.
        let most = segments.len().isqrt().max((segments.len() / 16).min(1024));
        let count = (fitting as usize).clamp(1, most + 1);
        let scale = count as f64 / (high - low);
        let strip = |y: f64| (((y - low) * scale) as usize).min(count - 1);
        let strips = |segment| {
            let (bottom, top) = span(segment);
            strip(bottom)..strip(top) + 1
        };
        let (mut entries, lengths) = in_bins(count, || {
            (0..).zip(segments).flat_map(|(index, segment)| {
                let (strips, segment) = (strips(segment), Frame::UPRIGHT.forward(segment));
                let lowest = strips.start;
                strips.map(move |strip| {
                    (strip, StripEntry { segment, index, begins: strip == lowest })
                })
            })
        });
        let mut unsorted = &mut entries[..];
        for &length in &lengths {
            let strip = unsorted.split_off_mut(..length).expect("counted");
            sort_by_key(strip, |entry| ordered_bits(entry.segment.a.x));
        }
        let blocks = try_blocks(&entries, &lengths, segments.len())?;
        Some(Self { entries, blocks })
    }

    /// What finding the pairs will cost, in comparisons of boxes.
    pub fn cost(&self) -> f64 {
        self.blocks.iter().map(Block::cost).sum()
    }

    /// Likewise for a sweep of this many segments, of which few meet.
    pub fn sweep_cost(segments: usize) -> f64 {
        SWEEP_SEGMENT * segments as f64
    }

    /// Whether most of the cost is in blocks that other ranks could take.
    pub fn can_be_shared(&self) -> bool {
        let dear = self
            .blocks
            .iter()
            .filter(|block| block.reach_if_worth_sending(&self.entries).is_some());
        2.0 * dear.map(Block::cost).sum::<f64>() > self.cost()
    }

    /// Offers the cost of each dear block to `helper_for`, and gives up those for which it names a
    /// rank. Returns each rank with what [`each_close_pair`] needs: the leading entries, and all.
    pub fn give_away(
        &mut self,
        mut helper_for: impl FnMut(f64) -> Option<usize>,
    ) -> impl Iterator<Item = (usize, usize, &[StripEntry])> {
        let Self { entries, blocks } = self;
        // A helper, its leading entries, and the end of all that those reach.
        let mut tasks = Vec::<(usize, Range<usize>, usize)>::new();
        blocks.retain(|block @ Block { entries: own, .. }| {
            let Some(reached) = block.reach_if_worth_sending(entries) else { return true };
            let Some(helper) = helper_for(block.cost()) else { return true };
            match tasks.last_mut() {
                Some((same, leading, end))
                    if (*same, leading.end) == (helper, own.start) && *end > own.start =>
                {
                    (leading.end, *end) = (own.end, (*end).max(own.start + reached));
                }
                _ => tasks.push((helper, own.clone(), own.start + reached)),
            }
            false
        });
        tasks
            .into_iter()
            .map(|(helper, leading, end)| (helper, leading.len(), &entries[leading.start..end]))
    }

    pub fn each_close_pair(&self, mut take: impl FnMut([u32; 2], &Segment, &Segment)) {
        let mut close = Vec::new();
        for Block { entries, strip_end, .. } in &self.blocks {
            each_close_pair(
                &self.entries[entries.start..*strip_end],
                entries.len(),
                &mut close,
                &mut take,
            );
        }
    }
}

/// Tries a few of the pairs of a few segments. None if a sweep of the `segments` would be faster.
fn try_blocks(entries: &[StripEntry], lengths: &[usize], segments: usize) -> Option<Vec<Block>> {
    let cut = |Range { start, end }: Range<usize>, stride: usize, strip_end: usize| {
        let block =
            move |first: usize| Block::tried(entries, first..end.min(first + stride), strip_end);
        (start..end).step_by(stride).map(block)
    };
    let (mut blocks, mut strip_end) = (Vec::new(), 0);
    for length in lengths {
        strip_end += length;
        blocks.extend(cut(strip_end - length..strip_end, TRIAL_STRIDE, strip_end));
    }
    let theirs = Strips::sweep_cost(segments)
        + SWEEP_PAIR * blocks.iter().map(|block| block.pairs).sum::<f64>();
    if blocks.iter().map(|block| block.tests).sum::<f64>() >= theirs {
        return None;
    }
    let mut finer = Vec::with_capacity(blocks.len());
    for block in blocks {
        let reaches_far = |entry: usize| {
            entry + FAR < block.strip_end
                && entries[entry + FAR].segment.a.x <= entries[entry].segment.b.x
        };
        match reaches_far(block.entries.start) || reaches_far(block.entries.end - 1) {
            true => finer.extend(cut(block.entries, SHORT_STRIDE, block.strip_end)),
            false => finer.push(block),
        }
    }
    Some(finer)
}

impl Block {
    fn tried(all: &[StripEntry], entries: Range<usize>, strip_end: usize) -> Self {
        let (entry, later) = (&all[entries.start], &all[entries.start + 1..strip_end]);
        let later = &later[..later.partition_point(|other| other.segment.a.x <= entry.segment.b.x)];
        let stride = later.len() / 32 + 1;
        let (weight, mut tests, mut pairs) = ((stride * entries.len()) as f64, 0.0, 0.0);
        for other in later.iter().skip(entries.start % stride).step_by(stride) {
            let is_close = entry.is_close(other);
            tests += weight * if is_close { EXACT_TEST } else { 1.0 };
            let meets = is_close
                && Intersection::of(&entry.segment, &other.segment)
                    .is_some_and(|m| m.kind != super::Contact::Join);
            pairs += if meets { weight } else { 0.0 };
        }
        Self { entries, strip_end, tests, pairs }
    }

    /// How many entries would go with it to another rank, from its own first.
    fn reach_if_worth_sending(&self, all: &[StripEntry]) -> Option<usize> {
        // Short blocks that follow each other travel together.
        let full_cost = self.cost() * TRIAL_STRIDE as f64 / self.entries.len() as f64;
        if full_cost < WORTH_SENDING * TRIAL_STRIDE as f64 {
            return None;
        }
        let ends = all[self.entries.clone()].iter().map(|entry| entry.segment.b.x);
        let (right, later) =
            (ends.fold(f64::MIN, greater), &all[self.entries.start..self.strip_end]);
        let reached = later.partition_point(|entry| entry.segment.a.x <= right);
        (full_cost >= WORTH_SENDING * reached as f64).then_some(reached)
    }

    fn cost(&self) -> f64 {
        EXACT_TEST * self.entries.len() as f64 + self.tests + KEPT_PAIR * self.pairs
    }
}

/// Offers each of the `leading` entries of a part of a strip with the later ones that it may meet.
/// `close` is room to work in.
#[inline]
pub(super) fn each_close_pair(
    strip: &[StripEntry],
    leading: usize,
    close: &mut Vec<u32>,
    mut take: impl FnMut([u32; 2], &Segment, &Segment),
) {
    close.resize(close.len().max(strip.len()), 0);
    for (index, entry) in strip[..leading].iter().enumerate() {
        let (later, mut count) = (&strip[index + 1..], 0);
        // No branch on whether the boxes overlap: it could not be predicted.
        let begun = later.iter().take_while(|other| other.segment.a.x <= entry.segment.b.x);
        for (nth, other) in begun.enumerate() {
            close[count] = nth as u32;
            count += usize::from(entry.is_close(other));
        }
        let mut kept = 0;
        for index in 0..count {
            close[kept] = close[index];
            kept += usize::from(may_meet(&entry.segment, &later[close[index] as usize].segment));
        }
        for other in close[..kept].iter().map(|&nth| &later[nth as usize]) {
            take([entry.index, other.index], &entry.segment, &other.segment);
        }
    }
}

/// False if the filter alone shows both ends of one to lie on one side of the other.
#[inline(always)]
fn may_meet(s: &Segment, t: &Segment) -> bool {
    let beside = |line: &Segment, ends: &Segment| {
        let [(a, a_error), (b, b_error)] =
            [ends.a, ends.b].map(|end| approx_cross(line.a, line.b, line.a, end));
        (a > a_error) & (b > b_error) | (a < -a_error) & (b < -b_error)
    };
    !(beside(s, t) | beside(t, s))
}

impl StripEntry {
    #[inline(always)]
    fn is_close(&self, other: &Self) -> bool {
        let range = |Segment { a, b }: Segment| (lesser(a.y, b.y), greater(a.y, b.y));
        let (mine, theirs) = (range(self.segment), range(other.segment));
        (mine.0 <= theirs.1) & (theirs.0 <= mine.1) & (self.begins | other.begins)
    }
}
