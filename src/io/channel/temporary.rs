//! A file beside the target that takes its name when whole, and is removed otherwise.

use super::file_system::FileSystem;
use crate::util::error::Result;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File, TryLockError};
use std::io;
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

/// Without locks, a file that nobody has written for this long is taken for a leftover.
const ABANDONED_AFTER: Duration = Duration::from_secs(7 * 24 * 3600);

type Pending = Vec<(PathBuf, Option<PathBuf>)>;

/// This process's temporaries, each with its target where this process created it.
static PENDING: Mutex<Pending> = Mutex::new(Vec::new());

fn pending() -> MutexGuard<'static, Pending> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the files of all outputs that are not yet published, for a process that is about to end:
/// no thread can make or publish one afterwards. It takes a lock, so it is not for a signal handler.
///
/// The ranks share their first file and only one can remove it. So the result tells whether this
/// process is the first of its job to stop, unless it has no file to tell by.
pub(crate) fn remove_temporaries() -> Option<bool> {
    let pending = pending();
    let is_gone = |error: io::Error| error.kind() == io::ErrorKind::NotFound;
    let removed = pending.iter().map(|(path, _)| !fs::remove_file(path).is_err_and(is_gone));
    let is_first = removed.reduce(|first, _| first);
    std::mem::forget(pending);
    is_first
}

pub(crate) struct Temporary {
    pub file: File,
    pub path: PathBuf,
    /// Known on the rank that created the file.
    target: Option<PathBuf>,
    /// The descriptor that holds the lock, where that is not `file`.
    locked: Option<File>,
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
        let mut pending = pending();
        clear_leftovers(target.parent().unwrap_or(&target), &prefix, &pending);

        let (file, path) = loop {
            let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
            let (mut name, count) = (prefix.clone(), CREATED.fetch_add(1, Ordering::Relaxed));
            name.push(format!("{}-{time:x}-{count}", std::process::id()));
            let path = target.with_file_name(name);
            let file = File::create_new(&path)?;
            // The lock tells a live run's file from a leftover. Some file systems have no locks.
            // Another run may have taken the file for a leftover before it had one.
            if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) && path.try_exists()? {
                break (file, path);
            }
        };
        pending.push((path.clone(), Some(target.clone())));
        if let Ok(earlier) = fs::metadata(&target) {
            let _ = file.set_permissions(earlier.permissions());
        }
        Ok(Self { file, path, target: Some(target), locked: None })
    }

    /// Opens the file that another rank created.
    pub fn join(path: PathBuf) -> io::Result<Self> {
        // Only a file that can be read can be mapped.
        let open = |read| File::options().read(read).write(true).open(&path);
        let file = open(true).or_else(|_| open(false))?;
        pending().push((path.clone(), None));
        Ok(Self { file, path, target: None, locked: None })
    }

    /// Makes it safe to write next to what other hosts write.
    pub fn share_between_hosts(&mut self) -> io::Result<()> {
        if FileSystem::of(&self.file) == FileSystem::Nfs {
            // Not rustix's `OFlags::DSYNC`, which on Linux is the slower `O_SYNC`.
            let file = File::options().write(true).custom_flags(libc::O_DSYNC).open(&self.path)?;
            self.locked = Some(std::mem::replace(&mut self.file, file));
        }
        Ok(())
    }

    /// Sends this rank's writes to the file servers, and learns whether they took them. Some file
    /// systems tell of a full disk when a descriptor is closed, but dropping a `File` ignores that.
    pub fn sync(&self) -> io::Result<()> {
        let is_unsupported = |error: &io::Error| {
            matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported)
        };
        if !matches!(FileSystem::of(&self.file), FileSystem::Local | FileSystem::Ext4) {
            self.file.sync_data().or_else(|e| if is_unsupported(&e) { Ok(()) } else { Err(e) })?;
        }
        let copy = self.file.try_clone()?.into_raw_fd();
        // SAFETY: `copy` is an open descriptor that nothing else owns.
        if unsafe { libc::close(copy) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// Gives the files their names, on the rank that created them. If one cannot have its name, the
    /// earlier files are put back, and the error has its index in `files`.
    pub fn rename_all(files: &[&Self]) -> Result<(), (usize, io::Error)> {
        // A signal waits until all have their names.
        let mut pending = pending();
        let mut replaced = Vec::new();
        let renamed = files.iter().enumerate().try_for_each(|(index, file)| {
            let Some(target) = &file.target else { return Ok(()) };
            let mut spare = file.path.clone().into_os_string();
            spare.push("-earlier");
            let kept = (index + 1 < files.len()).then(|| fs::hard_link(target, &spare));
            let renamed = fs::rename(&file.path, target).map_err(|error| (index, error));
            replaced.extend(kept.map(|kept| (target, spare, kept, renamed.is_ok())));
            renamed
        });
        for (target, spare, kept, has_new) in replaced {
            let _ = match (renamed.is_err() && has_new, kept.map_err(|error| error.kind())) {
                (true, Ok(())) => fs::rename(spare, target),
                (true, Err(io::ErrorKind::NotFound)) => fs::remove_file(target),
                _ => fs::remove_file(spare),
            };
        }
        if renamed.is_ok() {
            pending
                .retain(|(path, _)| !files.iter().any(|f| f.target.is_some() && f.path == *path));
        }
        renamed
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut pending = pending();
        let _ = fs::remove_file(&self.path);
        pending.retain(|(path, _)| *path != self.path);
    }
}

/// Where locks are emulated, a process's `own` do not keep it out.
fn clear_leftovers(folder: &Path, prefix: &OsStr, own: &Pending) {
    let is_abandoned = |file: &File| match file.try_lock() {
        Ok(()) => true,
        Err(TryLockError::WouldBlock) => false,
        Err(TryLockError::Error(_)) => (file.metadata().and_then(|about| about.modified()))
            .is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER)),
    };
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().as_bytes().starts_with(prefix.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && !own.iter().any(|(path, _)| *path == entry.path())
            && let Ok(file) = File::options().write(true).open(entry.path())
            && is_abandoned(&file)
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}
