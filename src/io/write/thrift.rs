//! The part of Thrift's compact protocol that Parquet's headers and footer need.

const I32: u8 = 5;
const I64: u8 = 6;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const STRUCT: u8 = 12;

pub(super) enum Thrift<'a> {
    I32(i32),
    I64(u64),
    Text(&'a str),
    List(Vec<Thrift<'a>>),
    /// Fields by number, which ascends in steps of at most 15.
    Struct(Vec<(u8, Thrift<'a>)>),
}

pub(super) fn varint(out: &mut Vec<u8>, mut value: u64) {
    while value > 0x7f {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

impl Thrift<'_> {
    fn tag(&self) -> u8 {
        match self {
            Self::I32(_) => I32,
            Self::I64(_) => I64,
            Self::Text(_) => BINARY,
            Self::List(_) => LIST,
            Self::Struct(_) => STRUCT,
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::I32(value) => varint(out, u64::from((value << 1 ^ value >> 31) as u32)),
            Self::I64(value) => varint(out, value << 1),
            Self::Text(text) => {
                varint(out, text.len() as u64);
                out.extend(text.as_bytes());
            }
            Self::List(items) => {
                out.push(
                    (items.len().min(15) as u8) << 4 | items.first().map_or(STRUCT, Self::tag),
                );
                if items.len() >= 15 {
                    varint(out, items.len() as u64);
                }
                items.iter().for_each(|item| item.write(out));
            }
            Self::Struct(fields) => {
                let mut last = 0;
                for (number, value) in fields {
                    out.push((number - last) << 4 | value.tag());
                    value.write(out);
                    last = *number;
                }
                out.push(0);
            }
        }
    }
}
