//! One rank's stretch of an output file, written from its start to its end.
//!
//! ext4 lets one `write` into a file at a time, so ranks that write together take turns. Pages of a
//! mapping are filled side by side. That is faster only where the page cache has huge pages, and
//! safe only on a local disk with the room reserved. All other files get plain writes, and so does
//! whatever cannot be mapped: it is they that report a full disk.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

pub(super) struct RangeWriter<'a> {
    file: &'a File,
    /// The offset of the next byte.
    pub next: u64,
    #[cfg(target_os = "linux")]
    windows: Option<mapped::Windows>,
}

impl<'a> RangeWriter<'a> {
    /// `length` is 0 if it is not known.
    #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
    pub fn new(file: &'a File, start: u64, length: u64) -> Self {
        Self {
            file,
            next: start,
            #[cfg(target_os = "linux")]
            windows: (length >= 2 * mapped::WINDOW && mapped::is_faster(file))
                .then(|| mapped::Windows::reserve(file, start..start + length))
                .flatten(),
        }
    }

    #[cfg_attr(not(target_os = "linux"), allow(unused_mut))]
    pub fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        while let Some(windows) = self.windows.as_mut().filter(|_| !bytes.is_empty()) {
            match windows.write(self.file, self.next, bytes) {
                Some(count) => (bytes, self.next) = (&bytes[count..], self.next + count as u64),
                None => self.windows = None,
            }
        }
        self.file.write_all_at(bytes, self.next)?;
        self.next += bytes.len() as u64;
        Ok(())
    }
}

#[cfg(target_os = "linux")]
mod mapped {
    use std::fs::File;
    use std::ops::Range;
    use std::os::fd::AsRawFd;
    use std::sync::LazyLock;

    /// One huge page. No more is mapped at a time, since it counts as the rank's memory.
    pub const WINDOW: u64 = 2 << 20;

    /// Whether `file` is on ext4, under a kernel that caches that in huge pages.
    pub fn is_faster(file: &File) -> bool {
        static HAS_HUGE_PAGES: LazyLock<bool> = LazyLock::new(|| {
            let read = |path| std::fs::read_to_string(path).unwrap_or_default();
            let release = read("/proc/sys/kernel/osrelease");
            let version = release.split(['.', '-']).take(2).map(|part| part.parse().unwrap_or(0));
            let modes = read("/sys/kernel/mm/transparent_hugepage/enabled");
            version.ge([6u32, 16]) && (modes.contains("[always]") || modes.contains("[madvise]"))
        });
        // SAFETY: `statfs` is plain numbers, and the call only fills it.
        unsafe {
            let mut system: libc::statfs = std::mem::zeroed();
            libc::fstatfs(file.as_raw_fd(), &mut system) == 0
                && system.f_type as u32 == libc::EXT4_SUPER_MAGIC as u32
                && *HAS_HUGE_PAGES
        }
    }

    pub struct Windows {
        reserved: Range<u64>,
        open: Option<Window>,
    }

    impl Windows {
        pub fn reserve(file: &File, reserved: Range<u64>) -> Option<Self> {
            let start = reserved.start.try_into().ok()?;
            let length = (reserved.end - reserved.start).try_into().ok()?;
            // SAFETY: the call touches no memory of ours.
            let has_room = unsafe { libc::fallocate(file.as_raw_fd(), 0, start, length) } == 0;
            has_room.then_some(Self { reserved, open: None })
        }

        /// Writes as many of `bytes` as fit the window at `offset`. None if it cannot be mapped.
        pub fn write(&mut self, file: &File, offset: u64, bytes: &[u8]) -> Option<usize> {
            self.reserved.contains(&offset).then_some(())?;
            let start = offset / WINDOW * WINDOW;
            let length = WINDOW.min(self.reserved.end - start) as usize;
            self.open.take_if(|window| window.start != start);
            if self.open.is_none() {
                self.open = Some(Window::map(file, start, length)?);
            }
            let (window, place) = (self.open.as_ref()?, (offset - start) as usize);
            let count = bytes.len().min(window.length - place);
            // SAFETY: these bytes lie within the mapping, and no other rank writes them.
            unsafe {
                window
                    .address
                    .add(place)
                    .cast::<u8>()
                    .copy_from_nonoverlapping(bytes.as_ptr(), count)
            };
            Some(count)
        }
    }

    struct Window {
        start: u64,
        length: usize,
        address: *mut libc::c_void,
    }

    impl Window {
        fn map(file: &File, start: u64, length: usize) -> Option<Self> {
            let (access, offset) = (libc::PROT_READ | libc::PROT_WRITE, start.try_into().ok()?);
            // SAFETY: the mapping is new, and the advice is for all of it and no more.
            unsafe {
                let anywhere = std::ptr::null_mut();
                let address = libc::mmap(
                    anywhere,
                    length,
                    access,
                    libc::MAP_SHARED,
                    file.as_raw_fd(),
                    offset,
                );
                let window =
                    (address != libc::MAP_FAILED).then(|| Self { start, length, address })?;
                // Pages beyond the window are another rank's to bring in.
                libc::madvise(address, length, libc::MADV_RANDOM);
                libc::madvise(address, length, libc::MADV_HUGEPAGE);
                // This fails where touching the pages would raise SIGBUS.
                (libc::madvise(address, length, libc::MADV_POPULATE_WRITE) == 0).then_some(window)
            }
        }
    }

    impl Drop for Window {
        fn drop(&mut self) {
            // SAFETY: `map` made this mapping, and nothing else points into it.
            unsafe { libc::munmap(self.address, self.length) };
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::mapped::{WINDOW, Windows};
    use super::{File, RangeWriter};

    #[test]
    fn mapped_and_plain_stretches_make_one_file() {
        let bytes = Vec::from_iter((0..3 * WINDOW + 777).map(|place| (place % 251) as u8));
        let cuts = [0, 100, WINDOW + 5, 2 * WINDOW, bytes.len() as u64];
        // A file that cannot be read cannot be mapped, and a stretch may outgrow its room.
        for (can_read, lacking) in [(true, 0), (true, 9), (false, 0)] {
            let named = tempfile::NamedTempFile::new().unwrap();
            let file = &File::options().read(can_read).write(true).open(named.path()).unwrap();
            std::thread::scope(|scope| {
                for cut in cuts.windows(2) {
                    let mine = &bytes[cut[0] as usize..cut[1] as usize];
                    scope.spawn(move || {
                        let windows = Windows::reserve(file, cut[0]..cut[1] - lacking);
                        let mut stretch = RangeWriter { file, next: cut[0], windows };
                        mine.chunks(300_001).for_each(|piece| stretch.write(piece).unwrap());
                        assert_eq!(stretch.next, cut[1]);
                    });
                }
            });
            assert!(std::fs::read(named.path()).unwrap() == bytes, "{can_read} {lacking}");
        }
    }
}
