//! Rows with a geometry, packed in words so that they can wait on disk and travel between ranks.

use super::{ColumnType, GeometryType, Value};
use crate::geometry::Point;
use crate::io::channel::Sink;
use crate::io::crs::Crs;
use crate::util::error::Result;
use crate::util::spill::{Spill, SpillVec};

/// The words that are read back at a time, give or take a record.
const BATCH: u64 = 1 << 16;

/// Takes a row's fields and the points of its geometry: none, one, the two ends of a line, or the
/// corners of a convex polygon, counter-clockwise and not closed.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(&[Value], &[Point]);

/// Hands this rank's records to its argument, the same ones each time.
pub(crate) type RecordSource<'a> = &'a dyn Fn(&mut dyn FnMut(Record) -> Result<()>) -> Result<()>;

/// What the records of an output are made of.
pub(crate) struct RecordLayout {
    pub columns: Vec<(&'static str, ColumnType)>,
    pub shape: Option<GeometryType>,
    pub crs: Option<Crs>,
}

impl RecordLayout {
    pub fn values<'a>(&self, record: Record<'a>) -> impl Iterator<Item = Value<'a>> {
        record.values(self.columns.iter().map(|&(_, kind)| kind))
    }

    /// A record keeps no types, so a field of the wrong one would be written as nonsense.
    #[inline]
    pub fn checked<'a, 'b>(&self, fields: &'a [Value<'b>]) -> &'a [Value<'b>] {
        let kinds = fields.iter().map(|field| match field {
            Value::Int(_) => ColumnType::Int,
            Value::Float(_) => ColumnType::Float,
            Value::Word(_) => ColumnType::Text,
        });
        debug_assert!(kinds.eq(self.columns.iter().map(|column| column.1)), "{:?}", self.columns);
        fields
    }

    pub fn geometry_type(&self) -> GeometryType {
        self.shape.expect("the format has geometry")
    }

    /// Whether it has the system that GeoJSON and GeoParquet take for granted.
    pub fn is_longitude_latitude(&self) -> bool {
        let code = self.crs.as_ref().and_then(|crs| crs.authority.as_ref());
        code.is_some_and(|(by, code)| {
            matches!((&**by, &**code), ("EPSG", "4326") | ("OGC", "CRS84"))
        })
    }
}

/// A word with the counts of the rest, then the values, then the points.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a>(pub &'a [u64]);

/// Adds a record to `words`.
pub(crate) fn pack(words: &mut Vec<u64>, fields: &[Value], points: &[Point]) {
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

pub(crate) fn unpack(mut words: &[u64]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let counts = *words.first()?;
        words.split_off(..1 + (counts >> 32) as usize + 2 * (counts as u32 as usize)).map(Record)
    })
}

impl<'a> Record<'a> {
    pub fn points(self) -> &'a [Point] {
        bytemuck::cast_slice(&self.0[1 + (self.0[0] >> 32) as usize..])
    }

    /// The points, and the first once more if they are a ring.
    pub fn closed(self) -> impl Iterator<Item = &'a Point> + Clone {
        let points = self.points();
        points.iter().chain(points.first().filter(|_| points.len() > 2))
    }

    /// The closed points as text, with `within` between x and y.
    pub fn write_points(self, sink: &mut impl Sink, [open, within, between, close]: [&str; 4]) {
        for (index, point) in self.closed().enumerate() {
            sink.bytes(if index == 0 { open } else { between }.as_bytes());
            sink.float(point.x);
            sink.bytes(within.as_bytes());
            sink.float(point.y);
        }
        sink.bytes(close.as_bytes());
    }

    /// The fields that were packed, which had these `kinds`.
    pub fn values(
        self,
        kinds: impl Iterator<Item = ColumnType>,
    ) -> impl Iterator<Item = Value<'a>> {
        let mut words = &self.0[1..];
        kinds.map(move |kind| {
            let word = *words.split_off_first().expect("a value for each column");
            match kind {
                ColumnType::Int => Value::Int(word as i64),
                ColumnType::Float => Value::Float(f64::from_bits(word)),
                ColumnType::Text => {
                    let text = words.split_off(..word.div_ceil(8) as usize).expect("it was packed");
                    let text = &bytemuck::cast_slice(text)[..word as usize];
                    Value::Word(str::from_utf8(text).expect("it was text"))
                }
            }
        })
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

    pub fn each(&self, take: &mut dyn FnMut(Record) -> Result<()>) -> Result<()> {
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
