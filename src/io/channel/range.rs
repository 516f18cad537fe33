//! One rank's range of an output file, written from its start to its end.
//!
//! ext4 lets one `write` into a file at a time, so ranks that write together take turns. Pages of a
//! mapping are filled side by side. That is faster only where the page cache has huge pages, and
//! safe only on a local disk with the room reserved. All other files get plain writes, and so does
//! whatever cannot be mapped: it is they that report a full disk.

use super::file_system::FileSystem;
use memmap2::{Advice, MmapOptions, MmapRaw};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

/// One huge page. No more is mapped at a time, since it counts as the rank's memory.
const WINDOW: u64 = 2 << 20;

pub(super) struct RangeWriter<'a> {
    file: &'a File,
    /// The offset of the next byte.
    pub next: u64,
    /// The bytes that have room on the disk and may be mapped. Empty for plain writes.
    reserved: Range<u64>,
    /// The open mapping, after its offset.
    window: Option<(u64, MmapRaw)>,
}

impl<'a> RangeWriter<'a> {
    /// `length` is 0 if it is not known.
    pub fn new(file: &'a File, start: u64, length: u64) -> Self {
        let is_mapped = length >= 2 * WINDOW && is_faster(file) && reserve(file, start, length);
        let reserved = if is_mapped { start..start + length } else { 0..0 };
        Self { file, next: start, reserved, window: None }
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() && !self.reserved.is_empty() {
            match self.write_mapped(bytes) {
                Some(count) => (bytes, self.next) = (&bytes[count..], self.next + count as u64),
                None => (self.reserved, self.window) = (0..0, None),
            }
        }
        self.file.write_all_at(bytes, self.next)?;
        self.next += bytes.len() as u64;
        Ok(())
    }

    /// Writes as many of `bytes` as fit the window of the next byte. None if it cannot be mapped.
    fn write_mapped(&mut self, bytes: &[u8]) -> Option<usize> {
        self.reserved.contains(&self.next).then_some(())?;
        let start = self.next / WINDOW * WINDOW;
        self.window.take_if(|window| window.0 != start);
        if self.window.is_none() {
            let length = WINDOW.min(self.reserved.end - start) as usize;
            self.window = Some((start, map(self.file, start, length).ok()?));
        }
        let (window, offset) = (&self.window.as_ref()?.1, (self.next - start) as usize);
        let count = bytes.len().min(window.len() - offset);
        // SAFETY: these bytes lie within the mapping, and no other rank writes them.
        unsafe { window.as_mut_ptr().add(offset).copy_from_nonoverlapping(bytes.as_ptr(), count) };
        Some(count)
    }
}

/// Whether `file` is on ext4, under a kernel that caches that in huge pages.
fn is_faster(file: &File) -> bool {
    static HAS_HUGE_PAGES: LazyLock<bool> = LazyLock::new(|| {
        let read = |path| std::fs::read_to_string(path).unwrap_or_default();
        let release = read("/proc/sys/kernel/osrelease");
        let version = release.split(['.', '-']).take(2).map(|part| part.parse().unwrap_or(0));
        let modes = read("/sys/kernel/mm/transparent_hugepage/enabled");
        version.ge([6u32, 16]) && (modes.contains("[always]") || modes.contains("[madvise]"))
    });
    FileSystem::of(file) == FileSystem::Ext4 && *HAS_HUGE_PAGES
}

#[cfg(target_os = "linux")]
fn reserve(file: &File, start: u64, length: u64) -> bool {
    rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), start, length).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn reserve(_: &File, _: u64, _: u64) -> bool {
    false
}

fn map(file: &File, start: u64, length: usize) -> io::Result<MmapRaw> {
    let window = MmapOptions::new().offset(start).len(length).map_raw(file)?;
    // Pages beyond the window are another rank's to bring in.
    let _ = window.advise(Advice::Random);
    #[cfg(target_os = "linux")]
    {
        let _ = window.advise(Advice::HugePage);
        // This fails where touching the pages would raise SIGBUS.
        window.advise(Advice::PopulateWrite)?;
    }
    Ok(window)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::{File, RangeWriter, WINDOW, reserve};

    #[test]
    fn mapped_and_plain_ranges_make_one_file() {
        let bytes = Vec::from_iter((0..3 * WINDOW + 777).map(|index| (index % 251) as u8));
        let cuts = [0, 100, WINDOW + 5, 2 * WINDOW, bytes.len() as u64];
        // A file that cannot be read cannot be mapped, and a range may outgrow its room.
        for (can_read, lacking) in [(true, 0), (true, 9), (false, 0)] {
            let named = tempfile::NamedTempFile::new().unwrap();
            let file = &File::options().read(can_read).write(true).open(named.path()).unwrap();
            std::thread::scope(|scope| {
                for cut in cuts.windows(2) {
                    let mine = &bytes[cut[0] as usize..cut[1] as usize];
                    scope.spawn(move || {
                        let mut writer = RangeWriter::new(file, cut[0], 0);
                        if reserve(file, cut[0], cut[1] - lacking - cut[0]) {
                            writer.reserved = cut[0]..cut[1] - lacking;
                        }
                        mine.chunks(300_001).for_each(|piece| writer.write(piece).unwrap());
                        assert_eq!(writer.next, cut[1]);
                    });
                }
            });
            assert!(std::fs::read(named.path()).unwrap() == bytes, "{can_read} {lacking}");
        }
    }
}
