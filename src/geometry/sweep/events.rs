//! A sweep's endpoints and queries, handed out in order, a cache-sized batch at a time.
//!
//! An event is one word: a rounded x above a reference to its point. One pass deals the words into
//! buckets. Each bucket is sorted when its turn comes, and its points are fetched together, so
//! that their cache misses overlap. The rounding keeps order, and ties are settled exactly.

use super::Cell;
use crate::geometry::radix::{sort_points, sort_words};
use crate::geometry::vector::prefetch;
use crate::geometry::{Point, Segment, Wall};

/// Up to this many segments and queries, events are sorted as they are.
const FEW: usize = 256;
/// Enough events for their cache misses to overlap, and few enough for guesses to stay fresh.
pub(super) const BATCH: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u32)]
pub(crate) enum Kind {
    /// The first end of a segment, as it was given.
    A,
    /// Its second end.
    B,
    /// Its second end, which is also the first of the next segment: a chain costs one event a vertex.
    Joint,
    Query,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub at: Point,
    pub index: u32,
    pub kind: Kind,
}

#[derive(Default)]
pub(crate) struct Events {
    /// The buckets still to come, the next one last, so that memory can be given back.
    words: Vec<u64>,
    starts: Vec<usize>,
    /// The low bits of a word, which hold the index and the kind.
    reference: u64,
    bucket: Vec<u64>,
    handed_out: usize,
    /// Events that are in order but too many for a batch: all of them, or those of one column.
    sorted: Vec<Event>,
    sorted_handed_out: usize,
}

#[inline(always)]
fn each_event(cell: &Cell, mut take: impl FnMut(Event)) {
    // Most points are told from the walls by x alone.
    let wall_x = |wall: Option<Wall>, open: f64| {
        wall.map_or(open, |wall| if cell.frame.is_upright() { wall.point.x } else { f64::NAN })
    };
    let (left, right) =
        (wall_x(cell.region.left, f64::NEG_INFINITY), wall_x(cell.region.right, f64::INFINITY));
    let is_wanted = |at: Point| {
        let is_within = (left < at.x) & (at.x < right);
        if is_within | (at.x < left) | (at.x > right) {
            is_within
        } else {
            is_between_walls(cell, at)
        }
    };
    let mut joined = false;
    for (index, &Segment { a, b }) in cell.segments.iter().enumerate() {
        if !joined && is_wanted(a) {
            take(Event { at: a, index: index as u32, kind: Kind::A });
        }
        joined = cell.segments.get(index + 1).is_some_and(|next| next.a == b);
        if is_wanted(b) {
            take(Event {
                at: b,
                index: index as u32,
                kind: if joined { Kind::Joint } else { Kind::B },
            });
        }
    }
    for (index, &at) in cell.queries.iter().enumerate() {
        take(Event { at, index: index as u32, kind: Kind::Query });
    }
}

#[inline(never)]
fn is_between_walls(cell: &Cell, at: Point) -> bool {
    cell.region.spans(cell.frame, at)
}

/// The range of x that holds nearly all events. A far outlier must not set the scale.
fn usual_range(cell: &Cell) -> (f64, f64) {
    let stride = (cell.segments.len() + cell.queries.len()) / 2048 + 1;
    let ends = cell.segments.iter().step_by(stride).flat_map(|s| [s.a, s.b]);
    let points = ends.chain(cell.queries.iter().step_by(stride).copied());
    let xs = points.filter(|&point| cell.region.spans(cell.frame, point)).map(|point| point.x);
    xs.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)))
}

impl Events {
    pub fn start(&mut self, cell: &Cell) {
        self.starts.clear();
        self.bucket.clear();
        self.sorted.clear();
        (self.handed_out, self.sorted_handed_out) = (0, 0);
        let items = cell.segments.len() + cell.queries.len();
        if items <= FEW || !cell.frame.is_upright() {
            each_event(cell, |event| self.sorted.push(event));
            return sort_points(&mut self.sorted, cell.frame, |event| event.at);
        }
        let reference_bits = items.ilog2() + 3;
        let bucket_bits = items.ilog2().saturating_sub(10).min(11);
        let key_bits = (64 - reference_bits).min(40);
        let (low, high) = usual_range(cell);
        let largest = ((1u64 << key_bits) - 1) as f64;
        // Halves, so that the width cannot overflow.
        let scale = (0.98 * largest / (0.5 * high - 0.5 * low)).clamp(0.0, f64::MAX);
        let key = |x: f64| {
            let key = (0.5 * x - 0.5 * low) * scale + 0.01 * largest;
            let key = if key > 0.0 { key } else { 0.0 };
            let key = if key < largest { key } else { largest };
            // In a sum with 2⁵², the mantissa's low bits are the rounded key.
            (key + (1u64 << 52) as f64).to_bits() & ((1 << key_bits) - 1)
        };
        let bucket = |key: u64| (!key & ((1 << key_bits) - 1)) as usize >> (key_bits - bucket_bits);
        let mut ends = vec![0; 1 << bucket_bits];
        each_event(
            cell,
            #[inline(always)]
            |event| ends[bucket(key(event.at.x))] += 1,
        );
        let mut total = 0;
        ends.iter_mut().for_each(|end| total += std::mem::replace(end, total));
        self.starts.clone_from(&ends);
        let mut words = vec![0; total];
        each_event(
            cell,
            #[inline(always)]
            |event| {
                let key = key(event.at.x);
                let end = &mut ends[bucket(key)];
                words[*end] =
                    key << reference_bits | u64::from(event.index) << 2 | event.kind as u64;
                *end += 1;
            },
        );
        (self.words, self.reference) = (words, (1 << reference_bits) - 1);
    }

    /// Replaces `batch` with the next events, never parting those at one point. False at the end.
    /// It also starts to fetch the batch after that, and its segments' `slots`.
    pub fn next_batch(&mut self, cell: &Cell, slots: &[u32], batch: &mut Vec<Event>) -> bool {
        batch.clear();
        let rest = &self.sorted[self.sorted_handed_out..];
        if !rest.is_empty() {
            let length =
                (BATCH..rest.len()).find(|&i| rest[i].at != rest[i - 1].at).unwrap_or(rest.len());
            batch.extend_from_slice(&rest[..length]);
            self.sorted_handed_out += length;
            for event in rest[length..].iter().take(BATCH) {
                prefetch(cell.segments.as_ptr().wrapping_add(event.index as usize));
                prefetch(slots.as_ptr().wrapping_add(event.index as usize));
            }
            return true;
        }
        while self.handed_out == self.bucket.len() {
            let Some(start) = self.starts.pop() else { return false };
            self.bucket.resize(self.words.len() - start, 0);
            sort_words(&mut self.words[start..], &mut self.bucket);
            self.words.truncate(start);
            if self.words.capacity() - start > 1 << 19 {
                self.words.shrink_to_fit();
            }
            self.handed_out = 0;
        }
        let (words, reference) = (&self.bucket[self.handed_out..], self.reference);
        let tied = |i: usize| words[i - 1] ^ words[i] <= reference;
        let length = (BATCH..words.len()).find(|&i| !tied(i)).unwrap_or(words.len());
        self.handed_out += length;
        let ends: &[Point] = bytemuck::cast_slice(cell.segments);
        let unpack = |word: u64| {
            let kind = [Kind::A, Kind::B, Kind::Joint, Kind::Query][word as usize & 3];
            let index = (word & reference) as usize >> 2;
            let end = (ends, 2 * index + usize::from(kind != Kind::A));
            (
                kind,
                index,
                std::hint::select_unpredictable(kind == Kind::Query, (cell.queries, index), end),
            )
        };
        batch.extend((0..length).map(|next| {
            if let Some(&ahead) = words.get(next + BATCH) {
                let (kind, index, (points, place)) = unpack(ahead);
                prefetch(points.as_ptr().wrapping_add(place));
                prefetch(
                    points.as_ptr().wrapping_add(place + 2 * usize::from(kind == Kind::Joint)),
                );
                prefetch(slots.as_ptr().wrapping_add(if kind == Kind::Query { 0 } else { index }));
            }
            let (kind, index, (points, place)) = unpack(words[next]);
            Event { at: points[place], index: index as u32, kind }
        }));
        let mut start = 0;
        for end in (1..=length).filter(|&i| i == length || !tied(i)) {
            if end - start > 1 {
                sort_points(&mut batch[start..end], cell.frame, |event| event.at);
            }
            start = end;
        }
        if length > 2 * BATCH {
            std::mem::swap(batch, &mut self.sorted);
            self.sorted_handed_out = 0;
            return self.next_batch(cell, slots, batch);
        }
        true
    }
}
