//! The crossings that the sweep has seen coming, earliest first.
//!
//! A binary heap of our own, because the order needs the frame and mostly only two floats.

use super::status::Slot;
use crate::geometry::{ExactPoint, Frame};

#[derive(Clone, Copy)]
struct HeapKey {
    /// Bounds on the crossing's x.
    low: f64,
    high: f64,
    crossing: u32,
}

#[derive(Default)]
pub(super) struct CrossingQueue {
    heap: Vec<HeapKey>,
    /// Each with the slot of the lower of its two lines.
    crossings: Vec<(ExactPoint, Slot)>,
    free: Vec<u32>,
}

impl CrossingQueue {
    pub fn clear(&mut self) {
        self.heap.clear();
        self.crossings.clear();
        self.free.clear();
    }

    /// Whether a crossing may lie at or before `x`.
    #[inline(always)]
    pub fn may_precede(&self, x: f64) -> bool {
        self.heap.first().is_some_and(|key| key.low <= x)
    }

    pub fn first(&self) -> Option<&(ExactPoint, Slot)> {
        self.heap.first().map(|key| &self.crossings[key.crossing as usize])
    }

    #[inline(always)]
    fn precedes(&self, frame: Frame, a: HeapKey, b: HeapKey) -> bool {
        if (a.high < b.low) | (b.high < a.low) {
            return a.high < b.low;
        }
        let point = |key: HeapKey| &self.crossings[key.crossing as usize].0;
        frame.order_exact(point(a), point(b)).is_lt()
    }

    pub fn push(&mut self, frame: Frame, point: ExactPoint, lower: Slot) {
        let crossing = self.free.pop().unwrap_or(self.crossings.len() as u32);
        match self.crossings.get_mut(crossing as usize) {
            Some(free) => *free = (point, lower),
            None => self.crossings.push((point, lower)),
        }
        let key = match frame.is_upright() {
            true => HeapKey { low: point.low.x, high: point.high.x, crossing },
            false => HeapKey { low: f64::NEG_INFINITY, high: f64::INFINITY, crossing },
        };
        self.heap.push(key);
        self.rise(frame, key, self.heap.len() - 1);
    }

    fn rise(&mut self, frame: Frame, key: HeapKey, mut hole: usize) {
        while hole > 0 && self.precedes(frame, key, self.heap[(hole - 1) / 2]) {
            self.heap[hole] = self.heap[(hole - 1) / 2];
            hole = (hole - 1) / 2;
        }
        self.heap[hole] = key;
    }

    pub fn drop_first(&mut self, frame: Frame) {
        self.free.push(self.heap[0].crossing);
        let Some(last) = self.heap.pop().filter(|_| !self.heap.is_empty()) else { return };
        let mut hole = 0;
        while let Some(children) = self.heap.get(2 * hole + 1..).filter(|rest| !rest.is_empty()) {
            let second = children.len() > 1 && self.precedes(frame, children[1], children[0]);
            let child = 2 * hole + 1 + usize::from(second);
            self.heap[hole] = self.heap[child];
            hole = child;
        }
        self.rise(frame, last, hole);
    }
}
