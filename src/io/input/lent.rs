//! Bytes that a calling program has in memory, which are read as a file is.

use arrow_buffer::Buffer;
use std::ops::Range;

pub(crate) struct LentBytes {
    /// Of the whole, on all ranks together.
    pub length: u64,
    pub head: Vec<u8>,
    /// What this rank may read after the head, each piece with its offset. Pieces may overlap.
    pub pieces: Vec<(u64, Buffer)>,
    /// This rank's rows, unless it has them all.
    pub own_rows: Option<Range<u64>>,
}

impl LentBytes {
    /// From `offset` to the end of the first piece that has it.
    pub(super) fn piece_from(&self, offset: u64) -> Option<&[u8]> {
        self.pieces.iter().find_map(|(start, bytes)| {
            bytes.get(offset.checked_sub(*start)? as usize..).filter(|rest| !rest.is_empty())
        })
    }

    pub(super) fn read(&self, mut offset: u64, mut buffer: &mut [u8]) {
        while !buffer.is_empty() {
            let rest = self.piece_from(offset).expect("a rank reads only what it holds");
            let filled = buffer.split_off_mut(..rest.len().min(buffer.len())).expect("it fits");
            filled.copy_from_slice(&rest[..filled.len()]);
            offset += filled.len() as u64;
        }
    }
}
