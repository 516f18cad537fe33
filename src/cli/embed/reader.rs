//! Files, arrays and tables as the library's own types.

use super::input::{LentInputs, MemoryInput};
use super::usage_error;
use crate::cgm::Comm;
use crate::cli::caller::Caller;
use crate::cli::driver::prelude::Inputs;
use crate::cli::reading::Reading;
use crate::geometry::{Features, Point, Polygons, Segment};
use crate::io::{Crs, Share};
use crate::jobs::arrangement::Line;
use crate::util::error::{Error, Result};
use clap::{Args, FromArgMatches};
use std::ffi::OsString;
use std::path::PathBuf;

/// Reads this rank's share of one input as the commands do, for an index that lasts.
///
/// Every method that takes a [`Comm`] is collective, and fails where a command would refuse the input.
/// It also gives the input's [`System`].
#[derive(Clone)]
pub struct Reader {
    name: PathBuf,
    lent: Option<MemoryInput>,
    flags: Vec<OsString>,
    system: System,
}

/// What is known of the coordinates of an input, and so is demanded of those that go with it.
#[derive(Clone, Default)]
pub struct System {
    is_on_sphere: bool,
    /// With the name of the input that declared it.
    crs: Option<(String, Crs)>,
}

impl System {
    /// Degrees on a sphere, as under `--sphere`.
    pub fn on_sphere() -> Self {
        Self { is_on_sphere: true, crs: None }
    }

    /// As [`Reply::crs`](super::Reply::crs).
    pub fn crs(&self) -> Option<String> {
        self.crs.as_ref()?.1.to_text()
    }
}

impl Reader {
    /// `flags` are those that the help of a command lists under "Reading".
    pub fn of_file(path: impl Into<PathBuf>, flags: Vec<OsString>) -> Self {
        Self { name: path.into(), lent: None, flags, system: System::default() }
    }

    /// Likewise.
    pub fn of_memory(input: MemoryInput, flags: Vec<OsString>) -> Self {
        let file = Self::of_file(&input.name, flags);
        Self { lent: Some(input), ..file }
    }

    /// Makes it refuse an input that is not in this `system`.
    pub fn within(self, system: System) -> Self {
        Self { system, ..self }
    }

    /// One for each row.
    pub fn points(&self, comm: &Comm) -> Result<(Vec<Point>, System)> {
        let ((Share { shapes, starts, .. }, _), system) =
            self.read(comm, |inputs| inputs.points_with(&[], None))?;
        let end = |row: usize| {
            if row + 1 < starts.len() { starts.start(row + 1) } else { starts.items() }
        };
        let rows_to_check = if starts.is_one_each() { 0 } else { starts.len() };
        let odd = (0..rows_to_check).find(|&row| end(row) != starts.start(row) + 1);
        let first = comm.sum_before(starts.len() as u64);
        match comm.first_some(odd.map(|row| first + row as u64)) {
            Some(row) => {
                Err(Error::input(format!("row {row}: expected one point"))
                    .about(self.name.display()))
            }
            None => Ok((shapes, system)),
        }
    }

    /// Segments, or the edges of lines and polygons.
    pub fn segments(&self, comm: &Comm) -> Result<(Vec<Segment>, System)> {
        self.read(comm, |inputs| inputs.segments())
    }

    /// A feature for each row.
    pub fn polygons(&self, comm: &Comm) -> Result<(Polygons, System)> {
        self.read(comm, |inputs| inputs.polygons())
    }

    /// Geometries of any kind.
    pub fn features(&self, comm: &Comm) -> Result<(Features, System)> {
        self.read(comm, |inputs| Ok(inputs.features_with(&[])?.shapes))
    }

    /// Rows a, b, c for ax + by = c.
    pub fn lines(&self, comm: &Comm) -> Result<(Vec<Line>, System)> {
        let (rows, system) = self.read(comm, |inputs| inputs.hyperplanes())?;
        if rows.width != 3 {
            let cause = format!("the rows have {} columns, and lines have 3", rows.width);
            return Err(Error::input(cause).about(self.name.display()));
        }
        Ok((bytemuck::cast_slice(&rows.numbers).to_vec(), system))
    }

    fn read<T>(
        &self,
        comm: &Comm,
        read: impl FnOnce(&mut Inputs) -> Result<T>,
    ) -> Result<(T, System)> {
        let (lent, mut system) = (LentInputs(self.lent.as_slice()), self.system.clone());
        let command = Reading::augment_args(clap::Command::new("cgmgeo").no_binary_name(true));
        let parsed = command
            .try_get_matches_from(&self.flags)
            .and_then(|all| Reading::from_arg_matches(&all));
        let words = (&self.name, &self.flags, system.is_on_sphere);
        let reading = lent.agree(comm, &words, parsed.map_err(usage_error))?;
        let mut inputs = Inputs::new(comm, &reading, Caller { lender: Some(&lent) });
        inputs.is_on_sphere = system.is_on_sphere;
        inputs.open(&[&self.name])?;
        if let Some(own) = &inputs.crs {
            let name = self.name.display().to_string();
            let (first, crs) = system.crs.get_or_insert_with(|| (name.clone(), own.clone()));
            if crs != own {
                reading.options().compare((first, crs), (&name, own))?;
            }
        }
        Ok((read(&mut inputs)?, system))
    }
}
