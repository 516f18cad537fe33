//! What all readers stand on: an input that every rank has open, read as text or as bytes, and the
//! one way its faults become an error.

mod bytes;
#[cfg(target_arch = "x86_64")]
mod decimals;
mod files;
mod format;
mod numbers;
mod text;
#[cfg(feature = "zip")]
mod zip;

pub(crate) use bytes::{BlockReader, Bytes, first_from};
pub(crate) use files::InputFiles;
pub(crate) use format::InputFormat;
pub(crate) use numbers::{fault_of, leading_coordinate, leading_number};
pub(crate) use text::{Cursor, Flaw, LONGEST_TOKEN, Parsed, Text};
pub(crate) use text::{flaw, found, is_line_end, skip_line};

use crate::cgm::Comm;
use crate::util::error::{Error, Result, cause_of};
use std::cell::OnceCell;
use std::fmt::Display;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::SystemTime;

/// What is wrong, in words that still lack the file and the position.
pub(crate) type Checked<T = ()> = Result<T, String>;

pub(crate) struct Input {
    pub name: String,
    pub length: u64,
    file: File,
    modified: Option<SystemTime>,
    failure: OnceCell<io::Error>,
}

impl Input {
    /// Opens `path` on all ranks, and checks that they see the same length and ends. One round.
    pub fn open(comm: &Comm, path: &Path) -> Result<Self> {
        Self::open_as(comm, path, path.display().to_string())
    }

    /// Likewise, with the `name` that messages give it.
    pub fn open_as(comm: &Comm, path: &Path, name: String) -> Result<Self> {
        let open = || {
            // Looked at before it is opened, since opening a pipe may wait for ever.
            let found = fs::metadata(path).map_err(|error| cause_of(&error))?;
            if !found.is_file() {
                let pipe =
                    "not a regular file, which ranks need to read their shares; save it first";
                return Err(if found.is_dir() { "a folder, not a file" } else { pipe }.to_owned());
            }
            let file = File::open(path).map_err(|error| cause_of(&error))?;
            let (length, modified) = (found.len(), found.modified().ok());
            Ok(Self { name: name.clone(), length, file, modified, failure: OnceCell::new() })
        };
        let mine = open();
        let seen = |input: &Self| (input.length, if comm.size() > 1 { input.digest() } else { 0 });
        let all = comm.all_gather_messages(&mine.as_ref().map(seen).map_err(String::clone));
        let same = "all ranks must see the same file";
        let cause = match (&all[0], all.iter().enumerate().find(|(_, seen)| **seen != all[0])) {
            (_, None) => return mine.map_err(|cause| Error::input(format!("{name}: {cause}"))),
            (Err(cause), _) => format!("{cause} on rank 0; {same}"),
            (_, Some((rank, Err(cause)))) => format!("{cause} on rank {rank}; {same}"),
            (Ok((first, _)), Some((rank, Ok((other, _))))) if first == other => {
                format!("its content differs between rank 0 and rank {rank}; {same}")
            }
            (Ok((first, _)), Some((rank, Ok((other, _))))) => {
                format!("{first} bytes on rank 0 and {other} on rank {rank}; {same}")
            }
        };
        Err(Error::input(format!("{name}: {cause}")))
    }

    /// Tells apart most copies of one length, such as two arrays of one shape. The time of a copy
    /// that was staged to each host would tell them all apart.
    fn digest(&self) -> u64 {
        let (mut block, mut hasher) =
            (vec![0; self.length.min(4096) as usize], DefaultHasher::new());
        for start in [0, self.length - block.len() as u64] {
            self.read(start, &mut block);
            hasher.write(&block);
        }
        hasher.finish()
    }

    /// Fills `buffer` from `offset`. A failure gives zeros here, and an error in [`Input::agree`],
    /// so that no rank leaves the others in a collective.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) {
        if self.failure.get().is_none() {
            let Err(error) = self.file.read_exact_at(buffer, offset) else { return };
            self.failure.get_or_init(|| error);
        }
        buffer.fill(0);
    }

    pub fn refuse(&self, cause: impl Display) -> Error {
        Error::input(format!("{}: {cause}", self.name))
    }

    /// Like `Comm::agree`, but a file that changed or could not be read explains any other fault.
    pub fn agree<T>(&self, comm: &Comm, mine: Result<T>) -> Result<T> {
        let now = self.file.metadata().map(|now| (now.len(), now.modified().ok()));
        let changed = now.is_ok_and(|now| now != (self.length, self.modified));
        comm.agree(match self.failure.get() {
            _ if changed => Err(self.refuse("the file changed while it was read")),
            Some(error) => Err(self.refuse(format!("cannot read: {}", cause_of(error)))),
            None => Ok(()),
        })?;
        comm.agree(mine)
    }
}

/// Text from a file, short and safe to print.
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
