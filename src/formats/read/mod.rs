//! Inputs. Every function here is collective: it gives each rank a run of the file's items, in rank
//! order, or the same error to all, in a constant number of rounds. The items and the error are the
//! same at every rank count.

mod batches;
mod cells;
mod columns;
mod head;
mod input;
mod layout;
mod names;
mod npy;
mod numbers;
mod records;
mod shapes;
mod source;
mod split;
#[cfg(test)]
mod tests;
mod text;
mod wkt;

use super::{Format, Texts};
use crate::cgm::Comm;
use crate::error::Result;
use crate::geometry::{Point, Segment};
use crate::polygons::Polygons;
pub(crate) use batches::{Batch, Streaming, list_files, stream_points};
use columns::FeatureRows;
use input::Input;
use layout::Layout;
use npy::Array;
use shapes::{Shapes, Wanted};
pub(crate) use source::{Reading, Source};
use std::path::Path;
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
    let input = Input::open(comm, &source.path)?;
    if Format::of(&source.path) == Some(Format::Npy) {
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
    from_array: impl Fn(&Array) -> Result<S>,
) -> Result<S> {
    let input = Input::open(comm, &source.path)?;
    let mut share = match Format::of(&source.path) {
        Some(Format::Npy) => input.agree(comm, Array::new(&input).and_then(|a| from_array(&a)))?,
        _ => {
            let (text, layout) = open_text(comm, &input, source, S::WANTED)?;
            text.agree(comm, split::read_share(comm, &text, &layout))?
        }
    };
    comm.count_items(share.finish());
    Ok(share)
}

fn is_table(path: &Path) -> bool {
    let is = |known| path.extension().is_some_and(|end| end.eq_ignore_ascii_case(known));
    ["csv", "tsv", "txt"].into_iter().any(is)
}

/// Whether some reader knows the extension.
fn is_input(path: &Path) -> bool {
    Format::of(path).is_some() || is_table(path)
}

fn open_text<'a>(
    comm: &Comm,
    input: &'a Input,
    source: &Source,
    wanted: Wanted,
) -> Result<(Text<'a>, Layout)> {
    if !is_input(&source.path) {
        return Err(
            input.refuse("unknown extension; an input ends in .csv, .tsv, .txt, .npy or .wkt")
        );
    }
    let text = input.agree(comm, Text::new(input))?;
    let layout = match is_table(&source.path) {
        true => text.agree(comm, Layout::of_table(&text, wanted, &source.columns.of(wanted)))?,
        false => Layout::WKT,
    };
    Ok((text, layout))
}
