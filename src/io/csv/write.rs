//! Rows as CSV. No field needs quotes but a geometry.

use crate::io::channel::Sink;
use crate::io::table::{Field, Record, RecordLayout};
use crate::io::wkt;

#[inline(always)]
pub(crate) fn write_row<const K: usize>(sink: &mut impl Sink, row: [Field; K]) {
    for (column, field) in row.into_iter().enumerate() {
        field.write_text(sink);
        sink.bytes(if column + 1 == K { b"\n" } else { b"," });
    }
}

/// A row of integers, with its geometry as the last column.
pub(crate) fn write_record(sink: &mut impl Sink, layout: &RecordLayout, record: Record) {
    for value in layout.values(record) {
        sink.int(value.int());
        sink.bytes(b",");
    }
    sink.bytes(b"\"");
    wkt::write_geometry(sink, layout.geometry_type(), record);
    sink.bytes(b"\"");
}
