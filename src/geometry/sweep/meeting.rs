//! The sweep's general vertex, where any number of segments end, begin and pass through.

use super::events::{Event, Kind};
use super::status::{RIM, Slot};
use super::strand::{BUNDLED, GapState, Strand};
use super::{At, Gap, GaveUp, NONE, Subproblem, Sweep, Vertex, Visitor};
use crate::geometry::{Point, Segment, cross, orientation};
use std::cmp::Ordering;

/// Buffers for one vertex.
#[derive(Default)]
pub(super) struct Meeting<T> {
    /// The strands that come in, from bottom to top.
    incoming: Vec<Slot>,
    beginning: Vec<Strand<T>>,
    /// The first points of the members of bundles that end here.
    ended_members: Vec<Point>,
    outgoing: Vec<Strand<T>>,
    closing: Vec<Gap<T>>,
    opening: Vec<Gap<T>>,
    members: Vec<(u32, u32)>,
    new: Vec<u32>,
}

/// Orders two forward segments just after a common point.
#[inline(always)]
fn by_slope(s: &Segment, t: &Segment) -> Ordering {
    cross(t.a, t.b, s.a, s.b)
}

impl<T: Copy + Default> Sweep<T> {
    /// Handles all events at one point. `crossed` says that the agenda had it too.
    #[inline(never)]
    pub(super) fn meet<V: Visitor<Data = T>>(
        &mut self,
        cell: &Subproblem,
        events: &[Event],
        crossed: bool,
        visitor: &mut V,
    ) {
        let at = events[0].at;
        let Meeting { beginning, ended_members, .. } = &mut self.meeting;
        beginning.clear();
        ended_members.clear();
        let (mut lowest_new, mut number, mut known, mut queries) = (NONE, NONE, None, 0);
        let mut take_end = |index: u32, far: Point| match cell.frame.order(at, far) {
            Ordering::Less => {
                lowest_new = lowest_new.min(index);
                beginning.push(Strand::new(Segment::new(at, far), index));
            }
            Ordering::Equal => lowest_new = lowest_new.min(index),
            Ordering::Greater if self.slots[index as usize] >= BUNDLED => ended_members.push(far),
            Ordering::Greater => known = Some(self.slots[index as usize]),
        };
        for &Event { index, kind, .. } in events {
            if matches!(kind, Kind::B | Kind::Joint) {
                take_end(index, cell.segments[index as usize].a);
            }
            if matches!(kind, Kind::A | Kind::Joint) {
                let index = index + u32::from(kind == Kind::Joint);
                take_end(index, cell.segments[index as usize].b);
                number = number.min(index);
            }
            queries += usize::from(kind == Kind::Query);
        }
        let holds = |segment: &Segment| segment.b == at || orientation(segment, at).is_eq();
        let (below, above) =
            match known.map_or_else(|| self.locate(at), |slot| (self.status.below(slot), true)) {
                (below, true) => self.gather_incoming(self.status.above(below), holds),
                (below, false) => {
                    self.meeting.incoming.clear();
                    (below, self.status.above(below))
                }
            };
        let incoming = self.meeting.incoming.iter().map(|&slot| self.status[slot].id);
        let holder = incoming.fold(lowest_new, u32::min);
        if crossed || queries < events.len() {
            if V::LISTS_SEGMENTS {
                self.list_segments(cell, At::Endpoint(at), events, visitor);
            }
            self.continue_incoming(cell, at);
            let crossed = self.crossed_pair();
            self.add_beginning(cell);
            self.rearrange(
                At::Endpoint(at),
                [lowest_new, number],
                crossed,
                [below, above],
                visitor,
            );
        }
        if queries > 0 {
            for event in events.iter().filter(|event| event.kind == Kind::Query) {
                visitor.query(event.index, at, holder, self.status[above].id);
            }
        }
    }

    /// Handles the agenda's first crossing, unless its two strands have since been parted.
    pub(super) fn cross<V: Visitor<Data = T>>(
        &mut self,
        cell: &Subproblem,
        visitor: &mut V,
    ) -> Result<(), GaveUp> {
        let &(spot, lower) = self.agenda.first().expect("the caller has seen one");
        self.agenda.drop_first(self.frame);
        if [lower, self.status.above(lower)].map(|slot| self.status[slot].segment) != spot.lines {
            return Ok(());
        }
        let holds = |segment: &Segment| *segment == spot.lines[1] || spot.side_of(segment).is_eq();
        let (below, above) = self.gather_incoming(lower, holds);
        if V::LISTS_SEGMENTS {
            self.list_segments(cell, At::Crossing(&spot), &[], visitor);
        }
        let Meeting { incoming, outgoing, .. } = &mut self.meeting;
        outgoing.clear();
        outgoing.extend(incoming.iter().rev().map(|&slot| self.status[slot]));
        self.rearrange(
            At::Crossing(&spot),
            [NONE; 2],
            self.crossed_pair(),
            [below, above],
            visitor,
        );
        self.crossings += 1;
        if visitor.gives_up(self.crossings) { Err(GaveUp) } else { Ok(()) }
    }

    fn list_segments(
        &mut self,
        cell: &Subproblem,
        at: At,
        events: &[Event],
        visitor: &mut impl Visitor,
    ) {
        let Meeting { incoming, members, new, .. } = &mut self.meeting;
        members.clear();
        for (number, &slot) in (0..).zip(&*incoming) {
            self.bundles.members_at(cell, &self.slots, &self.status[slot], &at.spot(), |id| {
                members.push((id, number))
            });
        }
        new.clear();
        for &Event { at, index, kind } in events.iter().filter(|event| event.kind != Kind::Query) {
            let ids = index..=index + u32::from(kind == Kind::Joint);
            new.extend(ids.filter(|&id| cell.frame.forward(&cell.segments[id as usize]).a == at));
        }
        new.sort_unstable();
        new.dedup();
        visitor.segments_meet(at, members, new);
    }

    /// Lists the strands around `known` that hold the vertex, and returns the two beyond them.
    #[inline(always)]
    fn gather_incoming(&mut self, known: Slot, holds: impl Fn(&Segment) -> bool) -> (Slot, Slot) {
        let holds = |slot| slot != RIM && holds(&self.status[slot].segment);
        let incoming = &mut self.meeting.incoming;
        incoming.clear();
        incoming.push(known);
        let (mut below, mut above) = (self.status.below(known), self.status.above(known));
        while holds(below) {
            incoming.push(below);
            below = self.status.below(below);
        }
        incoming.reverse();
        while holds(above) {
            incoming.push(above);
            above = self.status.above(above);
        }
        (below, above)
    }

    /// Starts the outgoing list with the strands that pass through `at`.
    #[inline(always)]
    fn continue_incoming(&mut self, cell: &Subproblem, at: Point) {
        let Meeting { incoming, ended_members, outgoing, .. } = &mut self.meeting;
        outgoing.clear();
        for strand in incoming.iter().rev().map(|&slot| &self.status[slot]) {
            if strand.segment.b != at {
                outgoing.push(*strand);
            } else if strand.is_bundle {
                self.bundles.release(&self.slots, strand);
            }
        }
        for &from in &*ended_members {
            let member = Segment::new(from, at);
            if let Ok(place) =
                outgoing.binary_search_by(|strand| by_slope(&strand.segment, &member))
            {
                outgoing[place].flips = outgoing[place].flips.flipped(GapState::new(false, true));
                self.bundles.prune(cell, &self.slots, &mut outgoing[place], at);
            }
        }
    }

    /// The two lowest of the strands that pass through.
    #[inline(always)]
    fn crossed_pair(&self) -> [u32; 2] {
        if self.meeting.outgoing.len() < 2 {
            return [NONE; 2];
        }
        let ids = self.meeting.outgoing.iter().map(|strand| strand.id);
        ids.fold([NONE; 2], |[first, second], id| [first.min(id), second.min(first.max(id))])
    }

    #[inline(always)]
    fn add_beginning(&mut self, cell: &Subproblem) {
        let Meeting { beginning, outgoing, .. } = &mut self.meeting;
        if beginning.is_empty() {
            return;
        }
        outgoing.extend_from_slice(beginning);
        // Stable, so that a strand that passes through, which may be a bundle, takes in the new.
        outgoing.sort_by(|s, t| by_slope(&s.segment, &t.segment));
        outgoing.dedup_by(|new, strand| {
            let overlap = by_slope(&new.segment, &strand.segment).is_eq();
            if overlap {
                self.bundles.join(cell, &mut self.slots, strand, new);
            }
            overlap
        });
    }

    /// Puts the outgoing strands in place of the incoming ones, and tells the visitor.
    #[inline(always)]
    fn rearrange(
        &mut self,
        at: At,
        [lowest_new, number]: [u32; 2],
        crossed: [u32; 2],
        [below, above]: [Slot; 2],
        visitor: &mut impl Visitor<Data = T>,
    ) {
        self.meeting.closing.clear();
        let mut last = below;
        for place in 0..=self.meeting.incoming.len() {
            let next = self.meeting.incoming.get(place).copied().unwrap_or(above);
            self.meeting.closing.push(self.gap(last, next));
            last = next;
        }
        let Meeting { incoming, outgoing, closing, opening, .. } = &mut self.meeting;
        let (lowest, highest) = (closing[0], closing[closing.len() - 1]);
        // Parity is kept true only within the region, so on the bottom fence it comes from above.
        let inside = match lowest.owned {
            true => lowest.inside,
            false => outgoing
                .iter()
                .fold(highest.inside, |inside, strand| inside ^ strand.flips.inside()),
        };
        let mut state = GapState::new(lowest.owned, inside);
        let (floor, ceiling) = (&self.status[below], &self.status[above]);
        opening.clear();
        opening.push(Gap { above: ceiling.id, ..lowest });
        for (place, strand) in outgoing.iter_mut().enumerate() {
            state = state.across(strand);
            strand.gap = state;
            opening[place].above = strand.id;
            let (owned, inside) = (state.owned(), state.inside());
            opening.push(Gap {
                below: strand.id,
                above: ceiling.id,
                owned,
                inside,
                data: T::default(),
            });
        }
        if lowest.owned || highest.owned {
            let (floor, ceiling) = (&floor.segment, &ceiling.segment);
            visitor.vertex(
                &Vertex { at, lowest_new, number, crossed, floor, ceiling },
                closing,
                opening,
            );
        }
        self.status[below].data = opening[0].data;
        incoming.iter().skip(outgoing.len()).for_each(|&slot| self.status.remove(slot));
        let mut last = below;
        for place in 0..self.meeting.outgoing.len() {
            let strand = Strand {
                data: self.meeting.opening[place + 1].data,
                ..self.meeting.outgoing[place]
            };
            let line = self.line(&strand.segment);
            let slot = match self.meeting.incoming.get(place) {
                Some(&slot) => {
                    self.status[slot] = strand;
                    self.status.set_line(slot, line);
                    slot
                }
                None => self.status.insert_above(last, strand, line),
            };
            if !strand.is_bundle {
                self.slots[strand.id as usize] = slot;
            }
            last = slot;
        }
        self.watch(last, above);
        if last != below {
            self.watch(below, self.status.above(below));
        }
    }
}
