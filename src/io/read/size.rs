//! How many items an input has, before any memory is taken for them.

use super::source::Source;
use super::survey::count_share;
use crate::cgm::Comm;
use crate::io::input::{InputFormat, Text};
use crate::io::npy::NpyArray;
use crate::io::shapes::Wanted;
use crate::util::error::Result;

const SAMPLES: u64 = 16;
const SAMPLE_BYTES: u64 = 1 << 12;

impl Source {
    /// A guess at [`Source::count`] that is rather too high, from the file's length and a few of
    /// its blocks. The same on all ranks. Collective.
    pub fn guess_count(&self, comm: &Comm) -> Result<u64> {
        let format = self.files.format;
        match (&self.layer, format) {
            (Some(layer), InputFormat::Parquet) => return Ok(layer.extent() / 4),
            (Some(layer), _) => return Ok(layer.extent() / 12),
            _ => {}
        }
        let input = self.files.input(comm)?;
        let mine = match format {
            InputFormat::Npy => NpyArray::new(&input).map_or(0, |array| array.count_rows()),
            _ => Text::new(&input).map_or(0, |text| guess_from_samples(&text)),
        };
        Ok(comm.all_gather(mine)[0])
    }

    /// The points, segments, vertices or rows in all. It reads the file and keeps none. Collective.
    pub fn count(&self, comm: &Comm, wanted: Wanted) -> Result<u64> {
        if self.files.format == InputFormat::Npy {
            return self.guess_count(comm);
        }
        Ok(comm.sum(count_share(comm, self, wanted)?))
    }
}

fn guess_from_samples(text: &Text) -> u64 {
    let (mut items, mut bytes) = (0, 0);
    for start in (0..SAMPLES).map(|sample| text.length / SAMPLES * sample) {
        text.blocks(start..text.length.min(start + SAMPLE_BYTES), |_, block| {
            let count = |byte| memchr::memchr_iter(byte, block).count();
            let lines = count(b'\n').max(count(b'\r'));
            // A comma of WKT follows a vertex, and in WKB a vertex has 32 digits.
            let commas = if lines == 0 || count(b'(') > 0 { count(b',') } else { 0 };
            let is_hex =
                block.iter().filter(|b| b.is_ascii_hexdigit()).count() > block.len() / 32 * 31;
            items += (lines + commas).max(if is_hex { block.len() / 32 } else { 0 });
            bytes += block.len();
        });
    }
    (text.length as f64 * items as f64 / bytes.max(1) as f64) as u64
}
