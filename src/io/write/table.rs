//! Rows of numbers and words, as CSV, `.npy` or WKT.

use super::OutputFormat as Format;
use super::sink::{Render, Sink};
use crate::util::error::Result;
use std::{marker::PhantomData, ops::Range};

/// One value of a row.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Value<'a> {
    Int(i64),
    Float(f64),
    /// It has no place in `.npy`.
    Word(&'a str),
}

/// A value whose text is a fixed word that needs no quotes.
pub(crate) type Field = Value<'static>;

impl Value<'_> {
    /// The value of a cell that is known to be an integer.
    pub fn int(self) -> i64 {
        let Self::Int(value) = self else { unreachable!("the column holds integers") };
        value
    }
}

/// The type of a column's cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ColumnType {
    Int,
    Float,
    Text,
}

/// The geometry of a row, numbered as in WKB and FlatGeobuf.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum GeometryType {
    Point = 1,
    Line = 2,
    Polygon = 3,
}

/// What the rows of a table stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RowKind {
    Rows,
    /// The columns are the coordinates of a point or a line.
    Coordinates(GeometryType),
    /// Each row has a geometry besides its columns, and can be drawn.
    Geometries(GeometryType),
    /// Figures that are the triangles of a mesh.
    Mesh,
    /// Polygons of any size, which ranks may share.
    Polygons,
    Picture,
}

impl RowKind {
    pub fn shape(self) -> Option<GeometryType> {
        match self {
            Self::Coordinates(shape) | Self::Geometries(shape) => Some(shape),
            Self::Mesh => Some(GeometryType::Polygon),
            Self::Rows | Self::Polygons | Self::Picture => None,
        }
    }
}

/// The columns that go into a `.npy` file, and their type. One column makes a vector.
#[derive(Clone, Debug)]
pub(crate) enum Npy {
    Int(Range<usize>),
    /// Integer cells are converted.
    Float(Range<usize>),
    /// Rows of this many 8-bit integers, which are appended as bytes.
    Bytes(usize),
}

impl Npy {
    /// Room for any shape, so that the header can be written last.
    pub(super) const HEADER: usize = 128;

    pub(super) fn row_bytes(&self) -> usize {
        match self {
            Self::Int(columns) | Self::Float(columns) => 8 * columns.len(),
            Self::Bytes(count) => *count,
        }
    }

    pub(super) fn header(&self, data_bytes: u64) -> Vec<u8> {
        let rows = data_bytes / self.row_bytes() as u64;
        let (kind, shape) = match self {
            Self::Int(columns) => ("<i8", columns.len()),
            Self::Float(columns) => ("<f8", columns.len()),
            Self::Bytes(count) => ("|i1", *count),
        };
        let is_vector = shape == 1 && !matches!(self, Self::Bytes(_));
        let shape = if is_vector { format!("({rows},)") } else { format!("({rows}, {shape})") };
        let fields = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': {shape}, }}");
        let length = Self::HEADER - 10;
        let fields = format!("{fields:width$}\n", width = length - 1);
        [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], fields.as_bytes()].concat()
    }
}

/// What an output holds, and so which formats it can take.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub(super) columns: &'static [&'static str],
    pub(super) npy: Option<Npy>,
    /// What opens a row's line of WKT.
    pub(super) wkt: Option<&'static str>,
    /// Those of the first columns. The rest hold integers.
    kinds: &'static [ColumnType],
    pub(super) holds: RowKind,
    /// Whether the last column, which only CSV has, is the row's geometry.
    has_wkt_column: bool,
}

impl Table {
    pub const POINTS: Self =
        Self::shapes(&["x", "y"], RowKind::Coordinates(GeometryType::Point), "POINT (");
    pub const SEGMENTS: Self = Self::shapes(
        &["x1", "y1", "x2", "y2"],
        RowKind::Coordinates(GeometryType::Line),
        "LINESTRING (",
    );
    pub const POLYGONS: Self =
        Self { columns: &["wkt"], holds: RowKind::Polygons, wkt: None, ..Self::POINTS };
    pub const POINTS_IN_SPACE: Self = Self::numbers(&["x", "y", "z"]);
    pub const PICTURE: Self = Self { holds: RowKind::Picture, ..Self::new(&[], None) };

    /// A table of integers with this header. Without `npy` it cannot be a `.npy` file.
    pub const fn new(columns: &'static [&'static str], npy: Option<Npy>) -> Self {
        Self { columns, npy, wkt: None, kinds: &[], holds: RowKind::Rows, has_wkt_column: false }
    }

    /// A table of up to 8 floating-point numbers a row, which are no geometry in the plane.
    pub const fn numbers(columns: &'static [&'static str]) -> Self {
        Self::new(columns, Some(Npy::Float(0..columns.len()))).of(&[ColumnType::Float; 8])
    }

    pub fn columns(&self) -> &'static [&'static str] {
        self.columns
    }

    /// The same, with columns of these `kinds`.
    pub const fn of(self, kinds: &'static [ColumnType]) -> Self {
        Self { kinds, ..self }
    }

    /// The same, where each row also has a geometry.
    pub const fn drawn_as(self, shape: GeometryType) -> Self {
        Self { holds: RowKind::Geometries(shape), ..self }
    }

    /// The same, where the last column is the geometry, so that CSV takes figures too.
    pub const fn with_wkt_column(self) -> Self {
        Self { has_wkt_column: true, ..self }
    }

    /// Whether the rows have their geometry in this format.
    pub fn has_geometry_in(&self, format: Format) -> bool {
        format.is_gis() || (self.has_wkt_column && format == Format::Csv)
    }

    /// The same, where the rows are the triangles of a mesh.
    pub const fn of_triangles(self) -> Self {
        Self { holds: RowKind::Mesh, ..self }
    }

    const fn shapes(columns: &'static [&'static str], holds: RowKind, wkt: &'static str) -> Self {
        let npy = Some(Npy::Float(0..columns.len()));
        Self {
            columns,
            npy,
            wkt: Some(wkt),
            kinds: &[ColumnType::Float; 4],
            holds,
            has_wkt_column: false,
        }
    }

    /// Whether its geometry is cells, which a box clips.
    pub fn is_clipped(&self) -> bool {
        self.holds == RowKind::Geometries(GeometryType::Polygon)
    }

    pub(super) fn typed_columns(&self) -> Vec<(&'static str, ColumnType)> {
        let kinds = self.kinds.iter().copied().chain(std::iter::repeat(ColumnType::Int));
        let columns = &self.columns[..self.columns.len() - usize::from(self.has_wkt_column)];
        columns.iter().copied().zip(kinds).collect()
    }

    /// The format that the extension of `path` stands for.
    pub(super) fn format_of(&self, path: &std::path::Path) -> Option<Format> {
        Format::of(path).map(|format| match (format, self.holds.shape()) {
            (Format::Parquet, Some(GeometryType::Polygon)) => Format::GeoParquet,
            _ => format,
        })
    }

    pub(super) fn takes(&self, format: Format) -> bool {
        match (self.holds, format) {
            (RowKind::Picture, _) => format.is_picture(),
            (_, Format::Csv) => true,
            (_, Format::Npy) => self.npy.is_some(),
            (RowKind::Polygons, _) => format == Format::Wkt,
            (_, Format::Parquet) if self.has_wkt_column => false,
            (_, Format::Parquet) | (RowKind::Mesh, _) => true,
            (RowKind::Geometries(_), _) => !format.is_mesh(),
            (RowKind::Coordinates(_), _) => format.is_gis(),
            (RowKind::Rows, _) => false,
        }
    }
}

/// What a source of records calls with each of its blocks.
pub(crate) type EachBlock<'a, R> = &'a mut dyn FnMut(&[R]) -> Result<()>;

pub(super) struct OutputRows<R, S, C> {
    table: Table,
    format: Format,
    source: S,
    cells: C,
    record: PhantomData<R>,
    /// How many rows there turned out to be.
    pub rendered: std::cell::Cell<u64>,
}

impl<R, S, C, const K: usize> OutputRows<R, S, C>
where
    S: Fn(EachBlock<R>) -> Result<()>,
    C: Fn(u64, &R) -> [Field; K],
{
    pub fn new(table: Table, format: Format, source: S, cells: C) -> Self {
        Self { table, format, source, cells, record: PhantomData, rendered: 0.into() }
    }

    fn each_row<T: Sink>(&self, sink: &mut T, put: impl Fn(&mut T, [Field; K])) -> Result<()> {
        let mut row = 0;
        (self.source)(&mut |block| {
            for record in block {
                put(sink, (self.cells)(row, record));
                row += 1;
                sink.pause()?;
            }
            self.rendered.set(row);
            Ok(())
        })
    }
}

impl<R, S, C, const K: usize> Render for OutputRows<R, S, C>
where
    S: Fn(EachBlock<R>) -> Result<()>,
    C: Fn(u64, &R) -> [Field; K],
{
    fn render(&self, sink: &mut impl Sink) -> Result<()> {
        self.rendered.set(0);
        match (self.format, &self.table.npy, self.table.wkt) {
            (Format::Npy, Some(npy), _) => {
                let mut words = Vec::new();
                (self.source)(&mut |block| {
                    block.chunks(1 << 12).try_for_each(|records| {
                        let first =
                            self.rendered.replace(self.rendered.get() + records.len() as u64);
                        let rows = records
                            .iter()
                            .zip(first..)
                            .map(|(record, row)| (self.cells)(row, record));
                        sink.bulk(binary(npy, rows, records.len(), &mut words))
                    })
                })
            }
            (Format::Wkt, _, Some(opening)) => self.each_row(sink, |sink, row| {
                sink.bytes(opening.as_bytes());
                for (column, cell) in row.into_iter().enumerate() {
                    text(sink, cell);
                    sink.bytes(if column + 1 == K {
                        b")\n"
                    } else {
                        [&b" "[..], b", "][column % 2]
                    });
                }
            }),
            _ => self.each_row(sink, |sink, row| {
                for (column, cell) in row.into_iter().enumerate() {
                    text(sink, cell);
                    sink.bytes(if column + 1 == K { b"\n" } else { b"," });
                }
            }),
        }
    }
}

#[inline(always)]
fn text(sink: &mut impl Sink, cell: Field) {
    match cell {
        Field::Int(value) => sink.int(value),
        Field::Float(value) => sink.float(value),
        Field::Word(word) => sink.bytes(word.as_bytes()),
    }
}

#[inline(always)]
fn binary<'a, const K: usize>(
    npy: &Npy,
    rows: impl Iterator<Item = [Field; K]>,
    count: usize,
    words: &'a mut Vec<[u8; 8]>,
) -> &'a [u8] {
    let (Npy::Int(columns) | Npy::Float(columns)) = npy else { unreachable!("it takes bytes") };
    let word = |cell| match (npy, cell) {
        (Npy::Int(_) | Npy::Bytes(_), Field::Int(value)) => value.to_le_bytes(),
        (Npy::Float(_), Field::Int(value)) => (value as f64).to_le_bytes(),
        (_, Field::Float(value)) => (value + 0.0).to_le_bytes(),
        (_, Field::Word(_)) => [0; 8],
    };
    words.resize(count * columns.len(), [0; 8]);
    for (row, out) in rows.zip(words.chunks_exact_mut(columns.len())) {
        // Going over all K columns lets the compiler unroll the loop and drop the cells' tags.
        for (column, cell) in row.into_iter().enumerate() {
            if let Some(place) = out.get_mut(column.wrapping_sub(columns.start)) {
                *place = word(cell);
            }
        }
    }
    words.as_flattened()
}
