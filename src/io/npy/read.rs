//! Read by hand, since the crates for `.npy` cannot fill our vectors from a byte range.

use crate::cgm::Comm;
use crate::geometry::{Point, Polygons, Segment};
use crate::io::input::{Input, shown};
use crate::io::shapes::{InvalidRows, InvalidRows::Refused, Rows};
use crate::util::error::{Error, Result};
use bytemuck::Pod;
use std::borrow::Cow;
use std::ops::{Range, RangeInclusive};

/// Few enough to be checked while they are still in the cache.
const BLOCK_ROWS: usize = 1 << 13;
const LONGEST_HEADER: u64 = 1 << 16;

/// Gives nothing for an integer that no double equals.
type Convert = fn(u64) -> Option<f64>;

pub(crate) struct NpyArray<'a> {
    input: &'a Input,
    data: u64,
    shape: Vec<u64>,
    fortran: bool,
    big_endian: bool,
    integers: bool,
    /// Bytes in an element.
    width: usize,
    /// None for float64.
    convert: Option<Convert>,
}

/// The text after `key` in a Python dictionary.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = header.split_once(&format!("'{key}'"))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn fields(header: &str) -> Option<(&str, bool, Vec<u64>)> {
    let descr = field(header, "descr")?;
    let descr = descr.strip_prefix('\'').map_or(Some(descr), |rest| rest.split('\'').next())?;
    let order = field(header, "fortran_order")?;
    let fortran = ["False", "True"].iter().position(|word| order.starts_with(word))? == 1;
    let (sizes, _) = field(header, "shape")?.strip_prefix('(')?.split_once(')')?;
    let sizes = sizes.trim_end().split_terminator(',');
    let shape = sizes.map(|size| size.trim().trim_end_matches('L').parse().ok());
    Some((descr, fortran, shape.collect::<Option<_>>()?))
}

fn element(code: &str) -> Option<(usize, Option<Convert>)> {
    fn exact(integer: i128) -> Option<f64> {
        Some(integer as f64).filter(|&double| double as i128 == integer)
    }
    let (width, convert): (usize, Convert) = match code {
        "f8" => return Some((8, None)),
        "f4" => (4, |bits| Some(f32::from_bits(bits as u32).into())),
        "i1" => (1, |bits| Some((bits as i8).into())),
        "i2" => (2, |bits| Some((bits as i16).into())),
        "i4" => (4, |bits| Some((bits as i32).into())),
        "i8" => (8, |bits| exact((bits as i64).into())),
        "u1" => (1, |bits| Some(bits as f64)),
        "u2" => (2, |bits| Some(bits as f64)),
        "u4" => (4, |bits| Some(bits as f64)),
        "u8" => (8, |bits| exact(bits.into())),
        _ => return None,
    };
    Some((width, Some(convert)))
}

impl<'a> NpyArray<'a> {
    pub fn new(input: &'a Input) -> Result<Self> {
        let mut start = vec![0; input.length.min(12) as usize];
        input.read(0, &mut start);
        let cut =
            || input.refuse(format!("byte {}: the file ends within its header", input.length));
        let (header, length) = match start.strip_prefix(b"\x93NUMPY") {
            None if input.length == 0 => {
                return Err(input.refuse("the file is empty, with no header"));
            }
            None => return Err(input.refuse("byte 0: the file does not begin as a .npy file does")),
            Some(&[1, _, a, b, ..]) => (10, u64::from(u16::from_le_bytes([a, b]))),
            Some(&[2 | 3, _, a, b, c, d]) => (12, u64::from(u32::from_le_bytes([a, b, c, d]))),
            Some(&[version @ (0 | 4..), ..]) => {
                return Err(input.refuse(format!("byte 6: unknown .npy version {version}")));
            }
            Some(_) => return Err(cut()),
        };
        let data = header + length;
        if data > input.length {
            return Err(cut());
        }
        let mut text = vec![0; length.min(LONGEST_HEADER) as usize];
        input.read(header, &mut text);
        let text = String::from_utf8_lossy(&text).replace('"', "'");
        let refuse = |cause| input.refuse(format!("byte {header}: {cause}"));
        let (descr, fortran, shape) = fields(&text).ok_or_else(|| {
            refuse("the header has no sound descr, fortran_order and shape".into())
        })?;
        let (width, convert) =
            element(descr.trim_start_matches(['<', '>', '|', '='])).ok_or_else(|| {
                let descr = shown(descr.as_bytes());
                refuse(format!("the elements are {descr}, not float64, float32 or integers"))
            })?;
        let (big_endian, integers) = (descr.starts_with('>'), !descr.contains('f'));
        let array = Self { input, data, shape, fortran, big_endian, integers, width, convert };
        let needed = array.shape.iter().fold(width as u128, |all, &n| all.saturating_mul(n.into()));
        let found = u128::from(input.length - data);
        if needed != found {
            let fault = if needed > found { "is cut short" } else { "goes on after the array" };
            let (at, shape) = (u128::from(data) + needed.min(found), array.shape_text());
            return Err(input.refuse(format!(
                "byte {at}: the file {fault}: shape {shape} needs {needed} bytes, and has {found}"
            )));
        }
        Ok(array)
    }

    /// Whether the ranks have compared the whole header, so that all have this same array.
    pub fn is_header_compared(&self) -> bool {
        self.input.is_in_head(self.data)
    }

    fn shape_text(&self) -> String {
        let sizes: Vec<_> = self.shape.iter().map(u64::to_string).collect();
        format!("({}{})", sizes.join(", "), if sizes.len() == 1 { "," } else { "" })
    }

    fn wrong_shape<T>(&self, expected: &str) -> Result<T> {
        Err(self.input.refuse(format!("the array has shape {}, but {expected}", self.shape_text())))
    }

    /// This rank's share.
    pub fn points(&self, comm: &Comm) -> Result<Vec<Point>> {
        self.rows(self.share(comm, self.count_points()?), Refused)
    }

    /// The rows of this rank's points, in blocks that fit in the cache.
    pub fn blocks_of_points(&self, comm: &Comm) -> Result<impl Iterator<Item = Range<u64>>> {
        let Range { start, end } = self.share(comm, self.count_points()?);
        Ok((start..end)
            .step_by(BLOCK_ROWS)
            .map(move |first| first..end.min(first + BLOCK_ROWS as u64)))
    }

    /// This rank's rows in full, if their width is among `widths`. `expected` says which those are.
    /// An empty vector has rows of the width `otherwise`.
    pub fn whole_rows(
        &self,
        comm: &Comm,
        widths: RangeInclusive<usize>,
        otherwise: usize,
        expected: &str,
    ) -> Result<Rows> {
        let (rows, width) = match self.shape[..] {
            [0] => (0, otherwise),
            [rows, width] if widths.contains(&(width as usize)) => (rows, width as usize),
            _ => return self.wrong_shape(expected),
        };
        let share = self.share(comm, rows);
        let mut numbers = self.room(&share, width)?;
        self.fill_numbers(share.start, width, &mut numbers, Refused)?;
        Ok(Rows { width, numbers })
    }

    /// This rank's part of the first so many `rows`.
    fn share(&self, comm: &Comm, rows: u64) -> Range<u64> {
        let within = |own: Range<u64>| own.start.min(rows)..own.end.min(rows);
        self.input.own_rows().map_or_else(|| comm.share_of(rows), within)
    }

    /// The first row of this rank's share.
    pub fn first_row(&self, comm: &Comm) -> u64 {
        self.share(comm, self.shape[0]).start
    }

    pub fn count_rows(&self) -> u64 {
        if self.shape.contains(&0) { 0 } else { self.shape.first().copied().unwrap_or(0) }
    }

    /// The rows of a result with `width` columns. One column may be a vector.
    pub fn count_rows_of(&self, width: usize) -> Result<u64> {
        match self.shape[..] {
            [rows] if rows == 0 || width == 1 => Ok(rows),
            [rows, columns] if columns == width as u64 => Ok(rows),
            _ if width == 1 => self.wrong_shape("this result is a vector"),
            _ => self.wrong_shape(&format!("this result is (n, {width})")),
        }
    }

    /// All `width` numbers of each of `rows`, finite or not.
    pub fn plain_values(&self, rows: Range<u64>, width: usize) -> Vec<f64> {
        let mut values = vec![0f64; (rows.end - rows.start) as usize * width];
        if self.width == 8 && !self.fortran && self.big_endian == cfg!(target_endian = "big") {
            let start = self.data + rows.start * 8 * width as u64;
            self.input.read(start, bytemuck::cast_slice_mut(&mut values));
            if let Some(convert) = self.convert {
                let integer = |bits: u64| match bits >> 53 {
                    0 => bits as i64 as f64,
                    _ => convert(bits).unwrap_or(f64::NAN),
                };
                values.iter_mut().for_each(|value| *value = integer(value.to_bits()));
            }
        } else if !values.is_empty() {
            self.convert_block(rows.start, width, &mut values);
        }
        values
    }

    pub fn has_z(&self) -> bool {
        matches!(self.shape[..], [_, 3])
    }

    pub fn count_points(&self) -> Result<u64> {
        match self.shape[..] {
            [rows @ 0] | [rows, 2 | 3] => Ok(rows),
            _ => self.wrong_shape("points are (n, 2) or (n, 3)"),
        }
    }

    /// Whether its segments are the edges of a ring.
    pub fn is_ring(&self) -> bool {
        matches!(self.shape[..], [_, 2])
    }

    pub fn holds_segments(&self) -> bool {
        matches!(self.shape[..], [_, 4] | [_, 2, 2])
    }

    pub fn segments(&self, comm: &Comm) -> Result<Vec<Segment>> {
        match self.shape[..] {
            [rows @ 0] | [rows, 4] | [rows, 2, 2] => self.rows(self.share(comm, rows), Refused),
            [rows, 2] => {
                let count = self.ring_vertices(rows);
                let share = self.share(comm, count);
                let mut edges: Vec<Segment> = self.room(&share, 1)?;
                let starts = share.step_by(BLOCK_ROWS);
                for (block, start) in edges.chunks_mut(BLOCK_ROWS).zip(starts) {
                    let end = start + block.len() as u64;
                    let mut vertices: Vec<Point> = self.rows(start..count.min(end + 1), Refused)?;
                    if end == count {
                        vertices.extend(self.rows::<Point>(0..1, Refused)?);
                    }
                    for (edge, ends) in block.iter_mut().zip(vertices.windows(2)) {
                        *edge = Segment::new(ends[0], ends[1]);
                    }
                }
                Ok(edges)
            }
            _ => self.wrong_shape("segments are (n, 4), or (n, 2) for a ring"),
        }
    }

    pub fn polygons(&self, comm: &Comm) -> Result<Polygons> {
        let ([rows @ 0] | [rows, 2]) = self.shape[..] else {
            return self.wrong_shape("a polygon is one ring, (n, 2)");
        };
        let mut share = Polygons::new();
        if comm.rank() == 0 {
            share.begin_feature();
        }
        share.vertices = self.rows(self.share(comm, self.ring_vertices(rows)), Refused)?;
        Ok(share)
    }

    /// The rows without the closing repeat. A faulty row counts, for its owner to refuse.
    fn ring_vertices(&self, rows: u64) -> u64 {
        let row = |row| self.rows::<Point>(row..row + 1, Refused).ok();
        rows - u64::from(rows > 1 && row(0).is_some_and(|first| Some(first) == row(rows - 1)))
    }

    fn room<T: Pod>(&self, rows: &Range<u64>, each: usize) -> Result<Vec<T>> {
        let count = rows.end - rows.start;
        let room =
            usize::try_from(count).ok().and_then(|n| bytemuck::try_zeroed_vec(n * each).ok());
        let name = &self.input.name;
        room.ok_or_else(|| {
            Error::failed(format!("{name}: no memory for {count} rows on one rank"))
                .for_lack_of_memory()
        })
    }

    /// The leading columns of `rows`, as many as a `T` has doubles. If `invalid` is lenient, a faulty
    /// row is all NaN.
    pub fn rows<T: Pod>(&self, rows: Range<u64>, invalid: InvalidRows) -> Result<Vec<T>> {
        let mut items = self.room(&rows, 1)?;
        self.fill(rows.start, &mut items, invalid).map(|()| items)
    }

    /// Makes `points` those of `rows`, as [`NpyArray::rows`] does. Borrows lent points, unless one is
    /// not finite or has a −0.
    pub fn points_into(
        &self,
        rows: Range<u64>,
        points: &mut Cow<'a, [Point]>,
        invalid: InvalidRows,
    ) -> Result<()> {
        let offset = |row: u64| self.data + row * size_of::<Point>() as u64;
        let lent = self.input.in_place(offset(rows.start)..offset(rows.end));
        // Adding 0 changes only −0. `v * 0` is NaN unless `v` is finite, and else ±0, which adding 0
        // makes +0. Comparisons would take 1.6 times as long.
        let fault_bits = |v: f64| ((v + 0.0).to_bits() ^ v.to_bits()) | (v * 0.0 + 0.0).to_bits();
        if let Some(Ok(values)) =
            lent.filter(|_| self.has_native_rows(2)).map(bytemuck::try_cast_slice)
            && values.iter().fold(0, |all, &value| all | fault_bits(value)) == 0
        {
            *points = Cow::Borrowed(bytemuck::cast_slice(values));
            return Ok(());
        }
        if let Cow::Borrowed(_) = points {
            *points = Cow::default();
        }
        points.to_mut().resize((rows.end - rows.start) as usize, Point::default());
        self.fill(rows.start, points.to_mut(), invalid)
    }

    fn columns(&self) -> usize {
        self.shape[1..].iter().product::<u64>() as usize
    }

    /// Whether the data are this machine's doubles, in rows of `width`.
    fn has_native_rows(&self, width: usize) -> bool {
        let native = self.convert.is_none() && self.big_endian == cfg!(target_endian = "big");
        native && !self.fortran && self.columns() == width
    }

    /// Reads `items` from row `first` on, as [`NpyArray::rows`] does.
    fn fill<T: Pod>(&self, first: u64, items: &mut [T], invalid: InvalidRows) -> Result<()> {
        self.fill_numbers(first, size_of::<T>() / 8, bytemuck::cast_slice_mut(items), invalid)
    }

    /// Likewise, with `kept` numbers from each row.
    fn fill_numbers(
        &self,
        first: u64,
        kept: usize,
        all: &mut [f64],
        invalid: InvalidRows,
    ) -> Result<()> {
        for (values, start) in all.chunks_mut(BLOCK_ROWS * kept).zip((first..).step_by(BLOCK_ROWS))
        {
            if self.has_native_rows(kept) {
                self.input
                    .read(self.data + start * 8 * kept as u64, bytemuck::cast_slice_mut(values));
            } else {
                self.convert_block(start, kept, values);
            }
            let mut finite = true;
            for value in values.iter_mut() {
                *value += 0.0;
                finite &= value.is_finite();
            }
            if !finite && invalid.is_lenient() {
                let rows = values.chunks_mut(kept);
                rows.filter(|row| !row.iter().all(|v| v.is_finite()))
                    .for_each(|r| r.fill(f64::NAN));
            } else if !finite && let Some(index) = values.iter().position(|v| !v.is_finite()) {
                let (row, column) = (start + (index / kept) as u64, index % kept);
                let cause = if self.integers {
                    "the integer is too long for a double to hold exactly".into()
                } else {
                    format!("{} is not a finite number", values[index])
                };
                return Err(self.input.refuse(format!("row {row}, column {column}: {cause}")));
            }
        }
        Ok(())
    }

    /// An integer that no double equals becomes NaN.
    fn convert_block(&self, start: u64, kept: usize, values: &mut [f64]) {
        let (rows, columns) = (values.len() / kept, self.columns());
        let mut bytes = vec![0; rows * columns * self.width];
        let offset = |element: u64| self.data + element * self.width as u64;
        if self.fortran {
            for (column, run) in (0..).zip(bytes.chunks_mut(rows * self.width)) {
                self.input.read(offset(column * self.shape[0] + start), run);
            }
        } else {
            self.input.read(offset(start * columns as u64), &mut bytes);
        }
        let convert = self.convert.unwrap_or(|bits| Some(f64::from_bits(bits)));
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        for (row, values) in values.chunks_exact_mut(kept).enumerate() {
            for (column, value) in values.iter_mut().enumerate() {
                let index = match (self.fortran, self.shape.len()) {
                    (false, _) => row * columns + column,
                    (true, 3) => [0, 2, 1, 3][column] * rows + row,
                    (true, _) => column * rows + row,
                };
                let bytes = bytes[index * self.width..][..self.width].iter();
                let bits = if self.big_endian { bytes.fold(0, push) } else { bytes.rfold(0, push) };
                *value = convert(bits).unwrap_or(f64::NAN);
            }
        }
    }
}
