//! Outputs that all ranks write together, and that appear whole or not at all.

mod file_system;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod format;
mod gis;
mod layers;
mod mesh;
#[cfg(feature = "parquet")]
mod parquet;
mod polygons;
mod publish;
mod records;
mod sink;
mod stream;
mod stretch;
mod table;
mod target;
mod temporary;
#[cfg(test)]
mod tests;
#[cfg(feature = "parquet")]
mod thrift;

pub(crate) use file_system::host_name;
pub(crate) use format::OutputFormat;
pub(crate) use mesh::MeshShare;
pub(crate) use publish::{Staged, publish_together};
pub(crate) use records::{Emit, RecordBuffer};
pub(crate) use table::{ColumnType, EachBlock, Field, GeometryType, Npy, Table, Value};
pub(crate) use temporary::remove_temporaries;

use super::Crs;
use crate::cgm::Comm;
use crate::geometry::{Point, Polygons, Segment};
use crate::util::error::{Error, Result};
use OutputFormat as Format;
use bytemuck::Pod;
use polygons::PolygonText;
use serde::{Deserialize, Serialize};
use sink::{Buffered, ByteCount, Pieces, Render};
use std::ffi::OsString;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use stream::Stream;
use stretch::RangeWriter;
use table::{OutputRows, RowKind};
pub(super) use target::protect_input;
use target::{Target, cannot_write, standard_output};
pub(super) use temporary::Temporary;

/// A result on its way to a file, a pipe or standard output. Every method that takes a [`Comm`] is
/// collective, and returns the same error on all ranks.
///
/// Create it before the work, append to it any number of times, and [`Output::publish`] it. Each
/// append adds the ranks' rows in rank order, in two rounds for a file. If it is dropped instead,
/// an earlier file of that name stays as it was.
pub(crate) struct Output {
    name: String,
    table: Table,
    format: Format,
    channel: Channel,
    /// The bytes after the header so far.
    length: u64,
    begun: bool,
    /// The bytes of the next append, if they are known without formatting it.
    known_length: Option<u64>,
    crs: Option<Crs>,
    /// How many rows the formats that take records have had.
    records: u64,
    #[cfg(feature = "parquet")]
    parquet: parquet::ParquetWriter,
}

enum Channel {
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

impl Output {
    /// Opens `path` for `table`, in the format that its extension names. No path, or `-`, means CSV
    /// on standard output. A path that names one of `inputs` is refused.
    pub fn create(
        comm: &Comm,
        path: Option<&Path>,
        table: Table,
        inputs: &[&Path],
    ) -> Result<Self> {
        Self::create_as(comm, path, None, table, inputs)
    }

    /// As [`Output::create`], but a `format` that is given holds whatever the name.
    pub fn create_as(
        comm: &Comm,
        path: Option<&Path>,
        format: Option<Format>,
        table: Table,
        inputs: &[&Path],
    ) -> Result<Self> {
        let path = path.filter(|path| path.as_os_str() != "-");
        let name = path.map_or("standard output".into(), |path| path.display().to_string());
        let is_plain = table.columns.is_empty() && table.holds == RowKind::Rows;
        let by_flag = format.is_some();
        let named = format.or(path.and_then(|path| table.format_of(path)).filter(|_| !is_plain));
        let format = named.unwrap_or(Format::Csv);
        let open = || {
            let target = Target::of(path, &name, inputs)?;
            let needs_name = matches!(target, Target::File(_)) && !is_plain;
            if !table.takes(format) || (named.is_none() && needs_name) {
                let formats = Format::all().filter(|&format| table.takes(format));
                let known = Vec::from_iter(formats.map(Format::name));
                return Err(Error::usage(match by_flag {
                    true => format!("{name}: --format must be one of {}", known.join(", ")),
                    false => {
                        format!("{name}: this output must end in one of .{}", known.join(", ."))
                    }
                }));
            }
            if let Some(feature) = format.missing_feature() {
                let cause = format!("this build lacks the cargo feature `{feature}`");
                return Err(Error::usage(format!("{name}: {cause}")));
            }
            let stream = |pipe| Stream::new(pipe, format.counts_first()).map(Channel::Stream);
            let channel = match target {
                Target::File(path) => Temporary::create(path).map(Channel::File),
                Target::StandardOutput => standard_output().and_then(stream),
                Target::Stream(path) => File::options().write(true).open(path).and_then(stream),
                Target::Null => Ok(Channel::Null),
            };
            channel.map_err(|error| cannot_write(&name, &error))
        };
        let opened = comm.agree((comm.rank() == 0).then(open).transpose())?;
        let address = opened.as_ref().map(|channel| match channel {
            Channel::File(temporary) => Address::File(temporary.path.clone().into()),
            Channel::Stream(_) => Address::Stream,
            Channel::Null => Address::Null,
        });
        let mut ranks = comm.all_gather_messages(&(address, host_name()));
        let spans_hosts = ranks.iter().any(|(_, host)| *host != ranks[0].1);
        let channel = match (opened, ranks.swap_remove(0).0) {
            (Some(channel), _) => Ok(channel),
            (_, Some(Address::File(path))) => Temporary::join(path.into()).map(Channel::File),
            (_, Some(Address::Stream)) => Ok(Channel::Stream(Stream::default())),
            (_, Some(Address::Null) | None) => Ok(Channel::Null),
        };
        let channel = channel.and_then(|mut channel| match &mut channel {
            Channel::File(file) if spans_hosts => file.share_between_hosts().map(|()| channel),
            _ => Ok(channel),
        });
        let channel = comm.agree(channel.map_err(|error| {
            let error = cannot_write(&name, &error);
            let rank = comm.rank();
            Error::failed(format!("{error} on rank {rank}; all ranks must see the same folder"))
        }))?;
        Ok(Self {
            name,
            table,
            format,
            channel,
            length: 0,
            begun: false,
            known_length: None,
            crs: None,
            records: 0,
            #[cfg(feature = "parquet")]
            parquet: parquet::ParquetWriter::default(),
        })
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// Opens `path`, whatever its extension, for [`Output::append_bytes`].
    pub fn create_plain(comm: &Comm, path: &Path, inputs: &[&Path]) -> Result<Self> {
        Self::create(comm, Some(path), Table::new(&[], None), inputs)
    }

    /// Whether the pipe's reader has gone, so that more rows would be dropped. The same on all ranks.
    pub fn is_closed(&self) -> bool {
        matches!(&self.channel, Channel::Stream(stream) if stream.is_closed())
    }

    /// Says how many rows this rank will append next, which saves a pass over those of a `.npy`.
    pub fn expect_rows(&mut self, rows: usize) -> &mut Self {
        let npy = self.table.npy.as_ref().filter(|_| self.format == Format::Npy);
        self.known_length = npy.map(|npy| (rows * npy.row_bytes()) as u64);
        self
    }

    /// Appends a row for each record. `source` hands this rank's records to its argument block by
    /// block, the same ones each time: it is called up to twice. `cells` gets a record's place among
    /// them and gives all of its CSV columns.
    pub fn append_rows<R, const K: usize>(
        &mut self,
        comm: &Comm,
        source: impl Fn(EachBlock<R>) -> Result<()>,
        cells: impl Fn(u64, &R) -> [Field; K],
    ) -> Result<()> {
        let (table, format) = (self.table.clone(), self.format);
        assert_eq!(K, table.columns.len(), "a cell for each column");
        if !matches!(format, Format::Csv | Format::Npy | Format::Wkt) {
            return self.append_as_records(comm, source, cells);
        }
        let rows = OutputRows::new(table, format, source, cells);
        self.append(comm, &rows).map(|()| comm.count_items(rows.rendered.get() as usize))
    }

    /// Like [`Output::append_rows`], for records that are laid out as the rows of the `.npy` file,
    /// to which they go with no copy.
    pub fn append_array<R: Pod, const K: usize>(
        &mut self,
        comm: &Comm,
        records: &[R],
        cells: impl Fn(u64, &R) -> [Field; K],
    ) -> Result<()> {
        if self.format == Format::Npy && cfg!(target_endian = "little") {
            comm.count_items(records.len());
            assert_eq!(self.table.npy.as_ref().map(Npy::row_bytes), Some(size_of::<R>()));
            return self.append_bytes(comm, bytemuck::cast_slice(records));
        }
        self.append_rows(comm, |each| each(records), cells)
    }

    /// Appends to an output of [`Table::POINTS`].
    pub fn append_points(&mut self, comm: &Comm, points: &[Point]) -> Result<()> {
        self.append_array(comm, points, |_, point| [point.x, point.y].map(Field::Float))
    }

    /// Appends to an output of [`Table::SEGMENTS`].
    pub fn append_segments(&mut self, comm: &Comm, segments: &[Segment]) -> Result<()> {
        self.append_array(comm, segments, |_, s| [s.a.x, s.a.y, s.b.x, s.b.y].map(Field::Float))
    }

    /// Appends whole features to an output of [`Table::POLYGONS`]. They may be cut anywhere between
    /// the ranks, but not between two appends. A `.npy` file takes a single ring.
    pub fn append_polygons(&mut self, comm: &Comm, share: &Polygons) -> Result<()> {
        if self.format == Format::Npy {
            if polygons::count_rings(comm, share) + u64::from(self.length > 0) > 1 {
                let cause = "a .npy file holds one ring, and there are more; write .wkt or .csv";
                return Err(Error::usage(format!("{}: {cause}", self.name)));
            }
            self.table = Table::POINTS;
            return self.append_points(comm, &share.vertices);
        }
        comm.count_items(share.vertices.len());
        let quote: &[u8] = if self.format == Format::Csv { b"\"" } else { b"" };
        self.append(comm, &PolygonText::new(comm, share, quote))
    }

    /// Appends each rank's `bytes` as they are.
    pub fn append_bytes(&mut self, comm: &Comm, bytes: &[u8]) -> Result<()> {
        self.known_length = Some(bytes.len() as u64);
        self.append(comm, bytes)
    }

    /// Appends the bytes that `source` hands over, the same ones each time it is called.
    pub fn append_pieces(
        &mut self,
        comm: &Comm,
        source: &dyn Fn(EachBlock<u8>) -> Result<()>,
    ) -> Result<()> {
        self.append(comm, &Pieces(source))
    }

    /// Appends rank 0's `bytes`.
    pub fn append_once(&mut self, comm: &Comm, bytes: &[u8]) -> Result<()> {
        self.append(comm, if comm.rank() == 0 { bytes } else { &[] })
    }

    /// Completes all `outputs`, and only then gives them their names, or leaves that to the end of
    /// [`publish_together`]. Two rounds.
    pub fn publish(comm: &Comm, outputs: impl IntoIterator<Item = Self>) -> Result<()> {
        let mut staged = Staged::default();
        staged.add(comm, outputs)?;
        staged.publish(comm)
    }

    fn complete(
        comm: &Comm,
        outputs: impl IntoIterator<Item = Self>,
    ) -> Result<Vec<publish::NamedFile>> {
        let mut outputs: Vec<_> = outputs.into_iter().collect();
        outputs
            .iter_mut()
            .try_for_each(|output| output.begin(comm).and_then(|()| output.end_records(comm)))?;
        comm.agree(outputs.iter_mut().try_for_each(|output| output.finish(comm)))?;
        let files = outputs.into_iter().filter_map(|output| match output.channel {
            Channel::File(file) => Some((output.name, file)),
            _ => None,
        });
        Ok(files.collect())
    }

    /// What comes before `length` bytes of rows. Its own length does not depend on them.
    fn header(&self, length: u64) -> Vec<u8> {
        match (self.format, &self.table.npy) {
            (Format::Npy, Some(npy)) => npy.header(length),
            (Format::Csv, _) if !self.table.columns.is_empty() => {
                (self.table.columns.join(",") + "\n").into()
            }
            (Format::GeoJson, _) => self.layout().geojson_header(),
            #[cfg(feature = "flatgeobuf")]
            (Format::FlatGeobuf, _) => flatgeobuf::header(&self.layout(), self.records),
            #[cfg(feature = "parquet")]
            (Format::Parquet | Format::GeoParquet, _) => parquet::MAGIC.into(),
            _ => Vec::new(),
        }
    }

    /// A stream's header waits for the first rows, so that a job that fails prints nothing.
    fn begin(&mut self, comm: &Comm) -> Result<()> {
        if std::mem::replace(&mut self.begun, true) || self.format.counts_first() {
            return Ok(());
        }
        let header = self.header(0);
        match &mut self.channel {
            Channel::Stream(stream) => stream.begin(comm, &self.name, &header),
            _ => Ok(()),
        }
    }

    fn append(&mut self, comm: &Comm, content: &(impl Render + ?Sized)) -> Result<()> {
        let known_length = self.known_length.take();
        self.begin(comm)?;
        let header = self.header(0).len() as u64;
        let file = match &mut self.channel {
            Channel::File(temporary) => &temporary.file,
            Channel::Stream(stream) if !stream.is_closed() => {
                return stream.append(comm, &self.name, content);
            }
            _ => return Ok(()),
        };
        // No rank's place depends on the last rank's length, so a single rank formats only once.
        let mut length = ByteCount(known_length.unwrap_or(0));
        let is_last = comm.rank() + 1 == comm.size();
        let measured =
            if is_last || known_length.is_some() { Ok(()) } else { content.render(&mut length) };
        let start = header + self.length + comm.prefix_sum(length.0).0;
        let written = measured.and_then(|()| {
            let mut stretch = RangeWriter::new(file, start, length.0);
            let write =
                &mut |bytes: &[u8]| stretch.write(bytes).map_err(|e| cannot_write(&self.name, &e));
            Buffered::drain(content, write).map(|()| stretch.next - header)
        });
        for end in comm.all_gather_messages(&written) {
            self.length = end?;
        }
        Ok(())
    }

    fn finish(&mut self, comm: &Comm) -> Result<()> {
        let header = match &self.channel {
            _ if comm.rank() > 0 => Vec::new(),
            Channel::Stream(stream) => self.header(stream.held_back()),
            _ => self.header(self.length),
        };
        let finished = match &mut self.channel {
            Channel::File(temporary) => {
                temporary.file.write_all_at(&header, 0).and_then(|()| temporary.sync())
            }
            Channel::Stream(stream) => stream.finish(&header),
            Channel::Null => Ok(()),
        };
        finished.map_err(|error| cannot_write(&self.name, &error))
    }
}
