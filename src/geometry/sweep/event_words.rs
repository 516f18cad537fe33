//! Turns the events of an upright cell into words, with no branch on what each is.

use super::Subproblem;
use super::events::EventKind::{self, A, B, Joint, Query};
use crate::geometry::{Point, Segment};
use crate::util::vector::vectorized;

/// Segments or queries in a block.
const BLOCK: usize = 256;

/// Stand for a point that gives no event, and for one that x alone cannot tell from a wall.
const NO_EVENT: u64 = u64::MAX;
const ON_WALL: u64 = u64::MAX - 1;

/// A word is a rounded x, the key, above a reference: the index of a segment or query, and a kind.
#[derive(Clone, Copy)]
pub(super) struct EventCode {
    reference_bits: u32,
    key_bits: u32,
    scale: f64,
    half_low: f64,
    /// The x of the cell's walls.
    walls: [f64; 2],
}

impl EventCode {
    pub fn new(input: &Subproblem) -> Self {
        let reference_bits = (input.segments.len() + input.queries.len()).ilog2() + 3;
        let key_bits = (63 - reference_bits).min(40);
        let (low, high) = usual_range(input);
        // Halves, so that the width cannot overflow.
        let scale =
            (0.98 * (1u64 << key_bits) as f64 / (0.5 * high - 0.5 * low)).clamp(0.0, f64::MAX);
        let walls = [
            input.bounds.left.map_or(f64::NEG_INFINITY, |wall| wall.point.x),
            input.bounds.right.map_or(f64::INFINITY, |wall| wall.point.x),
        ];
        Self { reference_bits, key_bits, scale, half_low: 0.5 * low, walls }
    }

    /// How many of a word's bits are used.
    pub fn bits(&self) -> u32 {
        self.key_bits + self.reference_bits
    }

    /// The mask of a word's reference.
    pub fn reference(&self) -> u64 {
        (1 << self.reference_bits) - 1
    }

    #[inline(always)]
    fn word(&self, x: f64, index: usize, kind: u64) -> u64 {
        let largest = ((1u64 << self.key_bits) - 1) as f64;
        let key = (0.5 * x - self.half_low) * self.scale + 0.01 * largest;
        let key = if key > 0.0 { key } else { 0.0 };
        let key = if key < largest { key } else { largest };
        // In a sum with 2⁵², the mantissa's low bits are the rounded key.
        let key = (key + (1u64 << 52) as f64).to_bits() & ((1 << 52) - 1);
        key << self.reference_bits | (index as u64) << 2 | kind
    }

    #[inline(always)]
    fn word_between_walls(&self, x: f64, index: usize, kind: u64) -> u64 {
        let [left, right] = self.walls;
        let other = if (x == left) | (x == right) { ON_WALL } else { NO_EVENT };
        if (left < x) & (x < right) { self.word(x, index, kind) } else { other }
    }

    /// Calls `take` with the words of all events, a few hundred at a time, in no order.
    #[inline(always)]
    pub fn each_block(&self, input: &Subproblem, mut take: impl FnMut(&[u64])) {
        let (all, mut words) = (input.segments, [0; BLOCK]);
        for first in (0..all.len()).step_by(BLOCK) {
            let words = &mut words[..BLOCK.min(all.len() - first)];
            let mut take_events = |words: &mut [u64], are_all: bool, end| match are_all {
                true => take(words),
                false => take(self.sift(input, first, end, words)),
            };
            let (are_all, are_joined) = second_ends(self, all, first, words);
            take_events(words, are_all, B);
            if !are_joined {
                let are_all = first_ends(self, all, first, words);
                take_events(words, are_all, A);
            }
        }
        for (first, queries) in (0..).step_by(BLOCK).zip(input.queries.chunks(BLOCK)) {
            let words = &mut words[..queries.len()];
            query_words(self, queries, first, words);
            take(words);
        }
    }

    /// Keeps the events among the words of one `end` of the segments from `first` on.
    fn sift<'a>(
        &self,
        input: &Subproblem,
        first: usize,
        end: EventKind,
        words: &'a mut [u64],
    ) -> &'a [u64] {
        let mut kept = 0;
        for i in 0..words.len() {
            let word = match words[i] {
                ON_WALL => self.word_on_wall(input, first + i, end),
                word => word,
            };
            words[kept] = word;
            kept += usize::from(word != NO_EVENT);
        }
        &words[..kept]
    }

    #[cold]
    fn word_on_wall(&self, input: &Subproblem, index: usize, end: EventKind) -> u64 {
        let Segment { a, b } = input.segments[index];
        let (at, kind) = match input.segments.get(index + 1) {
            _ if end == A => (a, A),
            Some(next) if next.a == b => (b, Joint),
            _ => (b, B),
        };
        if input.bounds.spans(input.frame, at) {
            self.word(at.x, index, kind as u64)
        } else {
            NO_EVENT
        }
    }
}

#[inline(always)]
fn joins(segment: &Segment, next: &Segment) -> bool {
    (segment.b.x == next.a.x) & (segment.b.y == next.a.y)
}

vectorized! {
    /// The words of the second ends of the segments from `first` on. Says whether all are events,
    /// and whether each of these segments begins where the one before it ends.
    fn second_ends(
        code: &EventCode,
        all: &[Segment],
        first: usize,
        words: &mut [u64],
    ) -> (bool, bool) {
        let (code, last, mut others, mut joints) = (*code, first + words.len() - 1, 0, 0);
        let (inner, [word]) = words.split_at_mut(last - first) else { unreachable!() };
        let pairs = all[first..last].iter().zip(&all[first + 1..=last]);
        for (i, (word, (segment, next))) in inner.iter_mut().zip(pairs).enumerate() {
            let joined = u64::from(joins(segment, next));
            *word = code.word_between_walls(segment.b.x, first + i, B as u64 + joined);
            (others, joints) = (others | *word, joints + joined);
        }
        let joined = u64::from(all.get(last + 1).is_some_and(|next| joins(&all[last], next)));
        *word = code.word_between_walls(all[last].b.x, last, B as u64 + joined);
        let continues = first > 0 && joins(&all[first - 1], &all[first]);
        ((others | *word) >> 63 == 0, continues && joints as usize == last - first)
    }
}

vectorized! {
    /// Likewise for the first ends.
    fn first_ends(code: &EventCode, all: &[Segment], first: usize, words: &mut [u64]) -> bool {
        let (code, skipped) = (*code, usize::from(first == 0));
        words[0] = code.word_between_walls(all[0].a.x, 0, A as u64);
        let (mut others, first) = (if first == 0 { words[0] } else { 0 }, first + skipped);
        let pairs = all[first - 1..].iter().zip(&all[first..]);
        for (i, (word, (previous, segment))) in words[skipped..].iter_mut().zip(pairs).enumerate() {
            let own = code.word_between_walls(segment.a.x, first + i, A as u64);
            *word = if joins(previous, segment) { NO_EVENT } else { own };
            others |= *word;
        }
        others >> 63 == 0
    }
}

vectorized! {
    fn query_words(code: &EventCode, queries: &[Point], first: usize, words: &mut [u64]) {
        let code = *code;
        for (i, (word, query)) in words.iter_mut().zip(queries).enumerate() {
            *word = code.word(query.x, first + i, Query as u64);
        }
    }
}

/// The range of x that holds nearly all events. A far outlier must not set the scale.
fn usual_range(input: &Subproblem) -> (f64, f64) {
    let stride = (input.segments.len() + input.queries.len()) / 2048 + 1;
    let ends = input.segments.iter().step_by(stride).flat_map(|s| [s.a, s.b]);
    let points = ends.chain(input.queries.iter().step_by(stride).copied());
    let xs = points.filter(|&point| input.bounds.spans(input.frame, point)).map(|point| point.x);
    xs.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)))
}

#[cfg(test)]
mod tests {
    use super::super::events::each_event;
    use super::*;
    use crate::geometry::Wall;
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    #[test]
    fn all_instruction_sets_give_a_word_for_each_event() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for (count, joined) in [(1, 0.0), (256, 0.5), (257, 0.0), (900, 1.0), (2000, 0.998)] {
            let points = Vec::from_iter((0..2 * count).map(|_| {
                Point::new(random.random_range(0..9).into(), random.random_range(0..9).into())
            }));
            let mut segments: Vec<Segment> = bytemuck::cast_slice(&points).to_vec();
            for next in (1..count).filter(|_| random.random_bool(joined)) {
                segments[next].a = segments[next - 1].b;
            }
            let mut input =
                Subproblem { segments: &segments, queries: &points, ..Subproblem::default() };
            for walls in [[None; 2], [2.0, 6.0].map(|x| Some(Wall::before(Point::new(x, 4.0))))] {
                [input.bounds.left, input.bounds.right] = walls;
                let (code, mut words, mut expected) =
                    (EventCode::new(&input), Vec::new(), Vec::new());
                code.each_block(&input, |block| words.extend_from_slice(block));
                each_event(&input, |e| {
                    expected.push(code.word(e.at.x, e.index as usize, e.kind as u64))
                });
                words.sort_unstable();
                expected.sort_unstable();
                assert_eq!(words, expected, "{count} segments");

                let variants = first_ends::variants().into_iter().zip(second_ends::variants());
                let results =
                    Vec::from_iter(variants.zip(query_words::variants()).map(|((a, b), q)| {
                        let [mut first, mut second, mut asked] = [(); 3].map(|()| vec![0; count]);
                        q(&code, &points, 0, &mut asked);
                        let flags = (
                            a(&code, &segments, 0, &mut first),
                            b(&code, &segments, 0, &mut second),
                        );
                        (flags, first, second, asked)
                    }));
                assert!(results.iter().all(|result| *result == results[0]));
            }
        }
    }
}
