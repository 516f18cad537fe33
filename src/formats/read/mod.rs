//! Inputs. Every function here is collective: it gives each rank a run of the file's items, in rank
//! order, or the same error to all, in a constant number of rounds. The items and the error are the
//! same at every rank count.

mod cells;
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

use super::Format;
use crate::cgm::Comm;
use crate::error::Result;
use crate::geometry::{Point, Segment};
use crate::polygons::Polygons;
use input::Input;
use layout::Layout;
use npy::Array;
use shapes::Shapes;
pub(crate) use source::{Reading, Source};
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

fn read<S: Shapes>(
    comm: &Comm,
    source: &Source,
    from_array: impl Fn(&Array) -> Result<S>,
) -> Result<S> {
    let path = &source.path;
    let input = Input::open(comm, path)?;
    let is_table = |end: &_| {
        ["tsv", "txt"].iter().any(|known| std::ffi::OsStr::eq_ignore_ascii_case(end, known))
    };
    let mut share = match Format::of(path) {
        Some(Format::Npy) => input.agree(comm, Array::new(&input).and_then(|a| from_array(&a)))?,
        None if !path.extension().is_some_and(is_table) => {
            return Err(
                input.refuse("unknown extension; an input ends in .csv, .tsv, .txt, .npy or .wkt")
            );
        }
        format => {
            let text = input.agree(comm, Text::new(&input))?;
            let layout = match format {
                Some(Format::Wkt) => Layout::WKT,
                _ => text.agree(comm, Layout::of_table(&text, S::WANTED))?,
            };
            text.agree(comm, split::read_share(comm, &text, &layout))?
        }
    };
    comm.count_items(share.finish());
    Ok(share)
}
