//! Answers upward rays in vertical strips about as wide as the segments.
//!
//! A strip lists the boxes of the segments that reach it, by their lower sides, and a ray scans
//! upwards from its own height. Short segments and coasts need no more order than that, and the
//! boxes alone answer most rays. A ray whose scan runs long is *hard*, and is left to a method with
//! a bound.

mod layout;

use crate::geometry::sweep::NONE;
use crate::geometry::{Frame, Hit, Point, Segment};
use crate::util::radix::sort_words;
use crate::util::runs::{in_bins, runs};
use crate::util::vector::prefetch;
use bytemuck::{Pod, Zeroable};
use layout::Layout;
use wide::i32x8;

/// The boxes in a block, which are tested together.
const LANES: usize = 8;
/// The blocks that any ray may scan, and the segments that it may test.
const FREE_STEPS: usize = 48;

/// The quantized box of a segment, and its index. A long one has only its heights in the strip.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BoxEntry {
    left: i32,
    right: i32,
    low: i32,
    high: i32,
    index: u32,
}

/// Fills the blocks at the end of a strip. No ray meets it.
const PADDING: BoxEntry =
    BoxEntry { left: i32::MAX, right: i32::MIN, low: i32::MAX, high: i32::MIN, index: NONE };

/// Entries that follow each other in a strip, field by field.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Block {
    left: [i32; LANES],
    right: [i32; LANES],
    low: [i32; LANES],
    high: [i32; LANES],
    index: [u32; LANES],
}

impl Block {
    /// A bit for each box that the ray from a quantized point may meet.
    #[inline(always)]
    fn met(&self, [x, y]: [i32; 2]) -> u32 {
        let (x, y) = (i32x8::splat(x), i32x8::splat(y));
        let [left, right, high] = [self.left, self.right, self.high].map(i32x8::new);
        (left.simd_gt(x) | x.simd_gt(right) | y.simd_gt(high)).to_bitmask() ^ 0xff
    }

    /// A bit for each box that may begin no higher than `y`.
    #[inline(always)]
    fn begun(&self, y: i32) -> u32 {
        i32x8::new(self.low).simd_gt(i32x8::splat(y)).to_bitmask() ^ 0xff
    }
}

/// A quantized point, and its index in the batch.
type QuantizedRay = ([i32; 2], u32);

pub(super) struct Strips {
    layout: Layout,
    /// Each strip ends with two blocks that are all padding.
    blocks: Vec<Block>,
    /// No box in the block or in an earlier one of its strip is higher.
    reaches: Vec<i32>,
    /// Where each strip's blocks begin, and where the last one's end.
    starts: Vec<usize>,
}

impl Strips {
    /// Whether [`Strips::new`] would make any.
    pub fn serve(frame: Frame, segments: &[Segment]) -> bool {
        frame.is_upright() && Layout::new(segments).is_some()
    }

    /// None where a sample shows that they would not pay, and for rays that do not point up.
    pub fn new(frame: Frame, segments: &[Segment]) -> Option<Self> {
        let layout = frame.is_upright().then(|| Layout::new(segments))??;
        let mut starts = vec![0];
        for length in &layout.lengths {
            starts.push(starts[starts.len() - 1] + length.div_ceil(LANES) + 2);
        }
        // The blocks' memory first takes the entries as they come.
        let mut blocks: Vec<Block> = bytemuck::zeroed_vec(starts[starts.len() - 1]);
        let entries: &mut [BoxEntry] = bytemuck::cast_slice_mut(&mut blocks);
        let mut ends = Vec::from_iter(starts.iter().map(|start| LANES * start));
        for (index, segment) in (0..).zip(segments) {
            let [[ax, ay], [bx, by]] = [segment.a, segment.b].map(|end| layout.quantize(end));
            let (left, right) = (ax.min(bx), ax.max(bx));
            let entry = BoxEntry { left, right, low: ay.min(by), high: ay.max(by), index };
            let [first, last] = [left, right].map(|x| layout.strip(x));
            if last > first + 1 {
                for (strip, end) in (first..).zip(&mut ends[first..=last]) {
                    let [low, high] = layout.heights_in(strip, [ax, ay], [bx, by]);
                    entries[std::mem::replace(end, *end + 1)] = BoxEntry { low, high, ..entry };
                }
                continue;
            }
            // A branch on whether it reaches a second strip could not be predicted.
            let places = [ends[first], ends[last]];
            prefetch(entries.as_ptr().wrapping_add(places[0] + 4));
            (entries[places[0]], entries[places[1]]) = (entry, entry);
            (ends[first], ends[last]) = (places[0] + 1, places[1] + 1);
        }
        let (mut reaches, mut room) = (Vec::with_capacity(blocks.len()), Default::default());
        for (strip, &length) in starts.windows(2).zip(&layout.lengths) {
            sort_strip(&mut blocks[strip[0]..strip[1]], length, &mut room, &mut reaches);
        }
        Some(Self { layout, blocks, reaches, starts })
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The indices of the segments that reach a strip, ascending, which keeps the order of ties.
    pub fn indices(&self, strip: usize) -> Vec<u32> {
        let blocks = &self.blocks[self.starts[strip]..self.starts[strip + 1]];
        let mut indices = Vec::from_iter(blocks.iter().flat_map(|block| block.index));
        indices.truncate(self.layout.lengths[strip]);
        indices.sort_unstable();
        indices
    }

    /// The index of the segment that each ray meets first. The rays of a strip may together take
    /// `spare_steps` for each of its segments beyond their free steps. `hard` answers the others,
    /// and is told the strip's number.
    pub fn shoot(
        &self,
        segments: &[Segment],
        points: &[Point],
        exclusive: bool,
        spare_steps: usize,
        mut hard: impl FnMut(usize, &[Point]) -> Vec<u32>,
    ) -> Vec<u32> {
        let (rays, counts): (Vec<QuantizedRay>, _) = in_bins(self.count(), || {
            let quantized = points.iter().map(|&point| self.layout.quantize(point));
            quantized.zip(0..).map(|ray| (self.layout.strip(ray.0[0]), ray))
        });
        let (mut answers, mut from, mut open) = (vec![NONE; points.len()], Vec::new(), Vec::new());
        for (strip, rays) in runs(&rays, &counts).enumerate() {
            let range = self.starts[strip]..self.starts[strip + 1];
            let (blocks, reaches) = (&self.blocks[range.clone()], &self.reaches[range]);
            let (reaches, mut spare) =
                (&reaches[..blocks.len() - 2], spare_steps * LANES * blocks.len());
            let (mut hard_points, mut hard_rays) = (Vec::new(), Vec::new());
            // Each stage for many rays at a time, so that their cache misses overlap.
            for rays in rays.chunks(256) {
                from.clear();
                from.extend(
                    rays.iter().map(|&([_, y], _)| reaches.partition_point(|&top| top < y)),
                );
                rays.iter().for_each(|&(_, ray)| prefetch(&answers[ray as usize]));
                open.clear();
                for (&(at, ray), &from) in rays.iter().zip(&from) {
                    let (index, is_certain) = by_boxes(&blocks[from..], at);
                    answers[ray as usize] = index;
                    if !is_certain {
                        prefetch(&points[ray as usize]);
                        blocks[from..from + 2].iter().for_each(|block| {
                            let near = lanes(block.met(at)).take(2);
                            near.for_each(|lane| prefetch(&segments[block.index[lane] as usize]));
                        });
                        open.push((at, ray, from));
                    }
                }
                for &(at, ray, from) in &open {
                    let origin = points[ray as usize];
                    match scan(segments, &blocks[from..], (origin, at), exclusive, &mut spare) {
                        Some(index) => answers[ray as usize] = index,
                        None => {
                            hard_points.push(origin);
                            hard_rays.push(ray);
                        }
                    }
                }
            }
            if !hard_rays.is_empty() {
                let found = hard_rays.into_iter().zip(hard(strip, &hard_points));
                found.for_each(|(ray, index)| answers[ray as usize] = index);
            }
        }
        answers
    }
}

/// Turns the `length` entries that lie in the memory of `blocks` into blocks, by their lower sides.
fn sort_strip(
    blocks: &mut [Block],
    length: usize,
    (entries, words, sorted): &mut (Vec<BoxEntry>, Vec<u64>, Vec<u64>),
    reaches: &mut Vec<i32>,
) {
    entries.clear();
    entries.extend_from_slice(&bytemuck::cast_slice(blocks)[..length]);
    words.clear();
    let key = |entry: &BoxEntry| u64::from((entry.low ^ i32::MIN) as u32) << 32;
    words.extend(entries.iter().zip(0..).map(|(entry, nth)| key(entry) | nth));
    sorted.resize(length, 0);
    sort_words(words, sorted);
    entries.push(PADDING);
    sorted.resize(LANES * blocks.len(), length as u64);
    let mut reach = i32::MIN;
    for (block, words) in blocks.iter_mut().zip(sorted.as_chunks::<LANES>().0) {
        for (lane, &word) in words.iter().enumerate() {
            let BoxEntry { left, right, low, high, index } = entries[word as u32 as usize];
            (block.left[lane], block.right[lane], block.index[lane]) = (left, right, index);
            (block.low[lane], block.high[lane], reach) = (low, high, reach.max(high));
        }
        reaches.push(reach);
    }
}

/// The positions of the bits that are set.
#[inline(always)]
fn lanes(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// The first box that the ray from a quantized point meets in two blocks, and whether its segment
/// is sure to be the answer: the ray passes through all of it, before any other box begins.
#[inline(always)]
fn by_boxes(blocks: &[Block], [x, y]: [i32; 2]) -> (u32, bool) {
    let pair = &blocks[..2];
    let met = pair[0].met([x, y]) | pair[1].met([x, y]) << LANES;
    let nth = (met | 1 << (2 * LANES - 1)).trailing_zeros() as usize;
    let (block, lane) = (&pair[nth / LANES], nth % LANES);
    if block.index[lane] == NONE {
        return (NONE, true);
    }
    let is_passed = (block.left[lane] < x) & (x < block.right[lane]) & (y < block.low[lane]);
    let begun = pair[0].begun(block.high[lane]) | pair[1].begun(block.high[lane]) << LANES;
    (block.index[lane], is_passed & (met & begun == 1 << nth) & (begun >> (2 * LANES - 1) == 0))
}

/// The index of the first hit in `blocks`. None if that takes too many steps.
#[inline(always)]
fn scan(
    segments: &[Segment],
    blocks: &[Block],
    (origin, at): (Point, [i32; 2]),
    exclusive: bool,
    spare: &mut usize,
) -> Option<u32> {
    let (mut best, mut ceiling, mut steps) = (None::<(Hit, u32)>, i32::MAX, 0);
    for block in &blocks[..blocks.len() - 2] {
        if block.low[0] > ceiling {
            break;
        }
        if steps > FREE_STEPS + *spare {
            *spare = 0;
            return None;
        }
        steps += 1;
        for lane in lanes(block.met(at)) {
            if block.low[lane] > ceiling {
                break;
            }
            steps += 1;
            let index = block.index[lane];
            let segment = Frame::UPRIGHT.forward(&segments[index as usize]);
            let hit = Hit::of_ray(Frame::UPRIGHT, &segment, origin);
            let Some((hit, _)) = hit.filter(|&(_, holds)| !(holds && exclusive)) else { continue };
            let is_first = |(other, other_index): &(Hit, u32)| {
                hit.compare(other, Frame::UPRIGHT, origin).then(index.cmp(other_index)).is_lt()
            };
            if best.as_ref().is_none_or(is_first) {
                (best, ceiling) = (Some((hit, index)), ceiling.min(block.high[lane]));
            }
        }
    }
    *spare = spare.saturating_sub(steps.saturating_sub(FREE_STEPS));
    Some(best.map_or(NONE, |(_, index)| index))
}
