//! How the bytes of a page are compressed, and how its levels and values are packed.

use super::thrift::{varint, zigzag};
use crate::io::input::{Bytes, Checked};
use std::io::Read;
use std::ops::Range;

/// Writers aim for a page of 1 MiB, but it holds at least one whole geometry.
pub(super) const LONGEST_PAGE: u64 = 1 << 30;

/// Appends the `length` bytes that `packed` stands for.
pub(super) fn decompress(codec: i64, packed: &[u8], length: u64, out: &mut Vec<u8>) -> Checked {
    let start = out.len();
    let mut stream = |reader: &mut dyn Read| reader.take(length + 1).read_to_end(out).ok();
    let found = match codec {
        _ if length == 0 => Some(0),
        0 => stream(&mut &*packed),
        2 => stream(&mut flate2::bufread::MultiGzDecoder::new(packed)),
        4 => stream(&mut brotli_decompressor::Decompressor::new(packed, 1 << 16)),
        6 => zstandard(packed, length, out),
        // These need their room first. Neither can shrink anything more than 255 times.
        1 | 5 | 7 if length > 256 * packed.len() as u64 => None,
        1 | 5 | 7 => {
            out.resize(start + length as usize, 0);
            let room = &mut out[start..];
            match codec {
                1 => snap::raw::Decoder::new().decompress(packed, room).ok(),
                _ => (codec == 5)
                    .then(|| hadoop_lz4(Bytes(packed), room))
                    .flatten()
                    .or_else(|| lz4_flex::block::decompress_into(packed, room).ok()),
            }
        }
        3 => return Err("LZO compression is not read".into()),
        _ => return Err(format!("unknown compression {codec}")),
    };
    if found == Some(length as usize) {
        return Ok(());
    }
    Err(format!("corrupt data: a page does not decompress to its {length} bytes"))
}

/// A page may be several frames.
fn zstandard(mut packed: &[u8], length: u64, out: &mut Vec<u8>) -> Option<usize> {
    let mut found = 0;
    while !packed.is_empty() && found < length {
        let frame = ruzstd::decoding::StreamingDecoder::new(&mut packed).ok()?;
        found += frame.take(length + 1 - found).read_to_end(out).ok()? as u64;
    }
    Some(found as usize)
}

fn hadoop_lz4(mut packed: Bytes, room: &mut [u8]) -> Option<usize> {
    let mut filled = 0;
    while !packed.0.is_empty() {
        packed.take(4).ok()?;
        let length = u32::from_be_bytes(packed.array().ok()?);
        let block = packed.take(length.into()).ok()?;
        filled += lz4_flex::block::decompress_into(block, &mut room[filled..]).ok()?;
    }
    Some(filled)
}

/// The `width` bits from bit `start` on, lowest first.
#[inline]
fn bits(bytes: &[u8], start: usize, width: usize) -> Option<u64> {
    let span = bytes.get(start / 8..(start + width).div_ceil(8))?;
    let word = span.iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte));
    Some((word >> (start % 8) & ((1 << width) - 1)) as u64)
}

/// Small integers in runs, each repeated or bit-packed. They are unpacked one at a time, since a few
/// bytes may stand for any number of them.
#[derive(Default)]
pub(super) struct RleRuns {
    bytes: Range<usize>,
    width: usize,
    left: u64,
    repeated: Option<u64>,
    bit: usize,
}

impl RleRuns {
    /// For the `bytes` of a page. `width` is at most 32.
    pub fn new(bytes: Range<usize>, width: usize) -> Self {
        // Levels that can only be 0 take no bytes.
        let left = if width == 0 { u64::MAX } else { 0 };
        Self { bytes, width, left, repeated: Some(0), bit: 0 }
    }

    #[inline]
    pub fn next(&mut self, page: &[u8]) -> Checked<u64> {
        while self.left == 0 {
            self.begin_run(page)?;
        }
        self.left -= 1;
        if let Some(value) = self.repeated {
            return Ok(value);
        }
        self.bit += self.width;
        bits(&page[..self.bytes.end], self.bit - self.width, self.width)
            .ok_or_else(|| "corrupt data: a page ends within its values".into())
    }

    fn begin_run(&mut self, page: &[u8]) -> Checked {
        let mut rest = Bytes(page.get(self.bytes.clone()).unwrap_or_default());
        let header = varint(&mut rest)? & 0xffff_ffff;
        self.bit = 8 * (self.bytes.end - rest.0.len());
        let length = if header & 1 == 1 {
            (self.left, self.repeated) = (header / 2 * 8, None);
            (header / 2) as usize * self.width
        } else {
            let value = rest.take(self.width.div_ceil(8) as u64)?;
            (self.left, self.repeated) = (header / 2, bits(value, 0, self.width));
            value.len()
        };
        self.bytes.start = self.bit / 8 + length;
        Ok(())
    }
}

/// Spells at most `most` values as the plain encoding does, but with a byte for each boolean.
/// `width` is none for values that carry their own lengths.
pub(super) fn to_plain(
    encoding: i64,
    is_boolean: bool,
    width: Option<usize>,
    most: u64,
    mut data: Bytes,
) -> Checked<Vec<u8>> {
    let (bytes, mut plain) = (data.0, Vec::new());
    match (encoding, width) {
        (0, _) if is_boolean => {
            plain.extend(bytes.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1)));
        }
        (3, _) if is_boolean => {
            let mut runs = RleRuns::new(4..bytes.len(), 1);
            plain.extend((0..most).map_while(|_| runs.next(bytes).ok()).map(|bit| bit as u8));
        }
        (5, Some(width @ (4 | 8))) => {
            for integer in deltas(&mut data, most)? {
                plain.extend(&integer.to_le_bytes()[..width]);
            }
        }
        (6 | 7, _) => {
            let prefixes = if encoding == 7 { deltas(&mut data, most)? } else { Vec::new() };
            let mut value = Vec::new();
            for (index, length) in deltas(&mut data, most)?.into_iter().enumerate() {
                value.truncate(prefixes.get(index).map_or(0, |&prefix| prefix as u32 as usize));
                value.extend(data.take((length as u32).into())?);
                if width.is_none() {
                    plain.extend((value.len() as u32).to_le_bytes());
                }
                // A shared prefix costs the file nothing.
                if (plain.len() + value.len()) as u64 > LONGEST_PAGE {
                    return Err("a page unpacks to over 1 GiB".into());
                }
                plain.extend(&value);
            }
        }
        (9, Some(width @ 1..)) => {
            let count = bytes.len() / width;
            plain.resize(count * width, 0);
            for (byte, stream) in bytes.chunks_exact(count.max(1)).take(width).enumerate() {
                plain.chunks_exact_mut(width).zip(stream).for_each(|(value, &b)| value[byte] = b);
            }
        }
        _ => return Err(format!("encoding {encoding} is not known for this type of column")),
    }
    Ok(plain)
}

fn deltas(data: &mut Bytes, most: u64) -> Checked<Vec<i64>> {
    let (block, parts, count) = (varint(data)?, varint(data)?, varint(data)?);
    let mut last = zigzag(data)?;
    let each = block.checked_div(parts).filter(|each| (1..1 << 24).contains(each) && each % 8 == 0);
    let each = each.filter(|_| count <= most).ok_or("corrupt data: deltas have an absurd count")?;
    let mut values = vec![last; count.min(1) as usize];
    while values.len() < count as usize {
        let least = zigzag(data)?;
        for &width in data.take(parts)? {
            let due = each.min(count - values.len() as u64) as usize;
            if due == 0 {
                break;
            }
            let packed = data.take(each / 8 * u64::from(width))?;
            for index in 0..due {
                let delta =
                    (width <= 64).then(|| bits(packed, index * width as usize, width.into()));
                let delta = delta.flatten().ok_or("corrupt data: deltas are too wide")?;
                last = last.wrapping_add(least).wrapping_add(delta as i64);
                values.push(last);
            }
        }
    }
    Ok(values)
}
