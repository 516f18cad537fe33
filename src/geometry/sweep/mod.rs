//! The plane sweep that every job runs on its cells.
//!
//! It is Bentley and Ottmann's, exact, for any segments: those that touch, overlap, cross, stand
//! upright or have no length. It costs O((n + m + k) log n) for n segments, m queries and k
//! crossings. `fast_paths` has the common vertices, and `general_vertex` the rest.
//!
//! The *status* lists the segments that cut the sweep line, from bottom to top. Ends of segments
//! and queries are sorted beforehand as *events*; crossings wait in a priority queue.

mod block;
mod crossing_queue;
mod event_words;
mod events;
mod fast_paths;
mod general_vertex;
mod status;
mod status_entry;
mod subproblem;
mod walls;

pub(crate) use subproblem::{At, CellBounds, Gap, NONE, Subproblem, Vertex, Visitor};
pub(crate) use walls::order_at_wall;

use super::predicates::approx_cross;
use super::{ExactPoint, Frame, Point, Segment, greater, lesser, orientation};
use block::RoundedLine;
use crossing_queue::CrossingQueue;
use events::{BATCH, Event, EventKind, Events};
use general_vertex::VertexBuffers;
use status::{SENTINEL, Slot, Status};
use status_entry::{Bundles, StatusEntry};
use std::cmp::Ordering;
use std::hint::select_unpredictable;

/// The visitor gave up before the end.
#[derive(Debug)]
pub(crate) struct GaveUp;

/// A sweep's memory, which serves for one cell after another.
#[derive(Default)]
pub(crate) struct Sweep<T> {
    frame: Frame,
    status: Status<StatusEntry<T>>,
    /// Where each segment is in the status, or `BUNDLED` plus the number of its bundle.
    slots: Vec<Slot>,
    bundles: Bundles,
    queue: CrossingQueue,
    crossings: u64,
    /// A slot near the current event, perhaps.
    guess: Slot,
    events: Events,
    batch: Vec<Event>,
    buffers: VertexBuffers<T>,
}

impl<T: Copy + Default> Sweep<T> {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn run(
        &mut self,
        input: &Subproblem,
        visitor: &mut impl Visitor<Data = T>,
    ) -> Result<(), GaveUp> {
        (self.frame, self.crossings) = (input.frame, 0);
        self.status.clear();
        self.bundles.clear();
        self.queue.clear();
        if self.slots.len() < input.segments.len() {
            self.slots = vec![0; input.segments.len()];
        }
        self.enter(input, visitor);
        self.events.start(input);
        let mut batch = std::mem::take(&mut self.batch);
        let mut guesses = [NONE; BATCH];
        while self.events.next_batch(input, &self.slots, &mut batch) {
            if self.status.is_deep() {
                self.look_ahead(input, &batch, &mut guesses);
            }
            let mut done = 0;
            for events in batch.chunk_by(|a, b| a.at == b.at) {
                let at = events[0].at;
                self.guess = guesses.get(done).copied().unwrap_or(NONE);
                done += events.len();
                let crossed =
                    self.queue.may_precede(at.x) && self.cross_until(input, at, visitor)?;
                if crossed || events.len() > 1 || !self.fast_path(input, events[0], visitor) {
                    self.meet(input, events, crossed, visitor);
                }
            }
        }
        self.batch = batch;
        while let Some((crossing, _)) = self.queue.first() {
            if input.bounds.right.is_some_and(|wall| wall.precedes_exact(input.frame, crossing)) {
                break;
            }
            self.cross(input, visitor)?;
        }
        self.leave(visitor);
        Ok(())
    }

    /// Finds the slot that each event will need, as the status is now, and fetches it. One event at
    /// a time would wait for five cache misses in a row.
    #[inline(never)]
    fn look_ahead(&self, input: &Subproblem, batch: &[Event], guesses: &mut [Slot; BATCH]) {
        let (mut points, mut events, mut found) =
            ([Point::default(); BATCH], [0; BATCH], [SENTINEL; BATCH]);
        let (batch, mut searches) = (&batch[..batch.len().min(BATCH)], 0);
        let last = input.segments.len() - 1;
        for (event, &Event { at, index, kind }) in batch.iter().enumerate() {
            // With no branch on the kind of event, a query looks at segment 0 and ignores it.
            let index = select_unpredictable(kind == EventKind::Query, 0, index as usize);
            let next = (index + usize::from(kind == EventKind::Joint)).min(last);
            let Segment { a, b } = &input.segments[index];
            let far = select_unpredictable(kind == EventKind::A, b.x, a.x);
            let onward =
                select_unpredictable(kind == EventKind::Joint, input.segments[next].b.x, far);
            guesses[event] = self.slots[select_unpredictable(far < at.x, index, next)];
            (points[searches], events[searches]) = (self.frame.approx(at), event);
            let may_only_begin = (at.x <= far) & (at.x <= onward) | !self.frame.is_upright();
            searches += usize::from((kind == EventKind::Query) | may_only_begin);
        }
        self.status.guess(&points[..searches], &mut found[..searches]);
        events[..searches].iter().zip(found).for_each(|(&event, slot)| guesses[event] = slot);
        if self.status.is_large() {
            guesses[..batch.len()].iter().for_each(|&slot| self.status.prefetch(slot));
            guesses[..batch.len()].iter().for_each(|&slot| self.status.prefetch_surroundings(slot));
        }
    }

    /// Handles the crossings before `at`, and says whether there is one at it.
    #[inline(never)]
    fn cross_until(
        &mut self,
        input: &Subproblem,
        at: Point,
        visitor: &mut impl Visitor<Data = T>,
    ) -> Result<bool, GaveUp> {
        let mut crossed = false;
        while let Some((crossing, _)) = self.queue.first() {
            match self.frame.order_exact(crossing, &at.into()) {
                Ordering::Less => self.cross(input, visitor)?,
                Ordering::Greater => break,
                Ordering::Equal => {
                    self.queue.drop_first(self.frame);
                    crossed = true;
                }
            }
        }
        Ok(crossed)
    }

    #[inline(always)]
    fn locate(&self, at: Point) -> (Slot, bool) {
        self.status
            .locate(self.frame.approx(at), self.guess, |entry| orientation(&entry.segment, at))
    }

    #[inline(always)]
    fn gap(&self, below: Slot, above: Slot) -> Gap<T> {
        let StatusEntry { index, gap, data, .. } = self.status[below];
        gap.between(index, self.status[above].index, data)
    }

    #[inline(always)]
    fn line(&self, segment: &Segment) -> RoundedLine {
        RoundedLine::along(self.frame, segment)
    }

    /// Queues the crossing, if there is one, of two entries that have become neighbours.
    #[inline(always)]
    fn check_pair(&mut self, lower: Slot, upper: Slot) {
        let (s, t) = (&self.status[lower].segment, &self.status[upper].segment);
        // A filter: they stay apart if either ends on its own side of the other's line.
        let (s_end, s_error) = approx_cross(t.a, t.b, t.a, s.b);
        let (t_end, t_error) = approx_cross(s.a, s.b, s.a, t.b);
        if !((s_end < -s_error) | (t_end > t_error) | (lower == SENTINEL) | (upper == SENTINEL)) {
            self.check_pair_exactly(lower, upper);
        }
    }

    /// As [`Sweep::check_pair`], where heights alone mostly tell, as among a chain's edges.
    #[inline(always)]
    fn check_short_pair(&mut self, lower: Slot, upper: Slot) {
        let (s, t) = (&self.status[lower].segment, &self.status[upper].segment);
        let (top, bottom) = (greater(s.a.y, s.b.y), lesser(t.a.y, t.b.y));
        if (top >= bottom) & (lower != SENTINEL) & (upper != SENTINEL) {
            self.check_pair(lower, upper);
        }
    }

    #[inline(never)]
    fn check_pair_exactly(&mut self, lower: Slot, upper: Slot) {
        let (s, t) = (&self.status[lower].segment, &self.status[upper].segment);
        let (first_to_end, order) = match self.frame.order(s.b, t.b) {
            Ordering::Less => (lower, orientation(t, s.b)),
            Ordering::Equal => return,
            Ordering::Greater => (upper, orientation(s, t.b).reverse()),
        };
        if order.is_gt() {
            self.queue.push(self.frame, ExactPoint::crossing(s, t), lower);
        } else if order.is_eq() {
            self.status[first_to_end].touches = true;
        }
    }
}
