//! The plane sweep that every job runs on its cells.
//!
//! It is Bentley and Ottmann's, exact, for any segments: those that touch, overlap, cross, stand
//! upright or have no length. It costs O((n + m + k) log n) for n segments, m queries and k
//! crossings. `short_cuts` has the common vertices, and `meeting` the general one.

mod agenda;
mod block;
mod events;
mod meeting;
mod short_cuts;
mod status;
mod strand;
mod subproblem;
mod walls;
mod words;

pub(crate) use subproblem::{At, CellBounds, Gap, NONE, Subproblem, Vertex, Visitor};
pub(crate) use walls::order_at_wall;

use super::predicates::approx_cross;
use super::{ExactPoint, Frame, Point, Segment, orientation};
use agenda::Agenda;
use block::Line;
use events::{BATCH, Event, Events, Kind};
use meeting::Meeting;
use status::{RIM, Slot, Status};
use std::hint::select_unpredictable;
use strand::{Bundles, Strand};

/// The visitor gave up before the end.
#[derive(Debug)]
pub(crate) struct GaveUp;

/// A sweep's memory, which serves for one cell after another.
pub(crate) struct Sweep<T> {
    frame: Frame,
    status: Status<Strand<T>>,
    /// Where each segment is in the status, or `BUNDLED` plus the number of its bundle.
    slots: Vec<Slot>,
    bundles: Bundles,
    agenda: Agenda,
    crossings: u64,
    /// A slot near the current event, perhaps.
    guess: Slot,
    events: Events,
    batch: Vec<Event>,
    meeting: Meeting<T>,
}

impl<T: Copy + Default> Sweep<T> {
    pub fn new() -> Self {
        Self {
            frame: Frame::UPRIGHT,
            status: Status::new(),
            slots: Vec::new(),
            bundles: Bundles::default(),
            agenda: Agenda::default(),
            crossings: 0,
            guess: NONE,
            events: Events::default(),
            batch: Vec::new(),
            meeting: Meeting::default(),
        }
    }

    pub fn run(
        &mut self,
        cell: &Subproblem,
        visitor: &mut impl Visitor<Data = T>,
    ) -> Result<(), GaveUp> {
        (self.frame, self.crossings) = (cell.frame, 0);
        self.status.clear();
        self.bundles.clear();
        self.agenda.clear();
        if self.slots.len() < cell.segments.len() {
            self.slots = vec![0; cell.segments.len()];
        }
        self.enter(cell, visitor);
        self.events.start(cell);
        let mut batch = std::mem::take(&mut self.batch);
        let mut guesses = [NONE; BATCH];
        while self.events.next_batch(cell, &self.slots, &mut batch) {
            if self.status.is_deep() {
                self.look_ahead(cell, &batch, &mut guesses);
            }
            let mut place = 0;
            for events in batch.chunk_by(|a, b| a.at == b.at) {
                let at = events[0].at;
                self.guess = guesses.get(place).copied().unwrap_or(NONE);
                place += events.len();
                let crossed =
                    self.agenda.may_precede(at.x) && self.cross_until(cell, at, visitor)?;
                if crossed || events.len() > 1 || !self.short_cut(cell, events[0], visitor) {
                    self.meet(cell, events, crossed, visitor);
                }
            }
        }
        self.batch = batch;
        while let Some((spot, _)) = self.agenda.first() {
            if cell.region.right.is_some_and(|wall| wall.precedes_exact(cell.frame, spot)) {
                break;
            }
            self.cross(cell, visitor)?;
        }
        self.leave(visitor);
        Ok(())
    }

    /// Finds the slot that each event will need, as the status is now, and fetches it. One event at
    /// a time would wait for five cache misses in a row.
    #[inline(never)]
    fn look_ahead(&self, cell: &Subproblem, batch: &[Event], guesses: &mut [Slot; BATCH]) {
        let (mut points, mut places, mut found) =
            ([Point::default(); BATCH], [0; BATCH], [RIM; BATCH]);
        let (batch, mut searches) = (&batch[..batch.len().min(BATCH)], 0);
        let last = cell.segments.len() - 1;
        for (place, &Event { at, index, kind }) in batch.iter().enumerate() {
            // With no branch on the kind of event, a query looks at segment 0 and ignores it.
            let index = select_unpredictable(kind == Kind::Query, 0, index as usize);
            let next = (index + usize::from(kind == Kind::Joint)).min(last);
            let far = select_unpredictable(
                kind == Kind::A,
                cell.segments[index].b.x,
                cell.segments[index].a.x,
            );
            let onward = select_unpredictable(kind == Kind::Joint, cell.segments[next].b.x, far);
            guesses[place] = self.slots[select_unpredictable(far < at.x, index, next)];
            (points[searches], places[searches]) = (self.frame.approx(at), place);
            searches += usize::from(
                (kind == Kind::Query) | (at.x <= far) & (at.x <= onward) | !self.frame.is_upright(),
            );
        }
        self.status.guess(&points[..searches], &mut found[..searches]);
        places[..searches].iter().zip(found).for_each(|(&place, slot)| guesses[place] = slot);
        if self.status.is_large() {
            guesses[..batch.len()].iter().for_each(|&slot| self.status.prefetch(slot));
            guesses[..batch.len()].iter().for_each(|&slot| self.status.prefetch_surroundings(slot));
        }
    }

    /// Handles the crossings before `at`, and says whether there is one at it.
    #[inline(never)]
    fn cross_until(
        &mut self,
        cell: &Subproblem,
        at: Point,
        visitor: &mut impl Visitor<Data = T>,
    ) -> Result<bool, GaveUp> {
        let mut crossed = false;
        while let Some((spot, _)) = self.agenda.first() {
            match self.frame.order_exact(spot, &at.into()) {
                std::cmp::Ordering::Less => self.cross(cell, visitor)?,
                std::cmp::Ordering::Greater => break,
                std::cmp::Ordering::Equal => {
                    self.agenda.drop_first(self.frame);
                    crossed = true;
                }
            }
        }
        Ok(crossed)
    }

    #[inline(always)]
    fn locate(&self, at: Point) -> (Slot, bool) {
        self.status
            .locate(self.frame.approx(at), self.guess, |strand| orientation(&strand.segment, at))
    }

    #[inline(always)]
    fn gap(&self, below: Slot, above: Slot) -> Gap<T> {
        let Strand { id, gap, data, .. } = self.status[below];
        Gap {
            below: id,
            above: self.status[above].id,
            owned: gap.owned(),
            inside: gap.inside(),
            data,
        }
    }

    #[inline(always)]
    fn line(&self, segment: &Segment) -> Line {
        Line::along(Segment::new(self.frame.approx(segment.a), self.frame.approx(segment.b)))
    }

    /// Looks ahead along two strands that have become neighbours.
    #[inline(always)]
    fn watch(&mut self, lower: Slot, upper: Slot) {
        let (s, t) = (&self.status[lower].segment, &self.status[upper].segment);
        // They stay apart if either ends on its own side of the other's line.
        let (s_end, s_error) = approx_cross(t.a, t.b, t.a, s.b);
        let (t_end, t_error) = approx_cross(s.a, s.b, s.a, t.b);
        if !((s_end < -s_error) | (t_end > t_error) | (lower == RIM) | (upper == RIM)) {
            self.watch_closely(lower, upper);
        }
    }

    /// As [`Sweep::watch`], where heights alone mostly tell, as they do among a chain's short edges.
    #[inline(always)]
    fn glance(&mut self, lower: Slot, upper: Slot) {
        let (s, t) = (&self.status[lower].segment, &self.status[upper].segment);
        let top = if s.a.y > s.b.y { s.a.y } else { s.b.y };
        let bottom = if t.a.y < t.b.y { t.a.y } else { t.b.y };
        if (top >= bottom) & (lower != RIM) & (upper != RIM) {
            self.watch(lower, upper);
        }
    }

    #[inline(never)]
    fn watch_closely(&mut self, lower: Slot, upper: Slot) {
        let (s, t) = (&self.status[lower].segment, &self.status[upper].segment);
        let (first_to_end, order) = match self.frame.order(s.b, t.b) {
            std::cmp::Ordering::Less => (lower, orientation(t, s.b)),
            std::cmp::Ordering::Equal => return,
            std::cmp::Ordering::Greater => (upper, orientation(s, t.b).reverse()),
        };
        if order.is_gt() {
            self.agenda.push(self.frame, ExactPoint::crossing(s, t), lower);
        } else if order.is_eq() {
            self.status[first_to_end].touches = true;
        }
    }
}
