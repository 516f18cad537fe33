//! What network file systems need beyond POSIX's promises.

use std::fs::File;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub(super) enum FileSystem {
    /// A write that succeeded is lost only if this machine fails.
    Local,
    /// A client widens a cached write to whole pages, and so overwrites what another host wrote to
    /// the rest of the page. It leaves synchronous writes as they are.
    Nfs,
    /// Lustre, GPFS and the like, where only a sync tells whether the servers have the bytes.
    Other,
}

impl FileSystem {
    #[cfg(target_os = "linux")]
    pub fn of(file: &File) -> Self {
        const ZFS: u32 = 0x2fc1_2fc1;
        let local = [
            libc::EXT4_SUPER_MAGIC,
            libc::XFS_SUPER_MAGIC,
            libc::BTRFS_SUPER_MAGIC,
            libc::F2FS_SUPER_MAGIC,
            libc::TMPFS_MAGIC,
            libc::OVERLAYFS_SUPER_MAGIC,
        ];
        // SAFETY: `statfs` is plain numbers, and valid for the write.
        let kind = unsafe {
            let mut about: libc::statfs = std::mem::zeroed();
            libc::fstatfs(std::os::fd::AsRawFd::as_raw_fd(file), &mut about);
            about.f_type as u32
        };
        match kind {
            _ if kind == libc::NFS_SUPER_MAGIC as u32 => Self::Nfs,
            _ if kind == ZFS || local.iter().any(|&magic| magic as u32 == kind) => Self::Local,
            _ => Self::Other,
        }
    }

    #[cfg(not(target_os = "linux"))]
    pub fn of(_: &File) -> Self {
        Self::Other
    }
}

pub(crate) fn host_name() -> String {
    let mut name = [0u8; 256];
    // SAFETY: the buffer is longer than the length given, so it also stays terminated.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len() - 1) };
    String::from_utf8_lossy(&name).trim_end_matches('\0').into()
}
