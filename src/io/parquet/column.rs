//! One column of one row group, read a page at a time.

use super::encodings::{LONGEST_PAGE, RleRuns, decompress, to_plain};
use super::schema::{Leaf, Physical};
use super::thrift::Thrift;
use crate::io::input::{BlockReader, Bytes, Checked, Input};
use std::ops::Range;

const INDEX_PAGE: i64 = 1;
const DICTIONARY_PAGE: i64 = 2;
const DATA_PAGE_V2: i64 = 3;

struct Page {
    header: Thrift,
    bytes: Range<u64>,
}

impl Page {
    fn is_dictionary(&self) -> bool {
        self.header.integer(1) == Some(DICTIONARY_PAGE)
    }

    fn is_v2(&self) -> bool {
        self.header.integer(1) == Some(DATA_PAGE_V2)
    }

    /// The part of the header that depends on the type of page.
    fn details(&self) -> &Thrift {
        let data = if self.is_v2() { 8 } else { 5 };
        self.header.get(if self.is_dictionary() { 7 } else { data })
    }

    fn encoding(&self) -> i64 {
        self.details().integer(if self.is_v2() { 4 } else { 2 }).unwrap_or(-1)
    }

    fn uses_dictionary(&self) -> bool {
        matches!(self.encoding(), 2 | 8)
    }
}

pub(super) struct ColumnReader<'a> {
    leaf: &'a Leaf,
    input: &'a Input,
    codec: i64,
    /// The pages that are still to come, and the entries in them.
    pages: Range<u64>,
    entries: u64,
    /// The size of all pages, decompressed.
    size: u64,
    /// Loaded when a page first needs it.
    dictionary_page: Option<Page>,
    dictionary: Vec<u8>,
    words: Vec<Range<usize>>,

    page: Vec<u8>,
    left: u64,
    repetitions: RleRuns,
    definitions: RleRuns,
    indices: Option<RleRuns>,
    next_value: usize,
    /// The repetition level of the next entry, if it has been looked at.
    peeked: Option<u64>,
}

impl<'a> ColumnReader<'a> {
    /// `chunk` is its entry in the row group.
    pub fn new(input: &'a Input, leaf: &'a Leaf, chunk: &Thrift, rows: u64) -> Checked<Self> {
        let chunk = chunk.get(3);
        let first = chunk.size(9)?;
        let start = chunk.size(11).ok().filter(|&at| at > 0 && at < first).unwrap_or(first);
        let (pages, entries) = (start..start + chunk.size(7)?, chunk.size(5)?);
        if pages.end > input.length || entries < rows || (leaf.depth == 0 && entries != rows) {
            return Err("corrupt data: a column does not fit its row group or the file".into());
        }
        Ok(Self {
            leaf,
            input,
            codec: chunk.integer(4).unwrap_or(-1),
            pages,
            entries,
            size: chunk.size(6)?,
            dictionary_page: None,
            dictionary: Vec::new(),
            words: Vec::new(),
            page: Vec::new(),
            left: 0,
            repetitions: RleRuns::default(),
            definitions: RleRuns::default(),
            indices: None,
            next_value: 0,
            peeked: None,
        })
    }

    /// Passes the header of the next page with entries, and counts them.
    fn next_page(&mut self) -> Checked<(Page, u64)> {
        loop {
            let room = self.pages.end - self.pages.start;
            // A header does not state its length, and its statistics can be long.
            let mut guess = 256;
            let (header, length) = loop {
                let mut buffer = vec![0; room.min(guess) as usize];
                self.input.read(self.pages.start, &mut buffer);
                let mut bytes = Bytes(&buffer);
                match Thrift::read(&mut bytes) {
                    Ok(header) => break (header, (buffer.len() - bytes.0.len()) as u64),
                    Err(cause) if guess >= room.min(1 << 24) => return Err(cause),
                    Err(_) => guess *= 16,
                }
            };
            let start = self.pages.start + length;
            let page = Page { bytes: start..start + header.size(3)?, header };
            let is_index = page.header.integer(1) == Some(INDEX_PAGE);
            let count = if is_index { 0 } else { page.details().size(1)? };
            if page.bytes.end > self.pages.end
                || page.header.size(2)? > self.size
                || (!page.is_dictionary() && count > self.entries)
            {
                return Err(format!("corrupt data: the page at byte {start} outgrows its column"));
            }
            if page.header.size(2)? > LONGEST_PAGE || count > LONGEST_PAGE / 8 {
                return Err(format!("the page at byte {start} unpacks to over 1 GiB"));
            }
            self.pages.start = page.bytes.end;
            if page.is_dictionary() {
                self.dictionary_page = Some(page);
            } else if count > 0 {
                self.entries -= count;
                return Ok((page, count));
            }
        }
    }

    /// The row that lies `fraction` of the way through the bytes of a column that has no lists.
    pub fn row_at(mut self, fraction: f64) -> Checked<u64> {
        let mut pages = Vec::new();
        while self.entries > 0 {
            let (page, rows) = self.next_page()?;
            pages.push((rows as f64, page.header.size(2)? as f64, page.uses_dictionary()));
        }
        // The dictionary's bytes count towards the rows that use it.
        let users: f64 = pages.iter().filter(|page| page.2).map(|page| page.0).sum();
        let shared = self.dictionary_page.map_or(Ok(0), |page| page.header.size(2))? as f64;
        let weight = |&(rows, bytes, uses): &(f64, f64, bool)| {
            1.0 + bytes + if uses { shared * rows / users } else { 0.0 }
        };
        let (mut ahead, mut row) = (fraction * pages.iter().map(weight).sum::<f64>(), 0.0);
        for page in &pages {
            row += (page.0 * (ahead / weight(page)).clamp(0.0, 1.0)).ceil();
            ahead -= weight(page);
        }
        Ok(row as u64)
    }

    /// The decompressed bytes of `page`, whose first `bare` bytes are stored as they are.
    fn unpack(&self, page: &Page, bare: u64, out: &mut Vec<u8>) -> Checked {
        let mut blocks = BlockReader::new(self.input);
        let mut packed = Bytes(blocks.get(page.bytes.start, page.bytes.end - page.bytes.start)?);
        if let Some(stated) = page.header.integer(4) {
            let mut checksum = flate2::Crc::new();
            checksum.update(packed.0);
            if checksum.sum() != stated as u32 {
                return Err(format!("the page at byte {} fails its checksum", page.bytes.start));
            }
        }
        out.clear();
        out.extend(packed.take(bare)?);
        let is_plain = page.is_v2() && page.details().integer(7) == Some(0);
        let length = page.header.size(2)?.saturating_sub(bare);
        decompress(if is_plain { 0 } else { self.codec }, packed.0, length, out)
    }

    fn load(&mut self, page: &Page, count: u64) -> Checked {
        let details = page.details();
        let stated = if page.is_v2() { Some([details.size(6)?, details.size(5)?]) } else { None };
        let mut bytes = std::mem::take(&mut self.page);
        self.unpack(page, stated.map_or(0, |[a, b]| a + b), &mut bytes)?;
        let mut rest = Bytes(&bytes);
        let mut levels = |which: usize, highest: u64| -> Checked<RleRuns> {
            let length = match stated {
                Some(lengths) => lengths[which],
                None if highest == 0 => 0,
                None if details.integer(4 - which as i64) == Some(3) => rest.u32()?,
                None => return Err("levels in the old bit-packed encoding are not read".into()),
            };
            let start = bytes.len() - rest.0.len();
            let width = (u64::BITS - highest.leading_zeros()) as usize;
            Ok(RleRuns::new(start..start + rest.take(length)?.len(), width))
        };
        self.repetitions = levels(0, self.leaf.depth)?;
        self.definitions = levels(1, self.leaf.defined)?;
        (self.left, self.next_value, self.indices) = (count, bytes.len() - rest.0.len(), None);
        let is_boolean = self.leaf.physical == Physical::Boolean;
        if page.uses_dictionary() {
            self.load_dictionary()?;
            let width = rest.0.first().map_or(0, |&width| usize::from(width).min(32));
            self.indices = Some(RleRuns::new(self.next_value + 1..bytes.len(), width));
        } else if (page.encoding() != 0 || is_boolean) && !rest.0.is_empty() {
            let plain = to_plain(page.encoding(), is_boolean, self.leaf.width, count, rest)?;
            bytes.truncate(self.next_value);
            bytes.extend(plain);
        }
        self.page = bytes;
        Ok(())
    }

    fn load_dictionary(&mut self) -> Checked {
        let Some(page) = self.dictionary_page.take() else { return Ok(()) };
        let mut bytes = Vec::new();
        self.unpack(&page, 0, &mut bytes)?;
        let (mut next, count) = (0, page.details().size(1)?.min(bytes.len() as u64));
        let words = (0..count).map(|_| plain_value(&bytes, &mut next, self.leaf.width));
        self.words = words.collect::<Checked<_>>()?;
        self.dictionary = bytes;
        Ok(())
    }

    /// Passes the first `rows` rows. Without lists, it passes whole pages unread.
    pub fn skip(&mut self, mut rows: u64) -> Checked {
        while rows > 0 && self.left == 0 && self.leaf.depth == 0 {
            match self.next_page()? {
                (_, count) if count <= rows => rows -= count,
                (page, count) => self.load(&page, count)?,
            }
        }
        for _ in 0..rows {
            self.next()?;
            while self.continues()?.is_some() {
                self.next()?;
            }
        }
        Ok(())
    }

    #[inline]
    fn repetition(&mut self) -> Checked<u64> {
        if self.left == 0 {
            let (page, count) = self.next_page()?;
            self.load(&page, count)?;
        }
        self.repetitions.next(&self.page)
    }

    /// The level of the list that the next entry continues, or none if that begins a row.
    #[inline]
    pub fn continues(&mut self) -> Checked<Option<u64>> {
        if self.peeked.is_none() && self.leaf.depth > 0 && self.left + self.entries > 0 {
            self.peeked = Some(self.repetition()?);
        }
        Ok(self.peeked.filter(|&level| level > 0))
    }

    /// The next entry: its definition level, and its value unless that is null.
    #[inline]
    pub fn next(&mut self) -> Checked<(u64, Option<&[u8]>)> {
        if self.peeked.take().is_none() {
            self.repetition()?;
        }
        self.left -= 1;
        let level = self.definitions.next(&self.page)?;
        let value = match &mut self.indices {
            _ if level < self.leaf.defined => return Ok((level, None)),
            None => &self.page[plain_value(&self.page, &mut self.next_value, self.leaf.width)?],
            Some(indices) => {
                let word = self.words.get(indices.next(&self.page)? as usize);
                &self.dictionary
                    [word.ok_or("corrupt data: a value is not in the dictionary")?.clone()]
            }
        };
        Ok((level, Some(value)))
    }
}

#[inline]
fn plain_value(page: &[u8], next: &mut usize, width: Option<usize>) -> Checked<Range<usize>> {
    let mut rest = Bytes(&page[*next..]);
    let length = width.map_or_else(|| rest.u32(), |width| Ok(width as u64))?;
    let length = rest.take(length)?.len();
    *next = page.len() - rest.0.len();
    Ok(*next - length..*next)
}
