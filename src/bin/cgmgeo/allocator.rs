//! The binary's allocator: large blocks get their own mapping, backed by huge pages.
//!
//! Jobs fill fresh arrays of many megabytes, and on 4 KiB pages the page faults cost more than the
//! filling. The allocator crates that use huge pages also keep freed memory, which raises a rank's
//! peak; here a freed block goes straight back to the kernel.

use rustix::mm::{Advice, MapFlags, MremapFlags, ProtFlags};
use rustix::mm::{madvise, mmap_anonymous, mremap, munmap};
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;

const HUGE_PAGE: usize = 2 << 20;

pub struct HugePages;

fn is_large(layout: Layout) -> bool {
    // A block that the kernel moves is only sure to be aligned to a page.
    layout.size() >= HUGE_PAGE && layout.align() <= 4096
}

/// Maps `size` zero bytes that start on a huge page. A last, partial huge page stays in small
/// pages, so that a block never takes more memory than was asked for.
fn map(size: usize) -> *mut u8 {
    let size = size.next_multiple_of(rustix::param::page_size());
    let protection = ProtFlags::READ | ProtFlags::WRITE;
    // SAFETY: the mapping is new, and the later calls touch only whole pages of it.
    unsafe {
        let mapped = mmap_anonymous(null_mut(), size + HUGE_PAGE, protection, MapFlags::PRIVATE);
        let Ok(region) = mapped else { return null_mut() };
        let before = region.addr().next_multiple_of(HUGE_PAGE) - region.addr();
        let block = region.add(before);
        if before > 0 {
            let _ = munmap(region, before);
        }
        let _ = munmap(block.add(size), HUGE_PAGE - before);
        // A kernel without huge pages refuses, and the block works all the same.
        let _ = madvise(block, size, Advice::LinuxHugepage);
        block.cast()
    }
}

// SAFETY: a block's layout alone says whether it is a mapping of ours or the system allocator's, and
// `realloc` copies a block that changes sides, so each is freed the way it was made.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        if is_large(layout) { map(layout.size()) } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        if is_large(layout) { map(layout.size()) } else { unsafe { System.alloc_zeroed(layout) } }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` was allocated with this layout, so by the same branch.
        unsafe {
            if is_large(layout) {
                let _ = munmap(block.cast(), layout.size());
            } else {
                System.dealloc(block, layout);
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `block` has the layout `old`, and that `size` makes a
        // valid layout with the same alignment.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            match (is_large(old), is_large(new)) {
                (false, false) => System.realloc(block, old, size),
                (true, true) => {
                    let moved = mremap(block.cast(), old.size(), size, MremapFlags::MAYMOVE);
                    moved.map_or(null_mut(), <*mut _>::cast)
                }
                _ => {
                    let moved = self.alloc(new);
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, size.min(old.size()));
                        self.dealloc(block, old);
                    }
                    moved
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::HUGE_PAGE;

    #[test]
    fn a_block_keeps_its_contents_as_it_grows_and_shrinks_past_the_threshold() {
        let byte = |index: usize| (index % 251) as u8;
        let mut block = Vec::new();
        for size in [100, HUGE_PAGE - 1, HUGE_PAGE, 9_000_001, 3_000_003, 5_000_000, 4097] {
            block.reserve_exact(usize::saturating_sub(size, block.len()));
            block.extend((block.len()..size).map(byte));
            block.truncate(size);
            block.shrink_to_fit();
            assert!(block.iter().copied().eq((0..size).map(byte)), "at {size} bytes");
        }
    }

    #[test]
    fn a_large_zeroed_block_is_zero_and_starts_on_a_huge_page() {
        drop(std::hint::black_box(vec![7u8; 3 * HUGE_PAGE + 5]));
        let block = std::hint::black_box(vec![0u8; 3 * HUGE_PAGE + 5]);
        assert_eq!(block.as_ptr().addr() % HUGE_PAGE, 0);
        assert!(block.iter().all(|&byte| byte == 0));
    }
}
