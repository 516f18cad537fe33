//! Thrift's compact protocol, in which Parquet writes its footer and its page headers.

use crate::io::gis::Checked;
use crate::io::gis::bytes::Bytes;

const DEEPEST: usize = 32;

/// A field that is absent, or of another type than expected, reads as nothing.
pub(super) enum Value {
    Absent,
    Integer(i64),
    Binary(Vec<u8>),
    List(Vec<Value>),
    Struct(Vec<(i64, Value)>),
}

impl Value {
    pub fn read(bytes: &mut Bytes) -> Checked<Self> {
        value(bytes, 12, 0)
    }

    pub fn get(&self, field: i64) -> &Self {
        let Self::Struct(fields) = self else { return &Self::Absent };
        fields.iter().find(|(id, _)| *id == field).map_or(&Self::Absent, |(_, value)| value)
    }

    pub fn has(&self, field: i64) -> bool {
        !matches!(self.get(field), Self::Absent)
    }

    /// Also a boolean or an enum.
    pub fn integer(&self, field: i64) -> Option<i64> {
        if let Self::Integer(integer) = self.get(field) { Some(*integer) } else { None }
    }

    /// A size, count or offset that must be there. It is small enough to be summed.
    pub fn size(&self, field: i64) -> Checked<u64> {
        let size = self.integer(field).filter(|size| (0..1 << 48).contains(size));
        size.map(|size| size as u64)
            .ok_or_else(|| "corrupt data: a size is missing or absurd".into())
    }

    pub fn text(&self, field: i64) -> String {
        let Self::Binary(bytes) = self.get(field) else { return String::new() };
        String::from_utf8_lossy(bytes).into_owned()
    }

    pub fn list(&self, field: i64) -> &[Self] {
        if let Self::List(list) = self.get(field) { list } else { &[] }
    }
}

pub(super) fn varint(bytes: &mut Bytes) -> Checked<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = bytes.u8()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err("corrupt data: an integer has no end".into())
}

pub(super) fn zigzag(bytes: &mut Bytes) -> Checked<i64> {
    varint(bytes).map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
}

/// Every value takes at least a byte, so no count can outgrow the data.
fn value(bytes: &mut Bytes, kind: u8, depth: usize) -> Checked<Value> {
    Ok(match kind {
        _ if depth > DEEPEST => return Err("corrupt data: metadata is nested too deep".into()),
        1..=3 => Value::Integer(bytes.u8()?.into()),
        4..=6 => Value::Integer(zigzag(bytes)?),
        7 => bytes.take(8).map(|_| Value::Absent)?,
        8 => Value::Binary(varint(bytes).and_then(|length| bytes.take(length))?.to_vec()),
        9 | 10 => {
            let header = bytes.u8()?;
            let count = if header >> 4 == 15 { varint(bytes)? } else { (header >> 4).into() };
            let elements = (0..count).map(|_| value(bytes, header & 15, depth + 1));
            Value::List(elements.collect::<Checked<_>>()?)
        }
        12 => {
            let (mut fields, mut id) = (Vec::new(), 0_i64);
            while let header @ 1.. = bytes.u8()? {
                id = if header < 16 {
                    zigzag(bytes)?
                } else {
                    id.wrapping_add((header >> 4).into())
                };
                fields.push(match header & 15 {
                    kind @ (1 | 2) => (id, Value::Integer((kind == 1).into())),
                    kind => (id, value(bytes, kind, depth + 1)?),
                });
            }
            Value::Struct(fields)
        }
        _ => return Err(format!("corrupt data: metadata of unknown type {kind}")),
    })
}
