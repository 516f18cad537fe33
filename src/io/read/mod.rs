//! Inputs. Every function here is collective: it gives each rank a run of the file's items, in rank
//! order, or the same error to all, in a constant number of rounds. The items and the error are the
//! same at every rank count.

mod batches;
pub(super) mod cells;
pub(super) mod columns;
#[cfg(target_arch = "x86_64")]
mod decimals;
mod dialect;
pub(super) mod files;
mod head;
pub(super) mod input;
mod layers;
pub(super) mod layout;
pub(super) mod names;
mod npy;
pub(super) mod numbers;
mod records;
mod rows;
pub(super) mod shapes;
mod size;
mod source;
mod split;
pub(super) mod stored;
mod survey;
#[cfg(test)]
mod tests;
pub(super) mod text;
mod wkt;

use super::Texts;
use crate::cgm::Comm;
use crate::geometry::{Point, Polygons, Segment};
use crate::util::error::Result;
pub(crate) use batches::{Batch, Streaming, list_files, stream_points};
use columns::FeatureRows;
use dialect::LastRow;
use files::InputFormat;
use input::Input;
use layout::Columns;
use layout::Layout;
use npy::NpyArray;
pub(crate) use rows::{Rows, read_hyperplanes, read_points_with_z};
use shapes::{Shapes, Wanted};
pub(crate) use size::before_reading;
pub(crate) use source::{Reading, Source};
pub(crate) use survey::{Survey, survey};
use text::Text;

/// The rows of a table or an array, or the vertices of geometries.
pub(crate) fn read_points(comm: &Comm, source: &Source) -> Result<Vec<Point>> {
    read(comm, source, |array| array.points(comm))
}

/// The rows of a table or an array, or the edges of lines and rings.
pub(crate) fn read_segments(comm: &Comm, source: &Source) -> Result<Vec<Segment>> {
    read(comm, source, |array| array.segments(comm))
}

/// A feature for each geometry, or one for the ring in an array.
pub(crate) fn read_polygons(comm: &Comm, source: &Source) -> Result<Polygons> {
    read(comm, source, |array| array.polygons(comm))
}

/// As [`read_polygons`], with the text in `column` of each feature that begins on this rank.
pub(crate) fn read_named_polygons(
    comm: &Comm,
    source: &Source,
    column: &str,
) -> Result<(Polygons, Texts)> {
    if let Some(layer) = &source.layer {
        return layers::read_share(comm, source, &**layer, &[column.into()]);
    }
    let input = source.files.input(comm)?;
    if source.files.format == InputFormat::Npy {
        columns::find_column(&[], column).map_err(|cause| input.refuse(cause))?;
    }
    let (text, layout) = open_text(comm, &input, source, Wanted::Polygons)?;
    let place = text.agree(comm, columns::find_columns(&text, &layout, &[column.into()]))?;
    let mut names = Texts::default();
    let share = split::read_share(comm, &text, &layout).inspect(|share: &FeatureRows| {
        columns::copy_cells(&text, layout.delimiter, &share.rows, &place, &mut names);
    });
    let mut share = text.agree(comm, share)?;
    comm.count_items(share.finish());
    Ok((share.polygons, names))
}

fn read<S: Shapes>(
    comm: &Comm,
    source: &Source,
    from_array: impl Fn(&NpyArray) -> Result<S>,
) -> Result<S> {
    if let Some(layer) = &source.layer {
        return Ok(layers::read_share(comm, source, &**layer, &[])?.0);
    }
    let input = source.files.input(comm)?;
    let mut share = match source.files.format {
        InputFormat::Npy => {
            let read = NpyArray::new(&input).and_then(|array| Ok((from_array(&array)?, array)));
            let (share, array) = input.agree(comm, read)?;
            source.note_more_axes(array.has_z());
            share
        }
        _ => {
            let (text, layout) = open_text(comm, &input, source, S::WANTED)?;
            text.agree(comm, split::read_share(comm, &text, &layout))?
        }
    };
    comm.count_items(share.finish());
    Ok(share)
}

fn open_text<'a>(
    comm: &Comm,
    input: &'a Input,
    source: &Source,
    wanted: Wanted,
) -> Result<(Text<'a>, Layout)> {
    let mut text = input.agree(comm, Text::new(input))?;
    let layout = match source.files.format {
        InputFormat::Csv => {
            let layout =
                Layout::of_table(&text, wanted, &source.columns.of(wanted), &source.dialect);
            text.agree(comm, layout)?
        }
        _ => Layout::WKT,
    };
    match (layout.total(&text), source.dialect.last_row) {
        (Some(total), None) => text.agree(comm, Err(total))?,
        (Some(total), Some(LastRow::Total)) => text.length = total.at,
        _ => {}
    }
    if matches!(layout.columns, Columns::Geometry(_)) {
        let first = wkt::first_geometry(&text, layout.start);
        source.note_more_axes(first.is_some_and(|first| first.has_more_axes));
    }
    Ok((text, layout))
}
