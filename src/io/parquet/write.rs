//! Row groups have a fixed size, and the rank that holds a group's first row encodes it, so
//! the bytes do not depend on the ranks.
//!
//! Written here because the `parquet` crate's writer owns the one sink of a file.

use super::thrift::Thrift::{Binary, I32, I64, List, Struct};
use super::thrift::{Thrift, write_varint};
use crate::cgm::{Blocks, Comm};
use crate::io::channel::{Render, Sink};
use crate::io::table::{ColumnType, GeometryType, Record, RecordLayout, RecordSource, unpack};
use crate::io::wkb;
use crate::util::error::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::cell::RefCell;
use std::ops::Range;

pub(crate) const MAGIC: &[u8] = b"PAR1";
const GROUP_ROWS: u64 = 1 << 16;

// From parquet.thrift.
const INT64: i32 = 2;
const DOUBLE: i32 = 5;
const BYTE_ARRAY: i32 = 6;
const PLAIN: i32 = 0;
const RLE: i32 = 3;
const SNAPPY: i32 = 1;
const UTF8: i32 = 0;

fn text(text: &str) -> Thrift {
    Binary(text.into())
}

fn size(size: u64) -> Thrift {
    I64(size as i64)
}

/// What the footer says of a row group.
#[derive(Serialize, Deserialize)]
struct RowGroup {
    rows: u64,
    /// The bytes of each column's one page with its header: plain, and as stored.
    sizes: Vec<[u64; 2]>,
}

/// A file in the making. Only rank 0's holds anything.
#[derive(Default)]
pub(crate) struct ParquetWriter {
    groups: Vec<RowGroup>,
    /// The records that do not fill a group yet.
    waiting: Vec<u64>,
}

/// The row groups that one rank encodes.
pub(crate) struct RowGroups<'a> {
    layout: &'a RecordLayout,
    /// The rows are `waiting` and those of `source`, at the indices `kept`, and then `received`.
    waiting: Vec<u64>,
    source: RecordSource<'a>,
    kept: Range<u64>,
    received: Vec<u64>,
    encoded: RefCell<Vec<RowGroup>>,
}

impl ParquetWriter {
    /// Moves rows to the rank where their group begins. This rank has `count`. Four rounds.
    pub fn distribute<'a>(
        &mut self,
        comm: &Comm,
        layout: &'a RecordLayout,
        source: RecordSource<'a>,
        count: u64,
    ) -> Result<RowGroups<'a>> {
        let waiting = std::mem::take(&mut self.waiting);
        let rows = Blocks::new(comm, count as usize + unpack(&waiting).count());
        let (first, whole) = (rows.mine.start, rows.total() / GROUP_ROWS * GROUP_ROWS);
        let owner = rows.owner(first / GROUP_ROWS * GROUP_ROWS);
        let kept = first.next_multiple_of(GROUP_ROWS) - first..whole.saturating_sub(first);
        let (mut heads, mut tails, mut index) = (comm.buckets(), comm.buckets(), 0);
        let mut divide = |record: Record| {
            if index >= kept.end {
                tails[0].extend(record.0);
            } else if index < kept.start {
                heads[owner].extend(record.0);
            }
            index += 1;
            Ok(())
        };
        let read = unpack(&waiting).try_for_each(&mut divide).and_then(|()| source(&mut divide));
        comm.agree(read)?;
        self.waiting = comm.exchange(tails).items;
        let received = comm.exchange(heads).items;
        Ok(RowGroups { layout, waiting, source, kept, received, encoded: RefCell::default() })
    }

    /// The last group, which is not full.
    pub fn rest<'a>(&mut self, layout: &'a RecordLayout) -> RowGroups<'a> {
        let (waiting, encoded) = Default::default();
        let received = std::mem::take(&mut self.waiting);
        RowGroups { layout, waiting, source: &|_| Ok(()), kept: 0..0, received, encoded }
    }

    /// Notes `groups` after they were written. One round.
    pub fn note(&mut self, comm: &Comm, groups: RowGroups) {
        let all = comm.all_gather_messages(&groups.encoded.into_inner());
        if comm.rank() == 0 {
            self.groups.extend(all.into_iter().flatten());
        }
    }

    pub fn footer(&self, layout: &RecordLayout) -> Vec<u8> {
        let columns = layout.columns.iter().map(|&(name, kind)| (name, Some(kind)));
        let columns = Vec::from_iter(columns.chain(layout.shape.map(|_| ("geometry", None))));
        let physical = |kind| match kind {
            Some(ColumnType::Int) => I32(INT64),
            Some(ColumnType::Float) => I32(DOUBLE),
            Some(ColumnType::Text) | None => I32(BYTE_ARRAY),
        };
        let root = Struct(vec![(4, text("schema")), (5, I32(columns.len() as i32))]);
        let leaves = columns.iter().map(|&(name, kind)| {
            let is_optional = I32(kind.is_none().into());
            let mut fields = vec![(1, physical(kind)), (3, is_optional), (4, text(name))];
            fields.extend((kind == Some(ColumnType::Text)).then_some((6, I32(UTF8))));
            Struct(fields)
        });
        let mut offset = MAGIC.len() as u64;
        let groups = self.groups.iter().map(|group| {
            let chunks =
                columns.iter().zip(&group.sizes).map(|(&(name, kind), &[plain, stored])| {
                    offset += stored;
                    let chunk = vec![
                        (1, physical(kind)),
                        (2, List(vec![I32(PLAIN), I32(RLE)])),
                        (3, List(vec![text(name)])),
                        (4, I32(SNAPPY)),
                        (5, size(group.rows)),
                        (6, size(plain)),
                        (7, size(stored)),
                        (9, size(offset - stored)),
                    ];
                    Struct(vec![(2, size(0)), (3, Struct(chunk))])
                });
            let bytes = group.sizes.iter().map(|[plain, _]| plain).sum();
            Struct(vec![(1, List(chunks.collect())), (2, size(bytes)), (3, size(group.rows))])
        });
        let geo = layout.shape.map(|shape| geo_metadata(layout, shape));
        let pairs = geo.iter().map(|geo| Struct(vec![(1, text("geo")), (2, text(geo))]));
        let mut footer = Vec::new();
        Struct(vec![
            (1, I32(1)),
            (2, List([root].into_iter().chain(leaves).collect())),
            (3, size(self.groups.iter().map(|group| group.rows).sum())),
            (4, List(groups.collect())),
            (5, List(pairs.collect())),
            (6, text(concat!("cgmgeo version ", env!("CARGO_PKG_VERSION")))),
        ])
        .write(&mut footer);
        [&footer[..], &(footer.len() as u32).to_le_bytes(), MAGIC].concat()
    }
}

fn geo_metadata(layout: &RecordLayout, shape: GeometryType) -> String {
    let name = ["Point", "LineString", "Polygon"][shape as usize - 1];
    let mut column = json!({"encoding": "WKB", "geometry_types": [name]});
    let crs = layout.crs.clone().unwrap_or_default();
    match crs.projjson.and_then(|text| serde_json::from_str(&text).ok()) {
        Some(projjson) => column["crs"] = projjson,
        None if layout.is_longitude_latitude() => {}
        // PROJJSON cannot be made without PROJ's database. GDAL and GeoPandas take these too.
        None => {
            column["crs"] =
                json!(crs.authority.map(|(by, code)| format!("{by}:{code}")).or(crs.wkt));
        }
    }
    json!({"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}})
        .to_string()
}

/// A group's columns before compression.
#[derive(Default)]
struct Pages {
    rows: u64,
    columns: Vec<Vec<u8>>,
    geometries: Vec<u8>,
    /// Runs of rows that have a geometry, and that have none.
    present: Vec<(bool, u64)>,
}

impl Pages {
    fn push(&mut self, layout: &RecordLayout, record: Record) {
        self.rows += 1;
        self.columns.resize_with(layout.columns.len(), Vec::new);
        for (page, value) in self.columns.iter_mut().zip(layout.values(record)) {
            value.write_binary(page);
        }
        let Some(shape) = layout.shape else { return };
        let is_present = !record.points().is_empty();
        match self.present.last_mut() {
            Some((was_present, run)) if *was_present == is_present => *run += 1,
            _ => self.present.push((is_present, 1)),
        }
        if is_present {
            let page = &mut self.geometries;
            page.extend([0; 4]);
            let start = page.len();
            wkb::encode(page, shape, record);
            let length = (page.len() - start) as u32;
            page[start - 4..start].copy_from_slice(&length.to_le_bytes());
        }
    }

    fn write(mut self, sink: &mut impl Sink) -> Result<RowGroup> {
        if !self.present.is_empty() {
            let mut levels = Vec::new();
            for (is_present, run) in self.present {
                write_varint(&mut levels, run << 1);
                levels.push(is_present.into());
            }
            let length = (levels.len() as u32).to_le_bytes();
            self.columns.push([&length[..], &levels, &self.geometries].concat());
        }
        let mut sizes = Vec::new();
        for page in self.columns {
            let too_long = || Error::failed("a column of one Parquet row group exceeds 2 GiB");
            let stored = snap::raw::Encoder::new().compress_vec(&page).map_err(|_| too_long())?;
            let length = |bytes: &[u8]| i32::try_from(bytes.len()).map(I32).map_err(|_| too_long());
            let data = [self.rows as i32, PLAIN, RLE, RLE].map(I32);
            let data = Struct((1..).zip(data).collect());
            let mut header = Vec::new();
            Struct(vec![(1, I32(0)), (2, length(&page)?), (3, length(&stored)?), (5, data)])
                .write(&mut header);
            sink.bytes(&header);
            sink.bulk(&stored)?;
            sizes.push([&page, &stored].map(|bytes| (header.len() + bytes.len()) as u64));
        }
        Ok(RowGroup { rows: self.rows, sizes })
    }
}

impl Render for RowGroups<'_> {
    fn render(&self, sink: &mut impl Sink) -> Result<()> {
        let (mut pages, mut groups, mut indices) = (Pages::default(), Vec::new(), 0..);
        let mut push = |record: Record| {
            pages.push(self.layout, record);
            if pages.rows == GROUP_ROWS {
                groups.push(std::mem::take(&mut pages).write(sink)?);
            }
            Ok(())
        };
        let mut push_kept = |record: Record| match indices.next() {
            Some(index) if self.kept.contains(&index) => push(record),
            _ => Ok(()),
        };
        unpack(&self.waiting).try_for_each(&mut push_kept)?;
        (self.source)(&mut push_kept)?;
        unpack(&self.received).try_for_each(push)?;
        if pages.rows > 0 {
            groups.push(pages.write(sink)?);
        }
        self.encoded.replace(groups);
        Ok(())
    }
}
