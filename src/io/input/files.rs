//! From a path to regular files of a known format, which every rank can read at any offset.
//!
//! A pipe, a gzip file and a zip file can only be read from their start. Rank 0 copies them out to
//! temporary files, so that the parsing is still shared.

use super::Input;
use super::format::InputFormat;
use crate::cgm::Comm;
use crate::io::channel::{Temporary, host_name, protect_input};
use crate::util::error::{Error, Result, cause_of};
use std::ffi::OsString;
use std::fmt::Display;
use std::fs::{File, Permissions};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub(crate) struct InputFiles {
    pub format: InputFormat,
    /// What to read: the user's path, or a copy.
    pub path: PathBuf,
    /// The user's path.
    given: PathBuf,
    /// The members of a zip file, by extension.
    members: Option<Vec<(String, OsString)>>,
    /// On rank 0, which removes them in the end.
    copies: Vec<Temporary>,
}

#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
enum Wrapping {
    None,
    Folder,
    /// A pipe, or a gzip file.
    Stream,
    Zip,
}

const GZIP: &[u8] = b"\x1f\x8b";

/// Beyond this many bytes, a file may expand only so many times. Coordinates reach about 10, and a
/// table of blank attributes 100.
const ALWAYS_UNPACKED: u64 = 128 << 20;
const MOST_EXPANSION: u64 = 500;

/// Counts the bytes that are read.
#[cfg(feature = "zip")]
struct Counted<'a, R>(R, &'a std::cell::Cell<u64>);

#[cfg(feature = "zip")]
impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).inspect(|&length| self.1.update(|count| count + length as u64))
    }
}

impl InputFiles {
    /// Collective.
    pub fn open(comm: &Comm, path: &Path, stated: Option<InputFormat>) -> Result<Self> {
        let refuse = |cause| Error::input(format!("{}: {cause}", path.display()));
        let look = || wrapping_of(path).map_err(|error| refuse(cause_of(&error)));
        let wrapping = comm.all_gather_messages(&(comm.rank() == 0).then(look)).swap_remove(0);
        let wrapping = wrapping.expect("rank 0 has looked")?;
        let format = stated.or(InputFormat::of(path));
        let format = format.or((wrapping == Wrapping::Folder).then_some(InputFormat::Parquet));
        let Some(format) = format else {
            return Err(refuse(
                "unknown extension; an input ends in .csv, .npy, .wkt, .geojson, .shp, .zip, .fgb, \
                 .parquet, .node or .poly, or else --input-format names its format"
                    .into(),
            ));
        };
        let given = path.to_owned();
        let mut files =
            Self { format, path: given.clone(), given, members: None, copies: Vec::new() };
        match wrapping {
            Wrapping::Stream => files.path = files.copy(comm, Self::copy_stream)?,
            Wrapping::Zip if format == InputFormat::Shp => files.unzip(comm)?,
            _ => {}
        }
        Ok(files)
    }

    pub fn name(&self) -> impl Display {
        self.given.display()
    }

    pub fn refuse(&self, cause: impl Display) -> Error {
        Error::input(format!("{}: {cause}", self.name()))
    }

    #[cfg(not(all(feature = "flatgeobuf", feature = "parquet", feature = "zip")))]
    pub fn left_out(&self, format: &str, feature: &str) -> Error {
        self.refuse(format!(
            "{format} was left out of this build; build with `--features {feature}`"
        ))
    }

    /// Collective.
    pub fn input(&self, comm: &Comm) -> Result<Input> {
        Input::open_as(comm, &self.path, self.given.display().to_string())
    }

    /// The file of the same name with another extension, if there is one. Collective.
    pub fn beside(&self, comm: &Comm, extension: &str) -> Result<Option<Input>> {
        if let Some(members) = &self.members {
            let name = format!("{} (its .{extension})", self.name());
            let member = members.iter().find(|member| member.0 == extension);
            return member.map(|member| Input::open_as(comm, member.1.as_ref(), name)).transpose();
        }
        let paths = [extension, &extension.to_uppercase()].map(|e| self.given.with_extension(e));
        let path = paths.iter().find(|path| comm.any(path.exists()));
        let open = |path| comm.agree(protect_input(path)).and_then(|()| Input::open(comm, path));
        path.map(|path| open(path)).transpose()
    }

    /// A new file that all ranks see, which `fill` writes on rank 0. Collective.
    fn copy(
        &mut self,
        comm: &Comm,
        fill: impl Fn(&Self, &Temporary) -> Result<()>,
    ) -> Result<PathBuf> {
        let mut cause = "not all ranks see it".to_owned();
        for folder in [std::env::temp_dir(), ".".into()] {
            let create = || {
                // Locks may hold only within a host, so each clears its own leftovers.
                let target = folder.join(format!("input-{}", host_name().replace('/', "-")));
                let copy = Temporary::create(std::path::absolute(target)?)?;
                copy.file.set_permissions(Permissions::from_mode(0o600)).map(|()| copy)
            };
            let copy = (comm.rank() == 0).then(create).and_then(|copy: std::io::Result<_>| {
                copy.inspect_err(|error| cause = cause_of(error)).ok()
            });
            let path = copy.as_ref().map(|copy| copy.path.clone().into_os_string());
            let Some(path) = comm.all_gather_messages(&path).swap_remove(0) else { continue };
            // Only its name is looked at, so that no rank caches the length of the empty file.
            let entries = folder.read_dir().into_iter().flatten().flatten();
            let name = Path::new(&path).file_name();
            if !comm.any(!entries.into_iter().any(|entry| Some(&*entry.file_name()) == name)) {
                comm.agree(copy.as_ref().map_or(Ok(()), |copy| fill(self, copy)))?;
                self.copies.extend(copy);
                return Ok(path.into());
            }
        }
        comm.agree(Err(Error::failed(format!(
            "{}: cannot make a temporary copy: {cause}; set TMPDIR to a folder that all ranks share",
            self.given.display()
        ))))
    }

    fn copy_stream(&self, copy: &Temporary) -> Result<()> {
        let refuse = |error| self.refuse(cause_of(&error));
        let mut source: Box<dyn Read> = match self.given.as_os_str() == "-" {
            true => Box::new(std::io::stdin()),
            false => Box::new(File::open(&self.given).map_err(refuse)?),
        };
        let mut start = Vec::new();
        source.by_ref().take(2).read_to_end(&mut start).map_err(refuse)?;
        let mut whole = start.as_slice().chain(source);
        match start == GZIP {
            #[cfg(feature = "zip")]
            true => {
                let packed = std::cell::Cell::new(0);
                let mut unpacked = flate2::read::MultiGzDecoder::new(Counted(whole, &packed));
                self.drain(&mut unpacked, copy, || packed.get())
            }
            #[cfg(not(feature = "zip"))]
            true => Err(self.left_out("gzip", "zip")),
            false => self.drain(&mut whole, copy, || u64::MAX),
        }
        .map(drop)
    }

    /// Gives the count of bytes. `packed` tells how many those so far were made from.
    fn drain(
        &self,
        from: &mut dyn Read,
        copy: &Temporary,
        packed: impl Fn() -> u64,
    ) -> Result<u64> {
        let (mut from, mut count) = (BufReader::with_capacity(1 << 18, from), 0);
        let failed = |error| {
            let (path, cause) = (copy.path.display(), cause_of(&error));
            Error::failed(format!("{path}: cannot write this copy of an input: {cause}"))
        };
        loop {
            let block = from.fill_buf().map_err(|error| {
                self.refuse(format!("cut or corrupt after {count} bytes: {}", cause_of(&error)))
            })?;
            let length = block.len();
            if length == 0 {
                return copy.sync().map(|()| count).map_err(failed);
            }
            if count > ALWAYS_UNPACKED && count / MOST_EXPANSION > packed() {
                return Err(self.refuse(format!(
                    "it unpacks to over {} MiB and {MOST_EXPANSION} times its size; unpack it first",
                    ALWAYS_UNPACKED >> 20
                )));
            }
            (&copy.file).write_all(block).map_err(failed)?;
            from.consume(length);
            count += length as u64;
        }
    }

    #[cfg(feature = "zip")]
    fn unzip(&mut self, comm: &Comm) -> Result<()> {
        let input = self.input(comm)?;
        let listed = super::zip::shapefile(&input).map_err(|why| input.refuse(why));
        let mut members = Vec::new();
        for (extension, member) in input.agree(comm, listed)? {
            let path = self.copy(comm, |files, copy| {
                let archive = File::open(&files.path).map_err(|e| files.refuse(cause_of(&e)))?;
                let mut bytes = member.unpack(&archive).map_err(|why| files.refuse(why))?;
                let length = files.drain(&mut bytes, copy, || member.packed)?;
                member.check(length, bytes.crc().sum()).map_err(|why| files.refuse(why))
            })?;
            members.push((extension.to_owned(), path.into_os_string()));
        }
        self.path = members[0].1.clone().into();
        self.members = Some(members);
        Ok(())
    }

    #[cfg(not(feature = "zip"))]
    fn unzip(&mut self, _: &Comm) -> Result<()> {
        Err(self.left_out("zip", "zip"))
    }
}

fn wrapping_of(path: &Path) -> std::io::Result<Wrapping> {
    if path.as_os_str() == "-" {
        return Ok(Wrapping::Stream);
    }
    // Looked at before it is opened, since a pipe can be opened only once.
    let found = path.metadata()?;
    if !found.is_file() {
        return Ok(if found.is_dir() { Wrapping::Folder } else { Wrapping::Stream });
    }
    let mut start = Vec::new();
    File::open(path)?.take(2).read_to_end(&mut start)?;
    Ok(match &start[..] {
        GZIP => Wrapping::Stream,
        b"PK" => Wrapping::Zip,
        _ => Wrapping::None,
    })
}
