//! The part of an [`Output`] that writes records: the GIS formats, Parquet, and CSV with attributes.

use super::Output;
use super::rows::each_fields;
use crate::cgm::Comm;
use crate::geometry::Polygons;
use crate::io::attributes::{Attribute, Join, WantedIds};
use crate::io::channel::{EachBlock, Render, Sink};
#[cfg(feature = "flatgeobuf")]
use crate::io::flatgeobuf;
use crate::io::table::{Emit, Field, GEOMETRY, OutputFormat, Record, RecordBuffer, RecordLayout};
use crate::io::table::{GeometryType, MultiPolygons, RecordSource, Records, RowKind, Value};
use crate::io::{crs::Crs, csv, geojson, wkt};
use crate::util::error::Result;
use crate::util::spill::Spill;
#[cfg(feature = "flatgeobuf")]
use crate::{io::table::Sizes, util::error::Error};
use rustc_hash::FxHashSet;

/// No result has more fields of its own, heights included.
const MOST_FIELDS: usize = 12;

impl Output {
    /// Declares the coordinate system, before the first append.
    pub fn set_crs(&mut self, crs: Option<&Crs>) {
        self.crs = crs.cloned();
        if self.is_in_memory() {
            return;
        }
        if let Some(crs) = crs.filter(|crs| self.format.is_gis() && !self.format.carries(crs)) {
            log::warn!(
                "{} cannot carry the coordinate system, {crs}; tell it to whatever reads the file",
                self.name
            );
        }
    }

    /// Gives the corners of each triangle a z, before the first append.
    pub fn set_heights(&mut self) {
        self.has_heights = true;
    }

    /// Adds attributes to the rows of the next appends. Their names and types must stay the same.
    pub fn set_joins(&mut self, joins: Vec<Join>, guards_formulas: bool) {
        (self.joins, self.guards_formulas) = (joins, guards_formulas);
    }

    /// Appends the rows that `make` emits. `make` may be collective.
    pub fn append_geometry(
        &mut self,
        comm: &Comm,
        spill: Option<&Spill>,
        make: impl FnOnce(Emit) -> Result<()>,
    ) -> Result<()> {
        let layout = self.layout();
        let buffer = RecordBuffer::of(spill, |emit| {
            make(&mut |fields, points| emit(layout.checked(fields), points))
        });
        self.append_records(comm, &|take| {
            buffer.as_ref().map_err(Clone::clone)?.each(&mut |packed| {
                let (mut fields, mut count) = ([Value::Int(0); MOST_FIELDS], 0);
                for value in packed.values(layout.kinds()) {
                    (fields[count], count) = (value, count + 1);
                }
                let (values, heights) = fields[..count].split_at(layout.columns.len());
                take(Record { values, points: packed.points(), heights })
            })
        })
    }

    /// [`Output::append_rows`] for the outputs that take records.
    pub(super) fn append_as_records<R, const K: usize>(
        &mut self,
        comm: &Comm,
        source: impl Fn(EachBlock<R>) -> Result<()>,
        fields: impl Fn(u64, &R) -> [Field; K],
    ) -> Result<()> {
        let are_coordinates = self.format.is_gis();
        self.append_records(comm, &|take| {
            each_fields(&source, &fields, |fields| match are_coordinates {
                true => take(Record::new(&[], bytemuck::cast_slice(&fields.map(Field::float)))),
                false => take(Record::new(&fields, &[])),
            })
        })
    }

    /// Appends records in any format but `.npy`, a mesh or a picture. `source` is called up to three
    /// times.
    pub fn append_records(&mut self, comm: &Comm, source: RecordSource) -> Result<()> {
        self.append_with(comm, source, None)
    }

    /// Whether its rows must come through [`Output::append_multipolygons`].
    pub fn takes_multipolygons(&self) -> bool {
        self.layout().shape == Some(GeometryType::MultiPolygon)
    }

    /// Writes all records of the output, each with the feature of `share` that begins on its rank.
    pub fn append_multipolygons(
        &mut self,
        comm: &Comm,
        share: &Polygons,
        source: RecordSource,
    ) -> Result<()> {
        self.append_with(comm, source, Some(share))
    }

    /// Takes note of this rank's next `count` records. Returns the number of its first, and the count
    /// of each rank. One round.
    pub(super) fn number_records(
        &mut self,
        comm: &Comm,
        count: Result<u64>,
    ) -> Result<(u64, Vec<u64>)> {
        let counts = comm.agree_and_gather(count)?;
        comm.count_items(counts[comm.rank()] as usize);
        let first = self.records + counts[..comm.rank()].iter().sum::<u64>();
        self.records += counts.iter().sum::<u64>();
        Ok((first, counts))
    }

    fn append_with(
        &mut self,
        comm: &Comm,
        source: RecordSource,
        share: Option<&Polygons>,
    ) -> Result<()> {
        let (joins, mut count) = (self.joins.clone(), 0_u64);
        let mut wanted = WantedIds::new(&joins);
        let counted = source(&mut |record| {
            count += 1;
            wanted.note(|column| record.values[column].int());
            Ok(())
        });
        #[cfg_attr(not(feature = "parquet"), expect(unused_variables))]
        let (first, counts) = self.number_records(comm, counted.map(|()| count))?;
        let shapes = share.map(|share| MultiPolygons::new(comm, share));
        let (layout, joined, multipolygons) =
            (&self.layout(), &wanted.fetch(comm), shapes.as_ref());
        let records = Records { layout, joined, source, multipolygons };
        #[cfg(feature = "embed")]
        if let Some(rows) = &mut self.in_memory {
            return rows.append(comm, records, (first, count as usize), share);
        }
        match self.format {
            #[cfg(feature = "flatgeobuf")]
            OutputFormat::FlatGeobuf => {
                let is_large = |sizes: Sizes| sizes.vertices > flatgeobuf::MOST_VERTICES as u64;
                if multipolygons
                    .is_some_and(|shapes| comm.any(shapes.feature_sizes().any(is_large)))
                {
                    let cause = "a geometry has over 2^25 vertices, too many for FlatGeobuf";
                    return Err(Error::failed(format!("{}: {cause}; write .parquet", self.name)));
                }
                let whole = share.map(|share| share.whole_features(comm));
                self.append(comm, &flatgeobuf::Features(records, whole.as_ref()))
            }
            #[cfg(feature = "parquet")]
            OutputFormat::GeoParquet if multipolygons.is_some() => {
                let plain = &RecordLayout { shape: None, ..self.layout() };
                let groups = self.parquet.encode_whole(
                    comm,
                    Records { layout: plain, ..records },
                    counts,
                )?;
                self.append(comm, &groups)
            }
            #[cfg(feature = "parquet")]
            OutputFormat::Parquet | OutputFormat::GeoParquet => {
                let groups = self.parquet.encode(comm, records, counts, self.spill.as_ref());
                self.known_length = groups.as_ref().map(|bytes| bytes.len()).ok();
                self.append(comm, &groups)
            }
            OutputFormat::Csv => self.append(comm, &csv::RecordLines(records)),
            OutputFormat::Wkt => match multipolygons {
                Some(shapes) => self.append(
                    comm,
                    &wkt::FeatureLines { shapes, style: wkt::MULTIPOLYGON, quote: b"" },
                ),
                None => self.append(comm, &WktLines(records)),
            },
            format => {
                self.append(comm, &geojson::Features { format, records, is_first: first == 0 })
            }
        }
    }

    /// Appends what follows the last record.
    pub(super) fn end_records(&mut self, comm: &Comm) -> Result<()> {
        match self.format {
            OutputFormat::GeoJson => self.append_once(comm, geojson::FOOTER),
            #[cfg(feature = "parquet")]
            OutputFormat::Parquet | OutputFormat::GeoParquet => {
                let end = self.parquet.end(comm, &self.layout());
                self.append(comm, &end.map(crate::util::spill::SpillVec::from))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn layout(&self) -> RecordLayout {
        let shape = self.table.holds.shape().filter(|_| self.table.has_geometry_in(self.format));
        let are_coordinates =
            shape.is_some() && matches!(self.table.holds, RowKind::Coordinates(_));
        let columns = if are_coordinates { Vec::new() } else { self.table.typed_columns() };
        let has_heights = self.has_heights && shape.is_some();
        let guards_formulas = self.guards_formulas;
        RecordLayout {
            columns,
            attributes: self.attributes(),
            shape,
            has_heights,
            crs: self.crs.clone(),
            guards_formulas,
        }
    }

    /// Those of all joins, with names that no other column has in any letter case.
    fn attributes(&self) -> Vec<Attribute> {
        let geometry =
            (self.format == OutputFormat::GeoParquet || self.is_in_memory()).then_some(GEOMETRY);
        let wkt = self.format == OutputFormat::Csv && self.table.reserves_wkt_column();
        let wkt = wkt.then_some("wkt");
        let own = self.table.columns.iter().copied().chain(geometry).chain(wkt);
        let mut taken = FxHashSet::from_iter(own.map(str::to_ascii_lowercase));
        let mut attributes = Vec::new();
        for Join { prefix, is_prefixed, table, .. } in &self.joins {
            for Attribute { field, is_text } in table.attributes.iter().cloned() {
                let (mut name, mut needs_prefix) = (field.name().clone(), *is_prefixed);
                while std::mem::take(&mut needs_prefix) || !taken.insert(name.to_ascii_lowercase())
                {
                    name = format!("{prefix}_{name}");
                }
                attributes.push(Attribute { field: field.with_name(name), is_text });
            }
        }
        attributes
    }
}

struct WktLines<'a>(Records<'a>);

impl Render for WktLines<'_> {
    fn render(&self, sink: &mut impl Sink) -> Result<()> {
        (self.0.source)(&mut |record| {
            wkt::write_geometry(sink, self.0.layout.geometry_type(), record);
            sink.bytes(b"\n");
            sink.pause()
        })
    }
}
