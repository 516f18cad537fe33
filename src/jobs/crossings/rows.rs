//! Pairs of segments as they are sorted, spilled and sent.

use super::contact::Intersection;
use super::{Contact, Crossing};
use crate::cgm::Wire;
use crate::geometry::Point;
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};

/// The lower id, and then the higher id above two bits for the [`Contact`]. Rows sort by it.
pub(super) type PairKey = [u64; 2];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PairWithPoint {
    key: PairKey,
    point: Point,
}

/// A bare key, or one with a point.
pub(super) trait PairRow: Wire {
    fn new(key: PairKey, found: &Intersection) -> Self;
    fn key(&self) -> PairKey;
}

impl PairRow for PairKey {
    #[inline(always)]
    fn new(key: PairKey, _: &Intersection) -> Self {
        key
    }
    #[inline(always)]
    fn key(&self) -> PairKey {
        *self
    }
}

impl PairRow for PairWithPoint {
    #[inline(always)]
    fn new(key: PairKey, found: &Intersection) -> Self {
        Self { key, point: found.first_point().nearest() }
    }
    #[inline(always)]
    fn key(&self) -> PairKey {
        self.key
    }
}

/// A rank's share of a stretch of the sorted pairs.
pub(crate) enum Wave<'a> {
    Plain(&'a [PairKey]),
    WithPoints(&'a [PairWithPoint]),
}

impl Wave<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Plain(rows) => rows.len(),
            Self::WithPoints(rows) => rows.len(),
        }
    }

    pub fn each_block(&self, mut take: impl FnMut(&[Crossing]) -> Result<()>) -> Result<()> {
        let (mut pairs, mut block) = (self.iter(), Vec::new());
        while pairs.len() > 0 {
            block.clear();
            block.extend(pairs.by_ref().take(1024));
            take(&block)?;
        }
        Ok(())
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = Crossing> + '_ {
        (0..self.len()).map(|index| {
            let ([a, rest], point) = match self {
                Self::Plain(rows) => (rows[index], None),
                Self::WithPoints(rows) => (rows[index].key, Some(rows[index].point)),
            };
            Crossing { a, b: rest >> 2, kind: Contact::ALL[rest as usize & 3], point }
        })
    }
}
