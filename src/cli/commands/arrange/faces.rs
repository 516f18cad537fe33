//! The outputs of faces: signs, the incidence graph, and cells (faces of dimension 2) as polygons.

use crate::cgm::Comm;
use crate::cli::driver::prelude::*;
use crate::cli::summary::Summary;
use crate::geometry::BoundingBox;
use crate::io::{Output, OutputFormat};
use crate::jobs::arrangement::{Faces, Line, Signs, cell_in};
use crate::util::hash::mix;
use crate::util::spill::Spill;

pub(super) const INCIDENCE: Table = Table::new(&["face", "subface"], Some(Npy::Int(0..2)));

/// For the signs of `count` hyperplanes, or with `as_cells` for the polygons of lines.
pub(super) fn table(count: usize, as_cells: bool) -> Table {
    let table = Table::new(&["dimension", "signs"], Some(Npy::Bytes(1 + count)));
    let table = table.of(&[ColumnType::Int, ColumnType::Text]);
    if as_cells { table.drawn_as(GeometryType::Polygon) } else { table }
}

/// Takes the faces into the report.
pub(super) fn summarize(comm: &Comm, faces: &Faces, summary: &mut Summary) -> Result<()> {
    for dimension in faces.dimensions() {
        let share = faces.of_dimension(dimension);
        let source = |each: EachBlock<_>| share.clone().try_for_each(|(_, signs)| each(&[signs]));
        let digest = |signs: &Signs| signs.words.iter().fold(0, |hash, word| mix(hash ^ word));
        summary.answer_in_blocks(comm, "sign_vectors", share.len(), source, digest)?;
    }
    Ok(())
}

/// Writes to an output that has no geometry.
pub(super) fn write(comm: &Comm, faces: &Faces, output: &mut Output, spill: &Spill) -> Result<()> {
    comm.step("write");
    for dimension in faces.dimensions() {
        let share = faces.of_dimension(dimension).map(|(_, signs)| signs);
        let (format, start) = (output.format(), format!("{dimension},"));
        comm.count_items(share.len());
        if format == OutputFormat::Parquet {
            output.append_geometry(comm, Some(spill), |emit| {
                share.for_each(|signs| emit_face(emit, dimension, signs, &[]));
                Ok(())
            })?;
            continue;
        }
        output.expect_rows(share.len()).append_pieces(comm, &|each| {
            let mut row = Vec::new();
            share.clone().try_for_each(|signs| {
                row.clear();
                if format == OutputFormat::Npy {
                    row.push(dimension as u8);
                    row.extend(signs.iter().map(|sign| sign as u8));
                } else {
                    row.extend(start.as_bytes());
                    signs.append_text(&mut row);
                    row.push(b'\n');
                }
                each(&row)
            })
        })?;
    }
    Ok(())
}

fn emit_face(emit: Emit, dimension: usize, signs: Signs, corners: &[Point]) {
    emit(&[Value::Int(dimension as i64), Value::Word(&signs.to_string())], corners);
}

/// Emits this rank's cells in the plane that reach into `extent`.
pub(super) fn emit_cells(
    faces: &Faces,
    lines: &[Line],
    extent: BoundingBox,
    emit: Emit,
) -> Result<()> {
    for (_, signs) in faces.of_dimension(2) {
        let corners = cell_in(extent, lines, signs.iter());
        if !corners.is_empty() {
            emit_face(emit, 2, signs, &corners);
        }
    }
    Ok(())
}

/// Neighbouring cells differ in one sign, and so in colour.
pub(super) fn hue(row: &[Value]) -> i64 {
    let Value::Word(signs) = row[1] else { unreachable!("the column holds text") };
    signs.bytes().filter(|&sign| sign == b'+').count() as i64
}

pub(super) fn write_incidence(
    comm: &Comm,
    faces: &Faces,
    output: &mut Output,
    summary: &mut Summary,
) -> Result<()> {
    for dimension in faces.dimensions() {
        let arcs = faces.incidence(dimension);
        summary.answer_in_blocks(comm, "incidences", arcs.len(), |each| each(arcs), |&arc| arc)?;
        comm.step("write");
        output.append_array(comm, arcs, |_, arc| arc.map(|row| Field::Int(row as i64)))?;
    }
    Ok(())
}
