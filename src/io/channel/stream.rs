//! Standard output and pipes. The ranks take turns to send pieces through rank 0.

use super::sink::{Buffered, PIECE, Render};
use super::target::cannot_write;
use crate::cgm::Comm;
use crate::util::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::fs::File;
use std::io::{self, Seek, Write};

/// Only rank 0 holds files.
#[derive(Default)]
pub(crate) struct Stream {
    pipe: Option<File>,
    /// Holds the bytes back where the header depends on all of them.
    spill: Option<File>,
    /// How many bytes wait for their header.
    pub held_back: Cell<u64>,
    /// Whether the reader has gone away. That is no error.
    pub is_closed: bool,
}

#[derive(Serialize, Deserialize)]
enum StreamEnd {
    Closed,
    Failed(Error),
}

impl Stream {
    pub fn new(pipe: File, holds_back: bool) -> io::Result<Self> {
        let spill = holds_back.then(tempfile::tempfile).transpose()?;
        Ok(Self { pipe: Some(pipe), spill, ..Self::default() })
    }

    fn put(&self, name: &str, bytes: &[u8]) -> Result<(), StreamEnd> {
        let Some(mut file) = self.spill.as_ref().or(self.pipe.as_ref()) else { return Ok(()) };
        self.held_back.update(|count| count + bytes.len() as u64);
        file.write_all(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => StreamEnd::Closed,
            _ => StreamEnd::Failed(cannot_write(name, &error)),
        })
    }

    /// Passes one rank's `piece` on, and tells all ranks whether it had one. Two rounds.
    fn relay(&self, comm: &Comm, name: &str, piece: Result<&[u8]>) -> Result<bool, StreamEnd> {
        let mut buckets = comm.buckets();
        buckets[0].extend_from_slice(piece.as_ref().map_or(&[], |piece| piece));
        let arrived = comm.exchange(buckets).items;
        let mine = piece.map_err(StreamEnd::Failed).and_then(|_| self.put(name, &arrived));
        let all = comm.all_gather_messages(&mine.map(|()| !arrived.is_empty()));
        all.into_iter().try_fold(false, |any, passed| Ok(any | passed?))
    }

    /// Writes every rank's `content`, in rank order.
    pub fn append(&mut self, comm: &Comm, name: &str, content: &impl Render) -> Result<()> {
        let take_turn = |turn| {
            if turn != comm.rank() {
                while self.relay(comm, name, Ok(&[]))? {}
                return Ok(());
            }
            let mut ended = None;
            let rendered = Buffered::drain(content, &mut |bytes| {
                let relay = |piece| self.relay(comm, name, Ok(piece)).map(drop);
                ended = bytes.chunks(2 * PIECE).try_for_each(relay).err();
                // Any error stops the rendering. The cause is in `ended`.
                if ended.is_some() { Err(Error::failed(name)) } else { Ok(()) }
            });
            ended.map_or_else(|| self.relay(comm, name, rendered.map(|()| &[][..])).map(drop), Err)
        };
        let outcome = (0..comm.size()).try_for_each(take_turn);
        self.conclude(outcome)
    }

    /// Writes rank 0's `header`.
    pub fn begin(&mut self, comm: &Comm, name: &str, header: &[u8]) -> Result<()> {
        let outcome = comm.all_gather_messages(&self.put(name, header)).swap_remove(0);
        self.conclude(outcome)
    }

    fn conclude(&mut self, outcome: Result<(), StreamEnd>) -> Result<()> {
        match outcome {
            Err(StreamEnd::Failed(error)) => return Err(error),
            outcome => self.is_closed = outcome.is_err(),
        }
        Ok(())
    }

    /// Writes what was held back, after its `header`.
    pub fn finish(&mut self, header: &[u8]) -> io::Result<()> {
        let (Some(pipe), Some(spill)) = (&mut self.pipe, &mut self.spill) else { return Ok(()) };
        spill.rewind()?;
        match pipe.write_all(header).and_then(|()| io::copy(spill, pipe)) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
            _ => Ok(()),
        }
    }
}
