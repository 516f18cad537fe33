//! Points in batches, so that memory does not grow with their number.
//!
//! A format takes part with one function like [`stream_array`], which [`stream_points`] calls.

use super::columns::{copy_cells, find_column, find_columns};
use super::files::InputFormat;
use super::input::Input;
use super::layout::Layout;
use super::npy::NpyArray;
use super::records::{BadRows, RowReader};
use super::shapes::{Shapes, Wanted};
use super::text::Text;
use super::{Source, layers, open_text, split};
use crate::cgm::Comm;
use crate::geometry::Point;
use crate::io::Texts;
use crate::util::error::{Error, Result, cause_of};
use std::ffi::OsString;
use std::path::PathBuf;

/// One rank's part of the next points. The parts of all ranks follow each other in rank order.
#[derive(Default)]
pub(crate) struct Batch {
    /// [`Batch::INVALID`] stands for a row that was skipped.
    pub points: Vec<Point>,
    /// For each point, a text for each of [`Streaming::keep`].
    pub kept: Texts,
    /// The part of the file that all ranks have read with this batch, from 0 to 1.
    pub done: f64,
}

impl Batch {
    pub const INVALID: Point = Point::new(f64::NAN, f64::NAN);
}

/// What to read.
pub(crate) struct Streaming<'a> {
    /// About how many points a rank's batch should have.
    pub points: usize,
    pub keep: &'a [String],
    /// Whether a row without sound coordinates is [`Batch::INVALID`], and no error.
    pub skip_invalid: bool,
}

/// Takes a batch, collectively, and tells all ranks alike whether to go on.
pub(crate) type EachBatch<'a> = &'a mut dyn FnMut(&mut Batch) -> Result<bool>;

/// Calls `each` on all ranks together, for batch after batch of the points of `source`.
pub(crate) fn stream_points(
    comm: &Comm,
    source: &Source,
    streaming: &Streaming,
    each: EachBatch,
) -> Result<()> {
    if let Some(layer) = &source.layer {
        return layers::stream_points(comm, source, &**layer, streaming, each);
    }
    let input = source.files.input(comm)?;
    match source.files.format {
        InputFormat::Npy => stream_array(comm, source, &input, streaming, each),
        _ => {
            let (text, layout) = open_text(comm, &input, source, Wanted::Points)?;
            stream_text(comm, &text, &layout, streaming, each)
        }
    }
}

fn stream_array(
    comm: &Comm,
    source: &Source,
    input: &Input,
    streaming: &Streaming,
    each: EachBatch,
) -> Result<()> {
    if let Some(name) = streaming.keep.first() {
        find_column(&[], name).map_err(|cause| input.refuse(cause))?;
    }
    let open = || NpyArray::new(input).and_then(|array| Ok((array.count_points()?, array)));
    let (count, array) = input.agree(comm, open())?;
    source.note_more_axes(array.has_z());
    let (mut batch, step) = (Batch::default(), streaming.points * comm.size());
    for start in (0..count).step_by(step) {
        let length = (count - start).min(step as u64);
        let share = comm.share_of(length);
        batch.points.resize((share.end - share.start) as usize, Point::default());
        let read = array.fill(start + share.start, &mut batch.points, streaming.skip_invalid);
        input.agree(comm, read)?;
        batch.done = (start + length) as f64 / count as f64;
        if !each(&mut batch)? {
            break;
        }
    }
    Ok(())
}

/// A row of two long numbers. Shorter rows make a larger batch, by a bounded factor.
const ROW_BYTES: u64 = 24;

fn stream_text(
    comm: &Comm,
    text: &Text,
    layout: &Layout,
    streaming: &Streaming,
    each: EachBatch,
) -> Result<()> {
    let columns = text.agree(comm, find_columns(text, layout, streaming.keep))?;
    let bad_rows = match streaming.skip_invalid {
        true => BadRows::Skip,
        false => BadRows::Refuse { blank_before: text.end_of_content(layout.delimiter.0) },
    };
    let (mut batch, mut rows, mut start) = (Batch::default(), Vec::new(), layout.start);
    let step = ROW_BYTES * (streaming.points * comm.size()) as u64;
    while start < text.length {
        let mine = split::whole_rows(comm, text, layout, start..text.length.min(start + step));
        batch.points.clear();
        rows.clear();
        let mut reader = RowReader::new(layout, text.cursor(mine.start..text.length));
        reader.out = PointRows { points: batch.points, rows, row: 0 };
        let read = reader.read_whole_rows(mine.end, bad_rows);
        text.agree(comm, read)?;
        start = comm.all_gather(reader.cursor.offset())[comm.size() - 1];
        PointRows { points: batch.points, rows, .. } = reader.out;
        batch.kept.clear();
        copy_cells(text, layout.delimiter, &rows, &columns, &mut batch.kept);
        batch.done = start as f64 / text.length as f64;
        if !each(&mut batch)? {
            break;
        }
    }
    // The last cells were copied after the last check.
    text.agree(comm, Ok(()))
}

/// Points, with the start of each one's row.
#[derive(Default)]
pub(super) struct PointRows {
    points: Vec<Point>,
    rows: Vec<u64>,
    row: u64,
}

impl PointRows {
    pub fn row_has_points(&self) -> bool {
        self.rows.last() == Some(&self.row)
    }

    /// Makes one invalid point of the current row, whatever it gave so far.
    pub fn invalidate_row(&mut self) {
        while self.rows.pop_if(|row| *row == self.row).is_some() {}
        self.points.truncate(self.rows.len());
        self.vertex(Batch::INVALID);
    }
}

impl Shapes for PointRows {
    const WANTED: Wanted = Wanted::Points;

    #[inline]
    fn begin_row(&mut self, offset: u64) {
        self.row = offset;
    }

    #[inline]
    fn vertex(&mut self, vertex: Point) {
        self.points.push(vertex);
        self.rows.push(self.row);
    }

    fn finish(&mut self) -> usize {
        self.points.len()
    }
}

/// The files that `paths` stand for, with their sizes. A folder stands for its inputs, in name
/// order. Rank 0 looks for all. Two rounds.
pub(crate) fn list_files(comm: &Comm, paths: &[PathBuf]) -> Result<Vec<(PathBuf, u64)>> {
    let mut files: Vec<(OsString, u64)> = Vec::new();
    let list = |path: &PathBuf| {
        let refuse = |path: &PathBuf, cause| Error::input(format!("{}: {cause}", path.display()));
        let mut found = vec![path.clone()];
        if path.is_dir() {
            let entries = path.read_dir().and_then(|all| all.map(|e| Ok(e?.path())).collect());
            found = entries.map_err(|error| refuse(path, cause_of(&error)))?;
            let is_hidden = |file: &PathBuf| {
                file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
            };
            // A Parquet data set may have a subfolder for each value of a column.
            let is_partition = |file: &PathBuf| {
                file.file_name().is_some_and(|name| name.as_encoded_bytes().contains(&b'='))
                    && file.is_dir()
            };
            found.retain(|file| {
                (InputFormat::of(file).is_some() || is_partition(file)) && !is_hidden(file)
            });
            found.sort();
        }
        if found.is_empty() {
            return Err(refuse(path, "the folder holds no file of points".into()));
        }
        found.into_iter().try_for_each(|file| {
            let size = match file.metadata() {
                _ if file.as_os_str() == "-" => 0,
                found => found.map_err(|error| refuse(&file, cause_of(&error)))?.len(),
            };
            files.push((file.into(), size));
            Ok(())
        })
    };
    comm.agree(paths.iter().filter(|_| comm.rank() == 0).try_for_each(list))?;
    let files = comm.all_gather_messages(&files).swap_remove(0);
    Ok(files.into_iter().map(|(file, size)| (file.into(), size)).collect())
}
