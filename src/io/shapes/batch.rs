//! Points in batches, so that memory does not grow with their number.

use crate::geometry::Point;
use crate::io::attributes::Attribute;
use crate::io::input::NumberFormat;
use crate::util::error::Result;
use arrow_array::ArrayRef;
use std::borrow::Cow;
use std::cell::Cell;

/// One rank's part of the next points. The parts of all ranks follow each other in rank order.
#[derive(Default)]
pub(crate) struct Batch<'a> {
    /// [`Batch::INVALID`] stands for a row that was skipped.
    pub points: Cow<'a, [Point]>,
    /// An array for each of [`Streaming::keep`], with a value for each point.
    pub kept: Vec<ArrayRef>,
    /// Whether a row gave no point, or more than one.
    pub shifts_ids: bool,
    /// How the text in `kept` spells numbers.
    pub numbers: NumberFormat,
    /// The part of the file that all ranks have read with this batch, from 0 to 1. A caller that
    /// joins files makes it the part of them all.
    pub done: f64,
    /// The id of the file's first point, which only such a caller knows.
    pub first_of_file: u64,
}

impl Batch<'_> {
    pub const INVALID: Point = Point::new(f64::NAN, f64::NAN);
}

/// What to read.
pub(crate) struct Streaming<'a> {
    /// About how many points a rank's batch should have. It may change between batches.
    pub points: &'a Cell<usize>,
    pub keep: &'a [Attribute],
    pub invalid_rows: InvalidRows,
}

/// What becomes of a row without sound coordinates.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum InvalidRows {
    Refused,
    /// One with an empty geometry gives no point, as when a file is read whole. Others are refused.
    EmptyPassedOver,
    /// It gives [`Batch::INVALID`].
    Placeholder,
    /// It gives no point.
    Dropped,
}

impl InvalidRows {
    /// `Placeholder` under `--skip-invalid`, and else this.
    pub fn or_placeholder_if(self, skip_invalid: bool) -> Self {
        if skip_invalid { Self::Placeholder } else { self }
    }

    /// Whether such a row is no error.
    pub fn is_lenient(self) -> bool {
        matches!(self, Self::Placeholder | Self::Dropped)
    }
}

/// Takes a batch, collectively, and tells all ranks alike whether to go on.
pub(crate) type EachBatch<'a> = &'a mut dyn FnMut(&mut Batch) -> Result<bool>;
