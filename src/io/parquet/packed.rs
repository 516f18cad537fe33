//! The rows of `locate`, packed, since most callers use only the feature. A point's first row takes 9
//! bytes and a later one 25, in place of 31.
//!
//! The point is held as how far it lags behind the row's number. That grows only where a point
//! has several rows, so it is run-end encoded. The word is held as an index into a dictionary.

use crate::io::attributes::transfer::Arrays;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{
    Array, ArrayRef, DictionaryArray, Int64Array, LargeStringArray, RecordBatch, RunArray,
    UInt8Array,
};
use arrow_schema::{DataType, Field, Schema};
use std::collections::HashMap;
use std::sync::Arc;

/// The key in a schema's metadata that tells these encodings from a caller's own.
const PACKED: &str = "cgmgeo:packed";

#[derive(Default)]
pub(crate) struct PackedRows {
    words: Vec<&'static str>,
    /// The row at which each of the `lags` ends.
    lag_ends: Vec<i64>,
    lags: Vec<i64>,
    features: Vec<i64>,
    word_indices: Vec<u8>,
}

impl PackedRows {
    pub fn new(words: &[&'static str]) -> Self {
        Self { words: words.into(), ..Self::default() }
    }

    /// Adds a row for each of one or more `features`, with consecutive points. The first is number
    /// `row` of the result, and has this `point`.
    #[inline]
    pub fn extend(
        &mut self,
        (row, point): (u64, u64),
        features: &[i64],
        word_index: impl Fn(i64) -> u8,
    ) {
        self.features.extend_from_slice(features);
        self.word_indices.extend(features.iter().map(|&feature| word_index(feature)));
        let lag = (row - point) as i64;
        if self.lags.last() == Some(&lag) {
            self.lag_ends.pop();
        } else {
            self.lags.push(lag);
        }
        self.lag_ends.push(self.features.len() as i64);
    }

    /// The three columns, and their schema, which is otherwise the `plain` one.
    pub(super) fn finish(self, plain: &Schema) -> (Schema, Arrays) {
        let lags =
            RunArray::try_new(&Int64Array::from(self.lag_ends), &Int64Array::from(self.lags));
        let words = Arc::new(LargeStringArray::from(self.words));
        let arrays: Arrays = vec![
            Arc::new(lags.expect("each lag has a row")),
            Arc::new(Int64Array::from(self.features)),
            Arc::new(DictionaryArray::new(UInt8Array::from(self.word_indices), words)),
        ];
        let metadata = HashMap::from([(PACKED.to_owned(), String::new())]);
        (retyped(plain, &arrays).with_metadata(metadata), arrays)
    }
}

/// Any of a result's columns as Parquet would have them. `batch` begins at row `first` of the result.
pub fn unpack(first: u64, batch: &RecordBatch) -> RecordBatch {
    if !batch.schema_ref().metadata().contains_key(PACKED) {
        return batch.clone();
    }
    let unpack = |array: &ArrayRef| match array.data_type() {
        DataType::RunEndEncoded(..) => points(first, array.as_run()),
        DataType::Dictionary(_, words) => arrow_cast::cast(array, words).expect("it is their type"),
        _ => array.clone(),
    };
    let arrays = Vec::from_iter(batch.columns().iter().map(unpack));
    RecordBatch::try_new(retyped(batch.schema_ref(), &arrays).into(), arrays)
        .expect("each array has its column's type")
}

fn points(first: u64, runs: &RunArray<Int64Type>) -> ArrayRef {
    let (lags, mut points) = (runs.values_slice(), Vec::with_capacity(runs.len()));
    for (end, lag) in runs.run_ends().sliced_values().zip(lags.as_primitive::<Int64Type>().values())
    {
        points.extend((points.len() as i64..end).map(|row| first as i64 + row - lag));
    }
    Arc::new(Int64Array::from(points))
}

/// The fields of `schema` with the types of `arrays`.
fn retyped(schema: &Schema, arrays: &[ArrayRef]) -> Schema {
    let fields = schema.fields.iter().zip(arrays);
    Schema::new(Vec::from_iter(
        fields.map(|(field, array)| Field::clone(field).with_data_type(array.data_type().clone())),
    ))
}
