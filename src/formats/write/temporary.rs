//! A file beside the target that takes its name when whole, and is removed otherwise.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io;
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

/// This process's temporaries, each with its target where this process created it.
static PENDING: Mutex<Vec<(PathBuf, Option<PathBuf>)>> = Mutex::new(Vec::new());

fn pending() -> MutexGuard<'static, Vec<(PathBuf, Option<PathBuf>)>> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the files of all outputs that are not yet published. It takes a lock, so call it from a
/// panic hook or a thread that waits for signals, not from a signal handler.
pub(crate) fn remove_temporaries() {
    for (path, _) in pending().drain(..) {
        let _ = fs::remove_file(path);
    }
}

pub(in crate::formats) struct Temporary {
    pub file: File,
    pub path: PathBuf,
    /// Known on the rank that created the file.
    target: Option<PathBuf>,
}

impl Temporary {
    pub fn is_pending(target: &Path) -> bool {
        pending().iter().any(|(_, pending)| pending.as_deref() == Some(target))
    }

    /// Creates the file for `target`, after clearing away those that killed runs left for it.
    pub fn create(target: PathBuf) -> io::Result<Self> {
        static CREATED: AtomicU64 = AtomicU64::new(0);
        let name = target.file_name().unwrap_or_default().as_bytes();
        let mut prefix = OsString::from(".");
        prefix.push(OsStr::from_bytes(&name[..name.len().min(180)]));
        prefix.push(".cgmgeo-partial-");
        clear_leftovers(target.parent().unwrap_or(&target), &prefix);

        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
        let count = CREATED.fetch_add(1, Ordering::Relaxed);
        prefix.push(format!("{}-{time:x}-{count}", std::process::id()));
        let path = target.with_file_name(prefix);
        let mut pending = pending();
        let file = File::create_new(&path)?;
        pending.push((path.clone(), Some(target.clone())));
        // The lock tells a live run's file from a leftover. Some file systems have no locks.
        let _ = file.try_lock();
        if let Ok(earlier) = fs::metadata(&target) {
            let _ = file.set_permissions(earlier.permissions());
        }
        Ok(Self { file, path, target: Some(target) })
    }

    /// Opens the file that another rank created.
    pub fn join(path: PathBuf) -> io::Result<Self> {
        let file = File::options().write(true).open(&path)?;
        pending().push((path.clone(), None));
        Ok(Self { file, path, target: None })
    }

    /// Sends this rank's writes to the file server. NFS does that, and reports a full disk, when a
    /// descriptor is closed, but dropping a `File` ignores the result.
    pub fn settle(&self) -> io::Result<()> {
        let copy = self.file.try_clone()?.into_raw_fd();
        // SAFETY: `copy` is an open descriptor that nothing else owns.
        if unsafe { libc::close(copy) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// Gives the file its name, on the rank that created it.
    pub fn publish(&self) -> io::Result<()> {
        self.target.as_ref().map_or(Ok(()), |target| fs::rename(&self.path, target))
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
        pending().retain(|(path, _)| *path != self.path);
    }
}

fn clear_leftovers(folder: &Path, prefix: &OsStr) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().as_bytes().starts_with(prefix.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && File::options().write(true).open(entry.path()).is_ok_and(|f| f.try_lock().is_ok())
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}
