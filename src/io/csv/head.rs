//! The first rows of a table, as one delimiter splits them.

use super::fields::{DELIMITERS, Delimiter, Next};
use super::numbers::is_number;
use crate::io::columns::names;
use crate::io::input::{Cursor, LONGEST_TOKEN, skip_line};
use crate::io::wkt::{geometry_length, pass_geometry};

/// The header and the first row must begin within this many bytes and rows.
pub(super) const HEAD_BYTES: u64 = 1 << 18;
const HEAD_ROWS: usize = 128;

pub(super) struct HeadRow {
    pub start: u64,
    pub end: u64,
    /// Without the empty ones at the end, which `width` counts.
    pub cells: Vec<Vec<u8>>,
    pub width: usize,
    /// Whether a quote or a geometry ends where no cell does.
    pub is_flawed: bool,
}

impl HeadRow {
    pub fn cell(&self, column: usize) -> &[u8] {
        self.cells.get(column).map_or(&[], Vec::as_slice)
    }

    pub fn names(&self) -> Vec<String> {
        self.cells.iter().map(|cell| names::simplified(cell)).collect()
    }

    pub fn columns(&self, test: impl Fn(&[u8]) -> bool) -> Vec<usize> {
        (0..self.cells.len()).filter(|&column| test(&self.cells[column])).collect()
    }

    pub fn geometries(&self) -> Vec<usize> {
        self.columns(|cell| geometry_length(cell).is_some())
    }

    /// Whether the row goes on past the head.
    pub fn is_cut(&self) -> bool {
        self.end == HEAD_BYTES
    }

    pub fn has_only_numbers(&self) -> bool {
        self.cells.iter().all(|cell| cell.is_empty() || is_number(cell))
    }
}

pub(super) struct TableHead {
    pub start: u64,
    pub delimiter: Delimiter,
    /// Those that are not blank.
    pub rows: Vec<HeadRow>,
    /// With the words of each as cells, since NumPy's `savetxt` writes a header as a comment.
    pub comments: Vec<HeadRow>,
}

impl TableHead {
    pub fn read(cursor: &mut Cursor, delimiter: Delimiter) -> Self {
        let mut head =
            Self { start: cursor.offset(), delimiter, rows: Vec::new(), comments: Vec::new() };
        while head.rows.len() < HEAD_ROWS && cursor.peek().is_some() {
            let (start, mut cells, mut cell) = (cursor.offset(), Vec::new(), Vec::new());
            delimiter.skip_blanks(cursor);
            let is_comment = cursor.take(b'#');
            let mut then = Some(Next::Cell);
            if is_comment {
                skip_line(cursor, &mut cell);
                let words = cell.split(|byte| DELIMITERS.contains(byte));
                cells.extend(words.filter(|word| !word.is_empty()).map(<[u8]>::to_vec));
            }
            while !is_comment && then == Some(Next::Cell) {
                then = read_cell(cursor, delimiter, &mut cell);
                cells.push(cell.clone());
            }
            let (end, width) = (cursor.offset(), cells.len());
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            let list = if is_comment { &mut head.comments } else { &mut head.rows };
            if !cells.is_empty() {
                list.push(HeadRow { start, end, cells, width, is_flawed: then.is_none() });
            }
        }
        head
    }
}

/// Like [`Delimiter::cell`], but a bare geometry is one cell, and at a flaw the rest of the line is.
fn read_cell(cursor: &mut Cursor, delimiter: Delimiter, cell: &mut Vec<u8>) -> Option<Next> {
    delimiter.skip_blanks(cursor);
    let start = cursor.offset();
    let then = if let Some(length) = geometry_length(cursor.token()) {
        *cell = cursor.token()[..length].to_vec();
        pass_geometry(cursor, length);
        // WKB may go on past the token.
        cursor.skip_while(|byte| length > LONGEST_TOKEN && byte.is_ascii_hexdigit());
        delimiter.end_of_cell(cursor, "the geometry")
    } else {
        delimiter.cell(cursor, cell)
    };
    if then.is_err() {
        cursor.seek(start);
        skip_line(cursor, cell);
        // A quoted geometry that is longer than the head is still a geometry.
        if cell.strip_prefix(b"\"").and_then(geometry_length).is_some() {
            cell.remove(0);
        }
    }
    then.ok()
}
