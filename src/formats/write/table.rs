//! Rows of numbers and words, as CSV, `.npy` or WKT.

use super::sink::{Content, Sink};
use crate::error::Result;
use crate::formats::Format;
use std::{marker::PhantomData, ops::Range};

/// One value of a row.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cell {
    Int(i64),
    Float(f64),
    /// A fixed word that needs no quotes. It has no place in `.npy`.
    Word(&'static str),
}

/// The columns that go into a `.npy` file, and their type. One column makes a vector.
#[derive(Clone, Debug)]
pub(crate) enum Npy {
    Int(Range<usize>),
    /// Integer cells are converted.
    Float(Range<usize>),
}

impl Npy {
    /// Room for any shape, so that the header can be written last.
    pub(super) const HEADER: usize = 128;

    pub(super) fn row_bytes(&self) -> usize {
        let (Self::Int(columns) | Self::Float(columns)) = self;
        8 * columns.len()
    }

    pub(super) fn header(&self, data_bytes: u64) -> Vec<u8> {
        let rows = data_bytes / self.row_bytes() as u64;
        let (kind, shape) = match self {
            Self::Int(columns) => ("i8", columns.len()),
            Self::Float(columns) => ("f8", columns.len()),
        };
        let shape = if shape == 1 { format!("({rows},)") } else { format!("({rows}, {shape})") };
        let fields = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': {shape}, }}");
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
}

impl Table {
    pub const POINTS: Self = Self::shapes(&["x", "y"], 2, "POINT (");
    pub const SEGMENTS: Self = Self::shapes(&["x1", "y1", "x2", "y2"], 4, "LINESTRING (");
    pub const POLYGONS: Self = Self::shapes(&["wkt"], 2, "POLYGON ((");

    /// A table with this CSV header. Without `npy` it can only be CSV.
    pub const fn new(columns: &'static [&'static str], npy: Option<Npy>) -> Self {
        Self { columns, npy, wkt: None }
    }

    pub fn columns(&self) -> &'static [&'static str] {
        self.columns
    }

    const fn shapes(columns: &'static [&'static str], numbers: usize, wkt: &'static str) -> Self {
        Self { columns, npy: Some(Npy::Float(0..numbers)), wkt: Some(wkt) }
    }

    pub(super) fn takes(&self, format: Format) -> bool {
        match format {
            Format::Csv => true,
            Format::Npy => self.npy.is_some(),
            Format::Wkt => self.wkt.is_some(),
        }
    }
}

/// What a source of records calls with each of its blocks.
pub(crate) type EachBlock<'a, R> = &'a mut dyn FnMut(&[R]) -> Result<()>;

pub(super) struct Rows<R, S, C> {
    table: Table,
    format: Format,
    source: S,
    cells: C,
    record: PhantomData<R>,
    /// How many rows there turned out to be.
    pub rendered: std::cell::Cell<u64>,
}

impl<R, S, C, const K: usize> Rows<R, S, C>
where
    S: Fn(EachBlock<R>) -> Result<()>,
    C: Fn(u64, &R) -> [Cell; K],
{
    pub fn new(table: Table, format: Format, source: S, cells: C) -> Self {
        Self { table, format, source, cells, record: PhantomData, rendered: 0.into() }
    }

    fn each_row<T: Sink>(&self, sink: &mut T, put: impl Fn(&mut T, [Cell; K])) -> Result<()> {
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

impl<R, S, C, const K: usize> Content for Rows<R, S, C>
where
    S: Fn(EachBlock<R>) -> Result<()>,
    C: Fn(u64, &R) -> [Cell; K],
{
    fn render(&self, sink: &mut impl Sink) -> Result<()> {
        match (self.format, &self.table.npy, self.table.wkt) {
            (Format::Npy, Some(npy), _) => self.each_row(sink, |sink, row| binary(sink, npy, &row)),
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
fn text(sink: &mut impl Sink, cell: Cell) {
    match cell {
        Cell::Int(value) => sink.int(value),
        Cell::Float(value) => sink.float(value),
        Cell::Word(word) => sink.bytes(word.as_bytes()),
    }
}

#[inline(always)]
fn binary<const K: usize>(sink: &mut impl Sink, npy: &Npy, row: &[Cell; K]) {
    let (Npy::Int(columns) | Npy::Float(columns)) = npy;
    // Going over all K columns lets the compiler unroll the loop and drop the cells' tags.
    for (column, &cell) in row.iter().enumerate() {
        if columns.contains(&column) {
            sink.bytes(&match (npy, cell) {
                (Npy::Int(_), Cell::Int(value)) => value.to_le_bytes(),
                (Npy::Float(_), Cell::Int(value)) => (value as f64).to_le_bytes(),
                (Npy::Float(_), Cell::Float(value)) => (value + 0.0).to_le_bytes(),
                _ => unreachable!("a cell has the type of its .npy column"),
            });
        }
    }
}
