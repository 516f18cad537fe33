//! Where an output's bytes go, whatever their format: a file that all ranks write, or a pipe.

mod file_system;
mod range;
mod sink;
mod stream;
mod target;
mod temporary;

pub(crate) use file_system::host_name;
pub(crate) use sink::{EachBlock, Pieces, Render, Sink};
pub(crate) use target::{Target, cannot_write, protect_input};
pub(crate) use temporary::{Temporary, remove_temporaries};

use crate::cgm::Comm;
use crate::util::error::{Error, Result};
use range::RangeWriter;
use serde::{Deserialize, Serialize};
use sink::{Buffered, ByteCount};
use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use stream::Stream;
use target::standard_output;

pub(crate) enum Channel {
    File(Temporary),
    Stream(Stream),
    Null,
}

/// How the other ranks reach the channel that rank 0 opened.
#[derive(Serialize, Deserialize)]
enum Address {
    File(OsString),
    Stream,
    Null,
}

impl Channel {
    /// On rank 0. A stream that `holds_back` its bytes can be given its header last.
    pub fn open(name: &str, target: Target, holds_back: bool) -> Result<Self> {
        let stream = |pipe| Stream::new(pipe, holds_back).map(Self::Stream);
        let channel = match target {
            Target::File(path) => Temporary::create(path).map(Self::File),
            Target::StandardOutput => standard_output().and_then(stream),
            Target::Stream(path) => File::options().write(true).open(path).and_then(stream),
            Target::Null => Ok(Self::Null),
        };
        channel.map_err(|error| cannot_write(name, &error))
    }

    /// Gives every rank its end of the channel that rank 0 has `opened`. Collective.
    pub fn join(comm: &Comm, name: &str, opened: Option<Self>) -> Result<Self> {
        let address = opened.as_ref().map(|channel| match channel {
            Self::File(temporary) => Address::File(temporary.path.clone().into()),
            Self::Stream(_) => Address::Stream,
            Self::Null => Address::Null,
        });
        let mut ranks = comm.all_gather_messages(&(address, host_name()));
        let spans_hosts = ranks.iter().any(|(_, host)| *host != ranks[0].1);
        let channel = match (opened, ranks.swap_remove(0).0) {
            (Some(channel), _) => Ok(channel),
            (_, Some(Address::File(path))) => Temporary::join(path.into()).map(Self::File),
            (_, Some(Address::Stream)) => Ok(Self::Stream(Stream::default())),
            (_, Some(Address::Null) | None) => Ok(Self::Null),
        };
        let channel = channel.and_then(|mut channel| match &mut channel {
            Self::File(file) if spans_hosts => file.share_between_hosts().map(|()| channel),
            _ => Ok(channel),
        });
        comm.agree(channel.map_err(|error| {
            let error = cannot_write(name, &error);
            let rank = comm.rank();
            Error::failed(format!("{error} on rank {rank}; all ranks must see the same folder"))
        }))
    }

    /// Writes the ranks' `content` in rank order. A file takes it at `offset`, and gives the offset
    /// of its end. Collective.
    pub fn append(
        &mut self,
        comm: &Comm,
        name: &str,
        offset: u64,
        known_length: Option<u64>,
        content: &impl Render,
    ) -> Result<u64> {
        let file = match self {
            Self::File(temporary) => &temporary.file,
            Self::Stream(stream) if !stream.is_closed => {
                return stream.append(comm, name, content).map(|()| offset);
            }
            _ => return Ok(offset),
        };
        // No rank's offset depends on the last rank's length, so a single rank formats only once.
        let mut length = ByteCount(known_length.unwrap_or(0));
        let is_last = comm.rank() + 1 == comm.size();
        let measured =
            if is_last || known_length.is_some() { Ok(()) } else { content.render(&mut length) };
        let start = offset + comm.prefix_sum(length.0).0;
        let written = measured.and_then(|()| {
            let mut range = RangeWriter::new(file, start, length.0);
            let write = &mut |bytes: &[u8]| range.write(bytes).map_err(|e| cannot_write(name, &e));
            Buffered::drain(content, write).map(|()| range.next)
        });
        comm.all_gather_messages(&written).into_iter().try_fold(offset, |_, end| end)
    }

    /// Puts `header` first, and learns whether all bytes have arrived.
    pub fn finish(&mut self, header: &[u8]) -> io::Result<()> {
        match self {
            Self::File(temporary) => {
                temporary.file.write_all_at(header, 0).and_then(|()| temporary.sync())
            }
            Self::Stream(stream) => stream.finish(header),
            Self::Null => Ok(()),
        }
    }
}
