//! The `cgmgeo` program. Every rank runs this same `main`.

#[cfg(target_os = "linux")]
mod allocator;

use std::alloc::{GlobalAlloc, Layout};

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: OrStop<allocator::HugePages> = OrStop(allocator::HugePages);

#[cfg(not(target_os = "linux"))]
#[global_allocator]
static ALLOCATOR: OrStop<std::alloc::System> = OrStop(std::alloc::System);

/// Ends the job with one message when memory runs out, where Rust would print one for each thread.
struct OrStop<A>(A);

#[inline]
fn granted(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() { cgmgeo::stop_for_lack_of_memory(size) } else { block }
}

// SAFETY: every call is passed on as it is, with the caller's promises.
unsafe impl<A: GlobalAlloc> GlobalAlloc for OrStop<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { self.0.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { self.0.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { self.0.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { self.0.dealloc(block, layout) }
    }
}

fn main() -> std::process::ExitCode {
    cgmgeo::run_command_line()
}
