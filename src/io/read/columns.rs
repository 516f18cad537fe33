//! Columns that the user names, and the text in them.

use super::cells::Delimiter;
use super::dialect::Dialect;
use super::files::{InputFiles, InputFormat};
use super::head::{HeadRow, TableHead};
use super::input::shown;
use super::layout::Layout;
use super::shapes::{Shapes, Wanted};
use super::text::{Cursor, Parsed, Text, flaw, is_line_end};
use super::wkt::geometry_length;
use crate::cgm::Comm;
use crate::geometry::{Mark, Point, Polygons};
use crate::io::{Texts, gis};
use crate::util::error::{Error, Result};
use std::ops::Range;

// The flags that say where in a table the shapes are.
#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct ColumnNames {
    /// A table's column of x or longitude, by name or number; give two, as in A,B, for the ends of segments
    #[arg(long, value_name = "COLUMN", value_delimiter = ',', requires = "y")]
    pub x: Vec<String>,
    /// A table's column of y or latitude, likewise
    #[arg(long, value_name = "COLUMN", value_delimiter = ',', requires = "x")]
    pub y: Vec<String>,
    /// A table's column of z, for a command that works in space
    #[arg(long, value_name = "COLUMN", requires = "x")]
    pub z: Option<String>,
    /// A table's column of WKT or WKB
    #[arg(long, value_name = "COLUMN")]
    pub geometry: Option<String>,
}

impl ColumnNames {
    /// The names that apply to each input of a job: `--geometry` is for the tables that have such a
    /// column, or else for all, which then refuse it. Collective.
    pub(super) fn for_each_input(
        &self,
        comm: &Comm,
        inputs: &[InputFiles],
        dialect: &Dialect,
    ) -> Result<Vec<Self>> {
        let coordinates: Vec<_> = self.x.iter().chain(&self.y).chain(&self.z).collect();
        if self.x.len() != self.y.len() || self.x.len() > 2 {
            return Err(Error::usage("--x and --y take one column each, or two for segments"));
        }
        let mut earlier = coordinates.iter().enumerate();
        if let Some((_, name)) = earlier.find(|(place, n)| coordinates[..*place].contains(n)) {
            return Err(Error::usage(format!("--x and --y name the column `{name}` twice")));
        }
        let has_it = |files: &InputFiles| match (self.geometry.as_deref(), files.format) {
            (Some(name), InputFormat::Csv) => {
                let input = files.input(comm)?;
                let find =
                    |text| Layout::of_table(&text, Wanted::Polygons, &[name], dialect).is_ok();
                input.agree(comm, Text::new(&input).map(find))
            }
            (Some(_), InputFormat::Parquet) => Ok(gis::open(comm, files, self).is_ok()),
            _ => Ok(false),
        };
        let has_it = inputs.iter().map(has_it).collect::<Result<Vec<_>>>()?;
        let names = |&has: &bool| Self {
            geometry: self.geometry.clone().filter(|_| has || !has_it.contains(&true)),
            ..self.clone()
        };
        Ok(has_it.iter().map(names).collect())
    }

    /// The names of x1, y1 and so on, or the one of the geometry, or none.
    pub(in crate::io) fn of(&self, wanted: Wanted) -> Vec<&str> {
        match (wanted, self.x.len()) {
            (Wanted::Points, 1) | (Wanted::Segments, 2) => {
                self.x.iter().zip(&self.y).flat_map(|(x, y)| [x.as_str(), y]).collect()
            }
            (Wanted::PointsWithZ, 1) => {
                self.x.iter().chain(&self.y).chain(&self.z).map(String::as_str).collect()
            }
            (Wanted::Hyperplanes, _) => Vec::new(),
            _ => self.geometry.as_deref().into_iter().collect(),
        }
    }
}

/// The place of the column `name` among `known`: as spelled, or else in any letter case. The error
/// lists the columns.
pub(in crate::io) fn find_column(known: &[Vec<u8>], name: &str) -> Result<usize, String> {
    let matches = |same: fn(&[u8], &[u8]) -> bool| -> Vec<_> {
        (0..known.len()).filter(|&c| same(known[c].trim_ascii(), name.as_bytes())).collect()
    };
    let exact = Some(matches(|a, b| a == b)).filter(|found| !found.is_empty());
    let name = shown(name.as_bytes());
    match exact.unwrap_or_else(|| matches(<[u8]>::eq_ignore_ascii_case))[..] {
        [column] => Ok(column),
        [a, b, ..] => Err(format!("columns {} and {} are both called {name}", a + 1, b + 1)),
        [] if known.is_empty() => Err(format!("no column {name}; this file names no columns")),
        [] => Err(format!("no column {name}; the columns are {}", listed(known))),
    }
}

/// As many of the columns as help in a message.
pub(in crate::io) fn listed(columns: &[Vec<u8>]) -> String {
    const MOST: usize = 100;
    let names = Vec::from_iter(columns.iter().take(MOST).map(|name| shown(name.trim_ascii())));
    names.join(", ") + if columns.len() > MOST { ", …" } else { "" }
}

/// The first row of any head that has all `names`, and their columns in it.
pub(super) fn find_header<'a>(
    text: &Text,
    heads: &'a [TableHead],
    names: &[&str],
) -> Parsed<(&'a TableHead, &'a HeadRow, Vec<usize>)> {
    let rows = || heads.iter().flat_map(|head| head.rows.iter().map(move |row| (head, row)));
    let read = |(head, row): (&'a TableHead, &'a HeadRow)| {
        let known = names_at(text, head.delimiter, row.start);
        let columns: Result<Vec<_>, _> = names.iter().map(|n| find_column(&known, n)).collect();
        Ok((head, row, columns.or_else(|cause| flaw(row.start, cause))?))
    };
    let titles = || rows().filter(|(_, row)| !row.is_cut() && !row.has_only_numbers());
    let found = titles().filter_map(|row| read(row).ok()).min_by_key(|(head, row, _)| {
        let next = head.rows.iter().find(|next| next.start > row.start);
        (next.is_some_and(|next| next.width != row.width), row.start)
    });
    if let Some(found) = found {
        return Ok(found);
    }
    // The likeliest header: early, as wide as the next row, and not split at mere spaces.
    let penalty = |(head, row): &(&TableHead, &HeadRow)| {
        let next = head.rows.iter().find(|next| next.start > row.start);
        let fits = next.is_none_or(|next| next.is_cut() || next.width == row.width);
        (!fits, row.width == 1, head.delimiter == Delimiter::SPACES, row.start)
    };
    match titles().filter(|(_, row)| row.geometries().is_empty()).min_by_key(penalty) {
        Some(header) => read(header),
        None => flaw(0, find_column(&[], names[0]).err().unwrap_or_default()),
    }
}

/// The places of the columns `names` in a table.
pub(super) fn find_columns(text: &Text, layout: &Layout, names: &[String]) -> Parsed<Vec<usize>> {
    let known = layout.header.map(|at| names_at(text, layout.delimiter, at)).unwrap_or_default();
    let columns: Result<_, _> = names.iter().map(|name| find_column(&known, name)).collect();
    columns.or_else(|cause| flaw(layout.header.unwrap_or(0), cause))
}

pub(super) fn names_at(text: &Text, delimiter: Delimiter, row: u64) -> Vec<Vec<u8>> {
    let (mut cursor, mut cells) = (text.cursor(row..text.length), Vec::new());
    pass_cells(&mut cursor, delimiter, usize::MAX, &mut cells);
    let name = |cell: &FieldSpan| {
        let mut name = Vec::new();
        cell.copy(&cursor, &mut name);
        name
    };
    cells.iter().map(name).collect()
}

/// Where a cell's text lies, within its quotes if it has any.
pub(super) struct FieldSpan {
    range: Range<u64>,
    is_quoted: bool,
}

impl FieldSpan {
    /// Whether a quote opens the cell, and none closes it before `end`.
    pub fn runs_to(&self, end: u64) -> bool {
        self.is_quoted && self.range.end == end
    }

    fn copy(&self, cursor: &Cursor, out: &mut Vec<u8>) {
        let start = out.len();
        cursor.copy(self.range.clone(), out);
        if self.is_quoted && out[start..].contains(&b'"') {
            let mut is_second = true;
            let mut text = out.split_off(start);
            text.retain(|&byte| {
                is_second ^= byte == b'"';
                byte != b'"' || is_second
            });
            out.extend(text);
        }
    }
}

/// Passes up to `most` cells from a row's start, or else the row and its line end.
pub(super) fn pass_cells(
    cursor: &mut Cursor,
    delimiter: Delimiter,
    most: usize,
    cells: &mut Vec<FieldSpan>,
) {
    cells.clear();
    while cells.len() < most {
        let padded = cursor.offset();
        delimiter.skip_blanks(cursor);
        let is_quoted = cursor.take(b'"');
        let start =
            if is_quoted || delimiter == Delimiter::SPACES { cursor.offset() } else { padded };
        let mut end = None;
        if is_quoted {
            while end.is_none() {
                cursor.pass_to(|ahead| memchr::memchr(b'"', ahead));
                end = Some(cursor.offset()).filter(|_| !(cursor.take(b'"') && cursor.take(b'"')));
            }
        } else if geometry_length(cursor.token()).is_some() {
            pass_bare_geometry(cursor);
        }
        cursor.pass_to(|ahead| ahead.iter().position(|&byte| delimiter.ends_cell(byte)));
        cells.push(FieldSpan { range: start..end.unwrap_or(cursor.offset()), is_quoted });
        let next = cursor.peek();
        cursor.advance(usize::from(next.is_some()));
        if next.is_none_or(is_line_end) {
            return;
        }
    }
}

/// A geometry without quotes may hold delimiters.
fn pass_bare_geometry(cursor: &mut Cursor) {
    let end = cursor.offset() + geometry_length(cursor.token()).unwrap_or(0) as u64;
    let mut depth = 0;
    while let Some(byte) = cursor.peek().filter(|&byte| !is_line_end(byte))
        && (depth > 0 || cursor.offset() < end)
    {
        depth += i64::from(byte == b'(') - i64::from(byte == b')');
        cursor.advance(1);
    }
}

/// Appends the cells in `columns` of each row that begins at one of `rows`.
pub(super) fn copy_cells(
    text: &Text,
    delimiter: Delimiter,
    rows: &[u64],
    columns: &[usize],
    out: &mut Texts,
) {
    let Some(last) = columns.iter().max() else { return };
    let (mut cursor, mut cells) = (text.cursor(0..text.length), Vec::new());
    for (place, &row) in rows.iter().enumerate() {
        // The vertices of one geometry share a row, which may be long.
        if place == 0 || rows[place - 1] != row {
            cursor.seek(row);
            pass_cells(&mut cursor, delimiter, last + 1, &mut cells);
        }
        for &column in columns {
            cells.get(column).into_iter().for_each(|cell| cell.copy(&cursor, &mut out.bytes));
            out.push(&[]);
        }
    }
}

/// Polygons, with the start of each feature's row.
#[derive(Default)]
pub(super) struct FeatureRows {
    pub polygons: Polygons,
    pub rows: Vec<u64>,
    row: u64,
}

impl Shapes for FeatureRows {
    const WANTED: Wanted = Wanted::Polygons;

    fn begin_row(&mut self, offset: u64) {
        self.row = offset;
    }

    #[inline]
    fn vertex(&mut self, vertex: Point) {
        self.polygons.push(vertex);
    }

    fn mark(&mut self, level: u64) {
        self.rows.extend((level == Mark::FEATURE).then_some(self.row));
        Shapes::mark(&mut self.polygons, level);
    }

    fn finish(&mut self) -> usize {
        self.polygons.finish()
    }
}
