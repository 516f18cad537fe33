//! Rows that are formatted as they come: CSV, `.npy`, and the WKT of points and segments.

use crate::io::channel::{EachBlock, Render, Sink};
use crate::io::table::{Field, OutputFormat, RowKind, Table};
use crate::io::{csv, npy, wkt};
use crate::util::error::Result;
use std::marker::PhantomData;

/// Gives `take` the `fields` of each record of `source`, which are told its index.
#[inline]
pub(super) fn each_fields<R, const K: usize>(
    source: &impl Fn(EachBlock<R>) -> Result<()>,
    fields: &impl Fn(u64, &R) -> [Field; K],
    mut take: impl FnMut([Field; K]) -> Result<()>,
) -> Result<()> {
    let mut indices = 0..;
    source(&mut |block| {
        block.iter().zip(&mut indices).try_for_each(|(record, index)| take(fields(index, record)))
    })
}

pub(super) struct OutputRows<R, S, C> {
    table: Table,
    format: OutputFormat,
    source: S,
    fields: C,
    record: PhantomData<R>,
    /// How many rows there turned out to be.
    pub rendered: std::cell::Cell<u64>,
}

impl<R, S, C, const K: usize> OutputRows<R, S, C>
where
    S: Fn(EachBlock<R>) -> Result<()>,
    C: Fn(u64, &R) -> [Field; K],
{
    pub fn new(table: Table, format: OutputFormat, source: S, fields: C) -> Self {
        Self { table, format, source, fields, record: PhantomData, rendered: 0.into() }
    }

    fn each_row<T: Sink>(&self, sink: &mut T, put: impl Fn(&mut T, [Field; K])) -> Result<()> {
        let mut row = 0;
        (self.source)(&mut |block| {
            for record in block {
                put(sink, (self.fields)(row, record));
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
        match (self.format, &self.table.npy, self.table.holds) {
            (OutputFormat::Npy, Some(npy), _) => {
                let mut words = Vec::new();
                (self.source)(&mut |block| {
                    block.chunks(1 << 12).try_for_each(|records| {
                        let first = self.rendered.get();
                        self.rendered.set(first + records.len() as u64);
                        let row = |(record, row)| (self.fields)(row, record);
                        let rows = records.iter().zip(first..).map(row);
                        sink.bulk(npy::encode(npy, rows, records.len(), &mut words))
                    })
                })
            }
            (OutputFormat::Wkt, _, RowKind::Coordinates(_)) => self.each_row(sink, wkt::write_row),
            _ => self.each_row(sink, csv::write_row),
        }
    }
}
