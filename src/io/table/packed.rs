//! Records packed in words, so that they can wait on disk and travel between ranks.

use super::{ColumnType, Emit, Value};
use crate::geometry::Point;
use crate::util::error::Result;
use crate::util::spill::{Spill, SpillVec};

/// The words that are read back at a time, give or take a record.
const BATCH: u64 = 1 << 16;

/// A word with the counts of the rest, then the values, then the points.
#[derive(Clone, Copy)]
pub(crate) struct PackedRecord<'a>(pub &'a [u64]);

/// Adds a record to `words`.
fn pack(words: &mut Vec<u64>, fields: &[Value], points: &[Point]) {
    let start = words.len();
    words.push(0);
    for field in fields {
        match *field {
            Value::Int(value) => words.push(value as u64),
            Value::Float(value) => words.push((value + 0.0).to_bits()),
            Value::Word(text) => {
                words.push(text.len() as u64);
                let from = words.len();
                words.resize(from + text.len().div_ceil(8), 0);
                bytemuck::cast_slice_mut(&mut words[from..])[..text.len()]
                    .copy_from_slice(text.as_bytes());
            }
        }
    }
    words[start] = ((words.len() - start - 1) as u64) << 32 | points.len() as u64;
    words.extend(points.iter().flat_map(|point| [point.x, point.y].map(|c| (c + 0.0).to_bits())));
}

pub(crate) fn unpack(mut words: &[u64]) -> impl Iterator<Item = PackedRecord<'_>> {
    std::iter::from_fn(move || {
        let counts = *words.first()?;
        words
            .split_off(..1 + (counts >> 32) as usize + 2 * (counts as u32 as usize))
            .map(PackedRecord)
    })
}

impl<'a> PackedRecord<'a> {
    pub fn points(self) -> &'a [Point] {
        bytemuck::cast_slice(&self.0[1 + (self.0[0] >> 32) as usize..])
    }

    /// The fields that were packed, which had these `kinds`.
    pub fn values(
        self,
        kinds: impl Iterator<Item = ColumnType>,
    ) -> impl Iterator<Item = Value<'a>> {
        let mut words = &self.0[1..];
        // Inlined, since a call returns the value through memory, which took a fifth of the writing.
        kinds.map(
            #[inline(always)]
            move |kind| {
                let word = *words.split_off_first().expect("a value for each column");
                match kind {
                    ColumnType::Int => Value::Int(word as i64),
                    ColumnType::Float => Value::Float(f64::from_bits(word)),
                    ColumnType::Text => {
                        let text =
                            words.split_off(..word.div_ceil(8) as usize).expect("it was packed");
                        let text = &bytemuck::cast_slice(text)[..word as usize];
                        Value::Word(str::from_utf8(text).expect("it was text"))
                    }
                }
            },
        )
    }
}

/// This rank's records, kept until all ranks have theirs: in memory, or on disk if they are many.
pub(crate) struct RecordBuffer {
    words: SpillVec<u64>,
    /// Where each batch of whole records begins.
    starts: Vec<u64>,
}

impl RecordBuffer {
    /// Keeps what `make` emits.
    pub fn of(spill: Option<&Spill>, make: impl FnOnce(Emit) -> Result<()>) -> Result<Self> {
        let (mut words, mut starts, mut record) = (SpillVec::new(spill, 0), vec![0], Vec::new());
        make(&mut |fields, points| {
            if words.len() - starts[starts.len() - 1] >= BATCH {
                starts.push(words.len());
            }
            record.clear();
            pack(&mut record, fields, points);
            for &word in &record {
                words.push(word);
            }
        })?;
        starts.push(words.len());
        words.finish().map(|()| Self { words, starts })
    }

    pub fn each(&self, take: &mut dyn FnMut(PackedRecord) -> Result<()>) -> Result<()> {
        let mut batch = Vec::new();
        self.starts.windows(2).try_for_each(|ends| {
            batch.clear();
            self.words.read(ends[0]..ends[1], |words| {
                batch.extend_from_slice(words);
                Ok(())
            })?;
            unpack(&batch).try_for_each(&mut *take)
        })
    }
}
