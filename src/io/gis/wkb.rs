//! Well-known binary, in its ISO and extended forms, raw or in hexadecimal.

use super::Checked;
use super::bytes::Bytes;
use super::feature::{DEEPEST, Feature, OgcType};
use crate::io::read::shapes::Shapes;
use crate::io::read::text::{Cursor, Parsed, flaw};

/// What a geometry begins with.
pub(in crate::io) struct Header {
    is_big_endian: bool,
    code: u64,
    pub axes: u64,
    pub srid: Option<u64>,
}

impl Header {
    fn read(bytes: &mut Bytes) -> Checked<Self> {
        let order = bytes.u8()?;
        if order > 1 {
            return Err(format!("this is not WKB, which begins with 0 or 1, but {order}"));
        }
        let mut header = Self { is_big_endian: order == 0, code: 0, axes: 2, srid: None };
        let word = header.integer(bytes)?;
        let (flags, code) = (word >> 29, word & 0x1fff_ffff);
        let Some(iso) = [0, 1, 1, 2].get(code as usize / 1000) else {
            return Err(format!("unknown geometry type {code}"));
        };
        header.code = code % 1000;
        header.axes += u64::from((flags >> 1).count_ones()).max(*iso);
        header.srid = (flags & 1 == 1).then(|| header.integer(bytes)).transpose()?;
        Ok(header)
    }

    fn integer(&self, bytes: &mut Bytes) -> Checked<u64> {
        let little = u32::from_le_bytes(bytes.array()?);
        Ok(if self.is_big_endian { little.swap_bytes() } else { little }.into())
    }
}

/// Fills the geometry of an empty `feature`.
pub(super) fn decode(bytes: &[u8], feature: &mut Feature) -> Checked {
    let mut bytes = Bytes(bytes);
    feature.kind = Some(geometry(&mut bytes, feature, 0)?);
    match bytes.0.len() {
        0 => Ok(()),
        left => Err(format!("{left} bytes follow the end of the WKB geometry")),
    }
}

fn geometry(bytes: &mut Bytes, feature: &mut Feature, depth: usize) -> Checked<OgcType> {
    let header = Header::read(bytes)?;
    let kind = OgcType::of_code(header.code)?;
    feature.has_more_axes |= header.axes > 2;
    let count = if kind == OgcType::Point { 1 } else { header.integer(bytes)? };
    let mut list = |bytes: &mut Bytes, count: u64, is_first| {
        let (coordinates, stride) =
            (bytes.take(count * header.axes * 8)?, header.axes as usize * 8);
        match header.is_big_endian {
            true => feature.extend(coordinates, stride, f64::from_be_bytes),
            false => feature.extend(coordinates, stride, f64::from_le_bytes),
        }
        feature.end_list(kind.role(is_first))
    };
    match kind {
        OgcType::Point | OgcType::LineString => list(bytes, count, true)?,
        OgcType::Polygon => {
            for ring in 0..count {
                let count = header.integer(bytes)?;
                list(bytes, count, ring == 0)?;
            }
        }
        _ if depth == DEEPEST => return Err(format!("geometries are nested over {DEEPEST} deep")),
        _ => {
            for _ in 0..count {
                let member = geometry(bytes, feature, depth + 1)?;
                if kind != OgcType::GeometryCollection && member as usize + 3 != kind as usize {
                    return Err(format!("a {} holds a {}", kind.name(), member.name()));
                }
            }
        }
    }
    Ok(kind)
}

/// The length of the `\x` that PostgreSQL puts before bytes, and that of the digits after it.
fn hex_run(text: &[u8]) -> (usize, usize) {
    let prefix = if text.starts_with(b"\\x") { 2 } else { 0 };
    (prefix, text[prefix..].iter().take_while(|byte| byte.is_ascii_hexdigit()).count())
}

fn unhex(digits: &[u8]) -> impl Iterator<Item = u8> {
    let value = |digit: u8| (digit & 15) + 9 * (digit >> 6);
    digits.chunks_exact(2).map(move |pair| value(pair[0]) << 4 | value(pair[1]))
}

/// The header and the length of the hexadecimal geometry that `text` seems to begin with.
pub(in crate::io) fn leading_hex(text: &[u8]) -> Option<(Header, usize)> {
    let (prefix, length) = hex_run(text);
    let start: Vec<_> = unhex(text[prefix..][..length].get(..18)?).collect();
    let header = Header::read(&mut Bytes(&start)).ok()?;
    let is_long_enough = header.code > 1 || length >= 42;
    ((1..=17).contains(&header.code) && is_long_enough).then_some((header, prefix + length))
}

/// Passes a hexadecimal geometry, and hands it to `out`.
pub(in crate::io) fn read_hex(cursor: &mut Cursor, out: &mut impl Shapes) -> Parsed<()> {
    let (start, (prefix, _)) = (cursor.offset(), hex_run(cursor.token()));
    cursor.advance(prefix);
    let mut bytes = Vec::new();
    loop {
        let ahead = cursor.ahead();
        let length = ahead.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
        bytes.extend(unhex(&ahead[..length]));
        cursor.advance(length & !1);
        match length {
            0 => break,
            1 => return flaw(cursor.offset(), "the WKB ends within a byte"),
            _ => {}
        }
    }
    let mut feature = Feature::default();
    decode(&bytes, &mut feature).and_then(|()| feature.add_to(out)).or_else(|why| flaw(start, why))
}
