//! Text at its barest, with no syntax and no checks.
//!
//! `read TEXT COUNT.npy` parses every number with `fast-float2`, keeps none,
//! and writes how many there were. `write POINTS.npy CSV` prints points with `zmij`.

use peers::{NpyWriter, arguments, for_each_block_of_lines, read_npy, scan_numbers};
use std::fs::File;
use std::io::{BufWriter, Write};

fn main() {
    let [mode, input, output] = arguments("bare_text read|write INPUT OUTPUT");
    if mode == "read" {
        let mut count = 0i64;
        for_each_block_of_lines(&input, |text| {
            scan_numbers(text, |number| count += i64::from(std::hint::black_box(number).is_some()));
        });
        let mut file = NpyWriter::create(&output);
        file.push([count]);
        return file.finish("<i8");
    }
    let mut file = BufWriter::with_capacity(1 << 18, File::create(&output).expect(&output));
    let mut digits = zmij::Buffer::new();
    for point in read_npy::<2>(&input) {
        for (number, end) in point.into_iter().zip(*b",\n") {
            file.write_all(digits.format_finite(number).as_bytes()).expect("write");
            file.write_all(&[end]).expect("write");
        }
    }
    file.flush().expect("write");
}
