//! What all readers stand on: an input that every rank has open, read as text or as bytes, and the
//! one way its faults become an error.

mod bytes;
#[cfg(target_arch = "x86_64")]
mod decimals;
mod encoding;
mod files;
mod folder;
mod format;
mod lent;
mod numbers;
mod open;
mod spelled_numbers;
mod text;
#[cfg(feature = "zip")]
mod zip;

pub(crate) use bytes::{BlockReader, Bytes, first_from};
pub(crate) use encoding::{Encoding, encoding_named, encoding_of_driver};
pub(crate) use files::InputFiles;
pub(crate) use folder::{
    ListedFile, Partition, list_folder, partition_value, warn_of_table, with_partition_keys,
};
pub(crate) use format::InputFormat;
pub(crate) use lent::LentBytes;
pub(crate) use numbers::{fault_of, leading_coordinate, leading_number};
pub(crate) use spelled_numbers::{Decimal, Doubts, NumberFormat, is_number, leading_with_comma};
pub(crate) use text::{Cursor, Flaw, LONGEST_TOKEN, Parsed, Text};
pub(crate) use text::{flaw, found, is_line_end, skip_line};

use crate::cgm::Comm;
use crate::util::error::{Error, Result, cause_of};
use open::{Found, OpenFile};
use serde::{Serialize, de::DeserializeOwned};
use std::cell::OnceCell;
use std::fmt::Display;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

/// What is wrong, in words that still lack the file and the position.
pub(crate) type Checked<T = ()> = Result<T, String>;

/// Fills a buffer from an offset of a file.
#[cfg(feature = "parquet")]
pub(crate) type ReadAt = Arc<dyn Fn(u64, &mut [u8]) -> io::Result<()> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Input {
    pub name: String,
    pub length: u64,
    origin: Origin,
    failure: Rc<OnceCell<io::Error>>,
}

#[derive(Clone)]
enum Origin {
    File(Arc<OpenFile>),
    Lent(Rc<LentBytes>),
}

impl Input {
    fn new(name: String, open: Arc<OpenFile>) -> Self {
        Self { name, length: open.length, origin: Origin::File(open), failure: Rc::default() }
    }

    #[cfg_attr(not(feature = "embed"), allow(dead_code))]
    pub fn lent(name: String, bytes: LentBytes) -> Self {
        let length = bytes.length;
        Self { name, length, origin: Origin::Lent(bytes.into()), failure: Rc::default() }
    }

    /// This rank's rows, if each rank has lent its own share of an array.
    pub fn own_rows(&self) -> Option<Range<u64>> {
        match &self.origin {
            Origin::Lent(bytes) => bytes.own_rows.clone(),
            Origin::File(_) => None,
        }
    }

    /// These `bytes` where they lie, if a caller has lent them in one piece.
    pub fn in_place(&self, bytes: Range<u64>) -> Option<&[u8]> {
        let Origin::Lent(lent) = &self.origin else { return None };
        lent.piece_from(bytes.start)?.get(..(bytes.end - bytes.start) as usize)
    }

    /// The first bytes, which are the same on all ranks.
    fn head(&self) -> &[u8] {
        match &self.origin {
            Origin::File(open) => &open.head,
            Origin::Lent(bytes) => &bytes.head,
        }
    }

    /// Opens `path` on all ranks, and checks that they see the same length and ends. One round.
    pub fn open(comm: &Comm, path: &Path) -> Result<Self> {
        Self::open_as(comm, path, path.display().to_string())
    }

    /// Likewise, with the `name` that messages give it.
    pub fn open_as(comm: &Comm, path: &Path, name: String) -> Result<Self> {
        let mine = Found::at(path, &name).and_then(|found| found.into_file(&name));
        match open::compare(comm, mine.as_deref().ok(), 0) {
            (true, _) => Ok(Self::new(name, mine?)),
            (false, _) => Err(open::difference(comm, &name, mine)),
        }
    }

    /// Whether the bytes before `end` are among those that the ranks have compared.
    pub fn is_in_head(&self, end: u64) -> bool {
        end <= self.head().len() as u64
    }

    /// Fills `buffer` from `offset`. A failure gives zeros here, and an error in [`Input::agree`],
    /// so that no rank leaves the others in a collective.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) {
        if self.is_in_head(offset.saturating_add(buffer.len() as u64)) {
            return buffer.copy_from_slice(&self.head()[offset as usize..][..buffer.len()]);
        }
        let open = match &self.origin {
            Origin::File(open) => open,
            Origin::Lent(bytes) => return bytes.read(offset, buffer),
        };
        if self.failure.get().is_none() {
            let Err(error) = open.file.read_exact_at(buffer, offset) else { return };
            self.failure.get_or_init(|| error);
        }
        buffer.fill(0);
    }

    /// For a crate that must own its way to the file.
    #[cfg(feature = "parquet")]
    pub fn read_at(&self) -> ReadAt {
        let Origin::File(open) = self.origin.clone() else { unreachable!("only arrays are lent") };
        Arc::new(move |offset, buffer| open.file.read_exact_at(buffer, offset))
    }

    pub fn refuse(&self, cause: impl Display) -> Error {
        Error::input(cause).about(&self.name)
    }

    /// Fails if the file changed or could not be read, which explains any other fault.
    pub fn check(&self) -> Result<()> {
        let Origin::File(open) = &self.origin else { return Ok(()) };
        let now = open.file.metadata().map(|now| (now.len(), now.modified().ok()));
        let changed = now.is_ok_and(|now| now != (self.length, open.modified));
        match self.failure.get() {
            _ if changed => Err(self.refuse("the file changed while it was read")),
            Some(error) => Err(self.refuse(format!("cannot read: {}", cause_of(error)))),
            None => Ok(()),
        }
    }

    /// Like `Comm::agree`, but a failed [`Input::check`] on any rank comes first. One round.
    pub fn agree<T>(&self, comm: &Comm, mine: Result<T>) -> Result<T> {
        agree_after(comm, self.check(), mine)
    }

    /// What `read` finds on rank 0, which spares the others a header. One round.
    pub fn read_on_first<T>(&self, comm: &Comm, read: impl FnOnce() -> Result<T>) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        comm.broadcast_from_first(|| {
            let found = read();
            self.check().and(found)
        })
    }
}

/// Like `Comm::agree`, but a failed `check` on any rank comes first. One round.
pub(crate) fn agree_after<T>(comm: &Comm, check: Result<()>, mine: Result<T>) -> Result<T> {
    match comm.agree_and_reduce(check.map(|()| u8::from(mine.is_err())), u8::max)? {
        0 => mine,
        _ => comm.agree(mine),
    }
}

/// The first `most` characters of a name or a message that may quote a file, safe to print.
pub(crate) fn printable(text: &str, most: usize) -> String {
    text.chars().take(most).map(|c| if c.is_control() { '?' } else { c }).collect()
}

/// Text from a file, quoted, short and safe to print.
pub(crate) fn shown(text: &[u8]) -> String {
    const MOST: usize = 40;
    let mut shown = String::from("`");
    for letter in String::from_utf8_lossy(&text[..text.len().min(MOST)]).chars() {
        match letter {
            '"' | '\'' | '\\' => shown.push(letter),
            _ => shown.extend(letter.escape_debug()),
        }
    }
    shown + if text.len() > MOST { "…`" } else { "`" }
}

/// This rank's part of the bytes in `window`, cut evenly.
pub(crate) fn share_of(comm: &Comm, window: Range<u64>) -> Range<u64> {
    let share = comm.share_of(window.end.saturating_sub(window.start));
    window.start + share.start..window.start + share.end
}
