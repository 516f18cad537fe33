//! The least and quickest file handling for the benchmark's own files. Anything else panics.

pub mod map;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use std::fs::File;
use std::io::{BufWriter, Read, Seek, Write};

const HEADER_BYTES: usize = 128;

/// The program's arguments, of which there must be `N`.
pub fn arguments<const N: usize>(usage: &str) -> [String; N] {
    let given: Vec<_> = std::env::args().skip(1).collect();
    given.try_into().unwrap_or_else(|_| panic!("usage: {usage}"))
}

/// The rows of a version 1 `.npy` file of little-endian doubles.
pub fn read_npy<const COLUMNS: usize>(path: &str) -> Vec<[f64; COLUMNS]> {
    let mut file = File::open(path).expect(path);
    let mut preamble = [0; 10];
    file.read_exact(&mut preamble).expect(path);
    let start = 10 + u64::from(u16::from_le_bytes([preamble[8], preamble[9]]));
    let bytes = file.metadata().expect(path).len() - start;
    let mut rows = vec![[0.0; COLUMNS]; bytes as usize / (8 * COLUMNS)];
    file.seek(std::io::SeekFrom::Start(start)).expect(path);
    file.read_exact(cast_slice_mut(&mut rows)).expect(path);
    rows
}

/// Streams rows of 8-byte numbers to a `.npy` file, so that no peer has to hold a widened copy.
pub struct NpyWriter<const COLUMNS: usize> {
    file: BufWriter<File>,
    rows: usize,
}

impl<const COLUMNS: usize> NpyWriter<COLUMNS> {
    pub fn create(path: &str) -> Self {
        let mut file = BufWriter::with_capacity(1 << 18, File::create(path).expect(path));
        file.write_all(&[0; HEADER_BYTES]).expect(path);
        Self { file, rows: 0 }
    }

    #[inline]
    pub fn push<T: Pod>(&mut self, row: [T; COLUMNS]) {
        self.file.write_all(cast_slice(&row)).expect("write");
        self.rows += 1;
    }

    /// `dtype` is `<i8` or `<f8`.
    pub fn finish(mut self, dtype: &str) {
        let shape = (self.rows, COLUMNS);
        let fields = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': {shape:?}}}");
        self.file.rewind().expect("seek");
        self.file.write_all(b"\x93NUMPY\x01\x00\x76\x00").expect("write");
        writeln!(self.file, "{fields:0$}", HEADER_BYTES - 11).expect("write");
        self.file.flush().expect("write");
    }
}

/// Calls `visit` on each stretch of whole lines of a text file, read through one small buffer.
pub fn for_each_block_of_lines(path: &str, mut visit: impl FnMut(&[u8])) {
    let file = File::open(path).expect(path);
    let mut buffer = Vec::new();
    while (&file).take(1 << 18).read_to_end(&mut buffer).expect(path) > 0 {
        let whole = buffer.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        visit(&buffer[..whole]);
        buffer.drain(..whole);
    }
    visit(&buffer);
}

/// Calls `visit` with each number of the text, and with `None` for each closing parenthesis.
#[inline]
pub fn scan_numbers(mut text: &[u8], mut visit: impl FnMut(Option<f64>)) {
    while let Some(&byte) = text.first() {
        let mut length = 1;
        if byte == b'-' || byte.is_ascii_digit() {
            let number;
            (number, length) = fast_float2::parse_partial(text).expect("a number");
            visit(Some(number));
        } else if byte == b')' {
            visit(None);
        }
        text = &text[length..];
    }
}

/// Calls `visit` on each ring of a WKT file, without its closing repeat.
pub fn for_each_ring(path: &str, mut visit: impl FnMut(&[[f64; 2]])) {
    let mut numbers: Vec<f64> = Vec::new();
    for_each_block_of_lines(path, |text| {
        scan_numbers(text, |token| match token {
            Some(number) => numbers.push(number),
            None if numbers.is_empty() => {}
            None => {
                visit(cast_slice(&numbers[..numbers.len() - 2]));
                numbers.clear();
            }
        });
    });
}
