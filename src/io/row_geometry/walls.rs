//! The exact place of walls that stand on a crossing, of which a row has only the rounded x.

use super::in_step;
use crate::cgm::{Comm, DistributedArray};
use crate::geometry::{ExactPoint, Frame, Point, Segment};
use crate::jobs::crossings::crossings_in_waves;
use crate::util::error::Result;
use crate::util::spill::Spill;
use crate::{Contact, CrossingOptions};
use bytemuck::{Pod, Zeroable};
use std::collections::HashMap;

/// One wall of a cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Question {
    pub x: f64,
    /// The forward segments below and above. A missing one is all zero, so every point is on it.
    pub sides: [Segment; 2],
    pub is_right: u64,
}

/// This rank's share of the columns, by the bits of their rounded x: each holds all the vertices
/// that round to it. Columns whose vertices all have that very x are left out.
pub(super) struct Walls {
    columns: HashMap<u64, Vec<ExactPoint>>,
    any: bool,
}

/// Round numbers differ only in their high bits.
fn key(x: f64) -> u64 {
    crate::util::hash::mix((x + 0.0).to_bits())
}

impl Walls {
    pub fn new(comm: &Comm, segments: &[Segment], spill: Option<&Spill>) -> Result<Self> {
        let directory = DistributedArray::new(comm, &[segments]);
        let mut columns = HashMap::<u64, Vec<ExactPoint>>::new();
        let options = CrossingOptions { spill: spill.cloned(), ..CrossingOptions::default() };
        crossings_in_waves(comm, segments, &options, |wave| {
            let gather = |pairs: &[crate::Crossing]| {
                let pairs = pairs.iter().filter(|pair| pair.kind == Contact::Cross);
                let lines = directory.fetch(comm, pairs.flat_map(|pair| [pair.a, pair.b]));
                let spots = lines.chunks(2).map(|pair| ExactPoint::crossing(&pair[0], &pair[1]));
                let (spots, xs): (Vec<_>, Vec<_>) =
                    spots.map(|spot| (spot, spot.rounded(0).nearest)).unzip();
                let (xs, route) = comm.send_by_key(xs.clone(), |&x| key(x));
                for (x, spot) in xs.into_iter().zip(route.follow(comm, &spots)) {
                    columns.entry(key(x)).or_insert_with(|| Vec::with_capacity(1)).push(spot);
                }
            };
            in_step(comm, |each| wave.each_block(each), gather)
        })?;
        columns.retain(|_, spots| spots.iter().any(|spot| spot.rounded(0).excess.is_ne()));
        let any = comm.any(!columns.is_empty());
        if any {
            let ends: &[Point] = bytemuck::cast_slice(segments);
            in_step(
                comm,
                |each| ends.chunks(super::BLOCK).try_for_each(each),
                |ends| {
                    for end in comm.send_by_key(ends.to_vec(), |end| key(end.x)).0 {
                        columns.entry(key(end.x)).and_modify(|spots| spots.push(end.into()));
                    }
                },
            )?;
        }
        for spots in columns.values_mut() {
            spots.sort_by(|p, q| Frame::UPRIGHT.order_exact(p, q));
            spots.dedup_by(|p, q| Frame::UPRIGHT.order_exact(p, q).is_eq());
        }
        Ok(Self { columns, any })
    }

    /// A point on each wall. Two rounds, if any crossing has an x that is no double.
    pub fn find(&self, comm: &Comm, questions: &[Question]) -> Vec<ExactPoint> {
        if !self.any {
            return questions.iter().map(|question| self.answer(question)).collect();
        }
        let (asked, route) = comm.send_by_key(questions.to_vec(), |question| key(question.x));
        route.reply(comm, asked.iter().map(|question| self.answer(question)).collect())
    }

    /// No vertex lies between a cell's sides and strictly between its walls. So of those between
    /// its sides that round to a wall's x, the one nearest to the cell is on the wall.
    fn answer(&self, Question { x, sides: [below, above], is_right }: &Question) -> ExactPoint {
        let is_between =
            |spot: &&ExactPoint| spot.side_of(below).is_ge() && spot.side_of(above).is_le();
        let mut spots = self.columns.get(&key(*x)).into_iter().flatten();
        let found = if *is_right == 1 { spots.find(is_between) } else { spots.rfind(is_between) };
        found.copied().unwrap_or(Point::new(*x, 0.0).into())
    }
}
