//! A result as an Arrow table in memory, for a calling program.

use super::arrays::{ArrayRows, schema_of};
use super::packed::PackedRows;
use super::write::geo_metadata;
use crate::cgm::{Blocks, Comm};
use crate::geometry::Polygons;
use crate::io::attributes::transfer::{self, Arrays};
use crate::io::attributes::types::held_field;
use crate::io::crs::Crs;
use crate::io::table::{GeometryType, MultiPolygons, RecordLayout, Records, Value};
use crate::io::wkb;
use crate::util::error::{Error, Result};
use arrow_array::builder::LargeBinaryBuilder;
use arrow_array::{RecordBatch, new_empty_array};
use arrow_schema::{Schema, SchemaRef};
use std::collections::HashMap;
use std::sync::Arc;

/// A point as WKB, and its offset.
const LEAST_GEOMETRY_BYTES: usize = 21 + 8;

/// One rank's rows so far.
pub(crate) struct ResultBuilder {
    /// The bytes that they may take.
    room: u64,
    rows: ArrayRows,
    /// Takes the place of `rows`, if a job asks for it.
    packed: Option<PackedRows>,
    /// One piece for each append.
    attributes: Vec<Arrays>,
    multipolygons: LargeBinaryBuilder,
    /// For each run of the result that this rank has, the number of its first row, and its length.
    runs: Vec<(u64, usize)>,
    count: usize,
}

/// One rank's rows: runs of the result, each with the number of its first row.
pub(crate) struct ResultShare {
    pub schema: SchemaRef,
    pub runs: Vec<(u64, RecordBatch)>,
    pub crs: Option<String>,
}

impl ResultBuilder {
    pub fn new(layout: &RecordLayout, room: u64) -> Self {
        let (packed, attributes, multipolygons, runs, count) = Default::default();
        Self { room, rows: ArrayRows::new(layout), packed, attributes, multipolygons, runs, count }
    }

    /// Adds this rank's `count` records, which begin at row `first`. Collective.
    pub fn append(
        &mut self,
        comm: &Comm,
        Records { layout, joined, source, .. }: Records,
        (first, count): (u64, usize),
        share: Option<&Polygons>,
    ) -> Result<()> {
        comm.agree(self.check_room(layout, count))?;
        if let Some(whole) = share.map(|share| share.whole_features(comm)) {
            let (shapes, mut bytes) = (MultiPolygons::new(&Comm::alone(), &whole), Vec::new());
            for nth in 0..count {
                bytes.clear();
                shapes.tokens(Some(nth), |token| wkb::write_token(&mut bytes, token))?;
                self.multipolygons.append_value(&bytes);
            }
        }
        comm.agree(source(&mut |record| {
            self.rows.push(record);
            Ok(())
        }))?;
        self.attributes.push(self.rows.attributes(joined, self.count));
        self.end_run(first, count);
        Ok(())
    }

    /// Adds a row that has neither attributes nor a geometry.
    #[inline(always)]
    pub fn push_values(&mut self, values: &[Value]) {
        self.rows.push_values(values);
    }

    /// Takes all rows, which are a point, a feature and one of these `words`. Every rank must ask, or none.
    pub fn packed(&mut self, words: &[&'static str]) -> &mut PackedRows {
        self.packed.get_or_insert_with(|| PackedRows::new(words))
    }

    /// Says that the last `count` rows begin at row `first` of the result.
    pub fn end_run(&mut self, first: u64, count: usize) {
        match self.runs.last_mut() {
            Some((start, length)) if *start + *length as u64 == first => *length += count,
            _ => self.runs.push((first, count)),
        }
        self.count += count;
    }

    /// Refuses so many `more` rows, by the least that a row takes once it is unpacked.
    pub fn check_room(&self, layout: &RecordLayout, more: usize) -> Result<()> {
        let geometry = if layout.shape.is_some() { LEAST_GEOMETRY_BYTES } else { 0 };
        let (rows, each) =
            (self.count + more, 8 * layout.columns.len() + layout.attributes.len() + geometry);
        if rows.saturating_mul(each) as u64 <= self.room {
            return Ok(());
        }
        let cause = format!(
            "not enough memory for a result of {rows} rows or more on a rank; --output writes it to a file"
        );
        Err(Error::failed(cause).for_lack_of_memory())
    }

    pub fn finish(mut self, layout: &RecordLayout) -> ResultShare {
        let mut fields = Vec::from_iter(schema_of(layout).fields.iter().map(held_field));
        if let Some(geometry) = fields.last_mut().filter(|_| layout.shape.is_some()) {
            let projjson = layout.crs.as_ref().and_then(Crs::to_projjson);
            let about =
                projjson.map_or("{}".into(), |crs| serde_json::json!({"crs": crs}).to_string());
            let keys = [
                ("ARROW:extension:name", "geoarrow.wkb".into()),
                ("ARROW:extension:metadata", about),
            ];
            geometry.set_metadata(HashMap::from(keys.map(|(key, value)| (key.to_owned(), value))));
        }
        let kept = &fields[layout.columns.len()..][..layout.attributes.len()];
        self.attributes.push(kept.iter().map(|field| new_empty_array(field.data_type())).collect());
        let mut arrays = self.rows.take(transfer::concatenate_rows(&self.attributes));
        if layout.shape == Some(GeometryType::MultiPolygon) {
            arrays.push(Arc::new(self.multipolygons.finish()));
        }
        let geo = layout.shape.map(|shape| ("geo".to_owned(), geo_metadata(layout, shape)));
        let mut schema = Schema::new(fields).with_metadata(HashMap::from_iter(geo));
        if let Some(packed) = self.packed {
            (schema, arrays) = packed.finish(&schema);
        }
        let schema = Arc::new(schema);
        let (all, mut start) = (batch_of(&schema, arrays), 0);
        let run = |&(first, count): &(u64, usize)| {
            start += count;
            (first, all.slice(start - count, count))
        };
        let runs = self.runs.iter().filter(|run| run.1 > 0).map(run).collect();
        ResultShare { schema, runs, crs: layout.crs.as_ref().and_then(Crs::to_text) }
    }
}

fn batch_of(schema: &SchemaRef, arrays: Arrays) -> RecordBatch {
    RecordBatch::try_new(schema.clone(), arrays).expect("each array has its column's type")
}

impl ResultShare {
    /// Makes the shares follow one another by rank. They move only if they do not yet, as after
    /// batches of streamed points. Collective.
    pub fn put_in_rank_order(&mut self, comm: &Comm) {
        let rows = |run: &(u64, RecordBatch)| run.1.num_rows() as u64;
        let (mut next, total) = comm.prefix_sum(self.runs.iter().map(rows).sum());
        let follows = |run| std::mem::replace(&mut next, Self::end_of(run)) == run.0;
        if !comm.any(!self.runs.iter().all(follows)) {
            return;
        }
        let (owners, mut messages, mut firsts) =
            (Blocks::even(comm, total), comm.buckets(), comm.buckets());
        for run in std::mem::take(&mut self.runs) {
            let mut first = run.0;
            while first < Self::end_of(&run) {
                let owner = owners.owner(first);
                let end = Self::end_of(&run).min(owners.ends()[owner]);
                let piece = run.1.slice((first - run.0) as usize, (end - first) as usize);
                transfer::encode(piece.columns(), &mut messages[owner]);
                firsts[owner].push(first);
                first = end;
            }
        }
        let pieces = transfer::decode(&comm.exchange(messages).items).into_iter();
        let batches = pieces.map(|arrays| batch_of(&self.schema, arrays));
        self.runs = comm.exchange(firsts).items.into_iter().zip(batches).collect();
    }

    fn end_of((first, batch): &(u64, RecordBatch)) -> u64 {
        first + batch.num_rows() as u64
    }
}
