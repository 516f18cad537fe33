//! The `.dbf` table of a Shapefile's attributes.

use crate::io::input::{BlockReader, Bytes, Checked, Input};
use crate::util::error::Result;
use std::ops::Range;

/// Windows-1252 from 0x80 to 0x9f. Its other bytes are their own code points.
const WINDOWS: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

struct Descriptor {
    name: Vec<u8>,
    kind: u8,
    bytes: Range<usize>,
}

pub(super) struct Dbase {
    pub input: Input,
    start: u64,
    width: u64,
    descriptors: Vec<Descriptor>,
    /// Whether text that is not UTF-8 is taken for Windows-1252. Else its bytes stay as they are.
    is_western: bool,
}

impl Dbase {
    /// `encoding` is the text of the `.cpg` file.
    pub fn new(input: Input, count: u64, encoding: Option<&str>) -> Result<Self> {
        let (start, width, descriptors) = header(&input, count).map_err(|why| input.refuse(why))?;
        // Without a `.cpg`, the header's language driver names the code page, or none.
        let mut driver = [0];
        input.read(29, &mut driver);
        let is_western = encoding.map_or(matches!(driver, [0 | 3 | 0x57..=0x59]), |name| {
            let name = name.to_ascii_lowercase().replace(['-', '_', ' '], "");
            ["1252", "88591", "28591", "latin1"].iter().any(|known| name.ends_with(known))
        });
        Ok(Self { input, start, width, descriptors, is_western })
    }

    pub fn names(&self) -> Vec<String> {
        let name = |descriptor: &Descriptor| {
            let mut name = Vec::new();
            self.decode(&descriptor.name, &mut name);
            String::from_utf8_lossy(&name).into_owned()
        };
        self.descriptors.iter().map(name).collect()
    }

    /// Fills `fields` from `columns`, and gives false if the row is marked as deleted.
    pub fn row(
        &self,
        blocks: &mut BlockReader,
        row: u64,
        columns: &[usize],
        fields: &mut [Vec<u8>],
    ) -> Checked<bool> {
        let row = blocks.get(self.start + row * self.width, self.width)?;
        for (&column, field) in columns.iter().zip(fields) {
            let Descriptor { kind, bytes, .. } = &self.descriptors[column];
            let text = until_nul(&row[bytes.clone()]).trim_ascii_end();
            match (kind, text.trim_ascii_start()) {
                (b'C', _) => self.decode(text, field),
                (b'L', [b'T' | b't' | b'Y' | b'y']) => field.extend(b"true"),
                (b'L', [b'F' | b'f' | b'N' | b'n']) => field.extend(b"false"),
                (b'L', _) | (b'D', b"00000000") | (_, [b'*', ..]) => {}
                (b'D', date) if date.len() == 8 => {
                    field.extend([&date[..4], &date[4..6], &date[6..]].join(&b'-'));
                }
                (_, text) => self.decode(text, field),
            }
        }
        Ok(row[0] != b'*')
    }

    fn decode(&self, text: &[u8], out: &mut Vec<u8>) {
        if !self.is_western || str::from_utf8(text).is_ok() {
            return out.extend(text);
        }
        for &byte in text {
            let special = byte.checked_sub(0x80).and_then(|at| WINDOWS.chars().nth(at.into()));
            out.extend(special.unwrap_or(byte.into()).encode_utf8(&mut [0; 4]).bytes());
        }
    }
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

fn header(input: &Input, count: u64) -> Checked<(u64, u64, Vec<Descriptor>)> {
    let mut blocks = BlockReader::new(input);
    let mut sizes = Bytes(blocks.get(4, 8)?);
    let (rows, start, width) = (sizes.u32()?, sizes.u16()?, sizes.u16()?);
    if rows != count {
        return Err(format!("byte 4: the table has {rows} rows, and the .shx {count} shapes"));
    }
    if start.max(32) + rows * width > input.length {
        return Err(format!("byte {}: the file is cut short of its {rows} rows", input.length));
    }
    let (mut descriptors, mut end) = (Vec::new(), 1);
    for entry in blocks.get(0, start)?.chunks_exact(32).skip(1).take_while(|entry| entry[0] != 13) {
        let bytes = end..end + usize::from(entry[16]);
        end = bytes.end;
        descriptors.push(Descriptor {
            name: until_nul(&entry[..11]).to_vec(),
            kind: entry[11],
            bytes,
        });
    }
    if end as u64 > width {
        return Err(format!("byte 10: rows of {width} bytes cannot hold fields of {end}"));
    }
    Ok((start, width, descriptors))
}
